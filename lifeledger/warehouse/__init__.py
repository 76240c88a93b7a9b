"""Building, publishing and querying `warehouse.duckdb`."""
