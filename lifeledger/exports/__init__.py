"""Files for other programs. `formats.py` lists the formats; each has a module of its own."""
