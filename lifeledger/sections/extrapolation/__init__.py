"""Survival over a lifetime, from an excess-hazard model."""
