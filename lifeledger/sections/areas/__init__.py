"""Small areas, and the region and deprivation of each."""
