"""Simulation studies of the methods, against known truths."""
