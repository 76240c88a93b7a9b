"""Excess-hazard models."""
