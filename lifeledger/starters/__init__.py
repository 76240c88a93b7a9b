"""Projects to start from: the commented settings file, and the demo."""
