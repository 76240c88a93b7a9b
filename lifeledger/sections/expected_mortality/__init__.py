"""Each patient's population hazard along their path through a life table."""
