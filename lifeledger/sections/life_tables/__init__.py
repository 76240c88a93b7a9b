"""A versioned life table."""
