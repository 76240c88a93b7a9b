"""Survival over a whole lifetime, from an excess hazard and a life table."""
