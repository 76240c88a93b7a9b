"""From what the reader found to checked, tidy frames."""
