"""Stata's `popmort` files: `_year`, `_age`, `sex`, and `rate` per year or `prob` of surviving."""

from dataclasses import replace

from lifeledger.readers.table import Table


def recognises(table: Table) -> bool:
    return {"_year", "_age"} <= set(table.columns) and bool({"rate", "prob"} & set(table.columns))


def adapt(table: Table) -> Table:
    columns = {"year": "_year", "age": "_age"}
    return replace(table, found={**table.found, "columns": columns})
