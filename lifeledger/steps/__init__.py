"""One module for each section of the settings: how its entries are computed."""
