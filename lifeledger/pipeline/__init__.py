"""What to compute, in what order, and where it is kept."""
