"""An excess-hazard analysis: from settings and frames to fits, and from fits to tables."""
