"""The tables declared in `sql/sources/`, with each column's role."""
