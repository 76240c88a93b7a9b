"""Forms of the excess hazard, one file each. `baseline.py` says what a form must provide."""
