"""Dagster's definitions, the service and the command line."""
