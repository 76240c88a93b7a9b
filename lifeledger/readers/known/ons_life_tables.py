"""The Office for National Statistics' life tables: a sheet a period, the sexes side by side."""

from dataclasses import replace

from lifeledger.readers.labels import parse_years
from lifeledger.readers.table import Table


def recognises(table: Table) -> bool:
    has_columns = {"mx", "qx", "lx", "dx", "ex"} <= set(table.columns)
    return has_columns and parse_years(table.sheet or "") is not None


def adapt(table: Table) -> Table:
    return replace(table, found={**table.found, "rate_unit": "per_year"})
