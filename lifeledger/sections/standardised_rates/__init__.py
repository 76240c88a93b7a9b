"""Directly standardised death rates."""
