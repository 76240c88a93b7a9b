"""Background mortality for health-economic models."""
