"""Non-parametric net survival."""
