"""The length of a year. This imports nothing, so that `calc` and the settings can use it."""

DAYS_PER_YEAR = 365.25
YEARS_PER_WEEK = 7 / DAYS_PER_YEAR
