"""Any table from a file or a database, kept as a snapshot."""
