"""The command line: `app.py` assembles it, from one module for each command."""
