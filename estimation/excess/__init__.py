"""Excess-hazard regression: one likelihood, for any baseline with any correction."""
