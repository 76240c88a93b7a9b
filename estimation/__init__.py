"""From a cohort and a life table to survival. Frames and arrays in, frozen results out."""
