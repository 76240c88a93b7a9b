"""A project's own SQL. A model that reads no result is a step, and can feed an entry."""
