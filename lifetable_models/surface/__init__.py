"""Regression on a grid of strata, years and ages, without ever forming the design matrix."""
