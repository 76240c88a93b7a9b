r"""Eurostat's bulk files: keys packed as `unit,sex,age,geo\time`, and flags after the figures."""

from dataclasses import replace

import polars as pl

from lifeledger.readers.table import Table


def recognises(table: Table) -> bool:
    return "," in table.columns[0] and "\\time" in table.columns[0].lower()


def adapt(table: Table) -> Table:
    packed, *years = table.columns
    keys = packed.partition("\\")[0].split(",")
    parts = pl.col(packed).str.split(",")
    frame = table.frame.with_columns(
        *(parts.list.get(index, null_on_oob=True).alias(key) for index, key in enumerate(keys)),
        pl.col(years).str.replace(r"\s+[a-z@]+$", ""),
    ).drop(packed)
    is_years = "unit" in keys and (frame["unit"] == "YR").all()
    found = {"holds": "life expectancy"} if is_years else {}
    return replace(table, frame=frame, usual_decimal=".", found={**table.found, **found})
