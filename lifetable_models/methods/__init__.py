"""The ways of turning counts into rates at single ages. `catalogue.py` lists them."""
