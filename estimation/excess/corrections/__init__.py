"""Corrections of the population hazard, one file each. `correction.py` says what they provide."""
