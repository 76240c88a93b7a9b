"""Deaths and populations, checked and staged."""
