"""Observed over expected deaths."""
