"""One folder for each section of the settings. `registry.py` lists them."""
