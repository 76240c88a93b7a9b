"""A probability of death for each cycle of an economic model."""
