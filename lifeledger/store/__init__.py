"""Versions on disk, their format, and the contract of a step."""
