"""From deaths and populations to life tables. Frames and arrays in, frozen results out."""
