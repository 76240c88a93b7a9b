"""CDC WONDER exports: a label and a code for each variable, with totals among the rows."""

from dataclasses import replace

import polars as pl

from lifeledger.readers.table import Table


def recognises(table: Table) -> bool:
    if {"Deaths", "Population"}.isdisjoint(table.columns) or not _variables(table):
        return False
    return table.columns[0] == "Notes" or "Crude Rate" in table.columns


def adapt(table: Table) -> Table:
    variables = _variables(table)
    # The codes go: age code 1 is "under 1" in one export and "1 year" in another.
    is_total = pl.col("Notes") == "Total" if "Notes" in table.columns else pl.lit(False)
    frame = table.frame.with_columns(
        pl.when(is_total).then(pl.col(name).fill_null("Total")).otherwise(name).alias(name)
        for name in variables
    ).drop("Notes", *(f"{name} Code" for name in variables), strict=False)
    places = [
        name for name in variables if name.endswith(("State", "County", "Region", "Division"))
    ]
    years = [name for name in variables if name.startswith("Yearly July 1st")]
    named = {"region": places, "year": years}
    found = {"columns": {name: headings[-1] for name, headings in named.items() if headings}}
    return replace(table, frame=frame, captions=(), found={**table.found, **found})


def _variables(table: Table) -> list[str]:
    return [name for name in table.columns if f"{name} Code" in table.columns]
