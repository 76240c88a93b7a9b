"""CDC WONDER exports: a label and a code for each variable, with totals among the rows."""

from dataclasses import replace

import polars as pl

from lifeledger.readers.table import Table


def recognises(table: Table) -> bool:
    return table.columns[0] == "Notes" and "Deaths" in table.columns and bool(_variables(table))


def adapt(table: Table) -> Table:
    variables = _variables(table)
    # The codes go: age code 1 is "under 1" in one export and "1 year" in another.
    frame = table.frame.with_columns(
        pl.when(pl.col("Notes") == "Total")
        .then(pl.col(name).fill_null("Total"))
        .otherwise(name)
        .alias(name)
        for name in variables
    ).drop("Notes", *(f"{name} Code" for name in variables))
    places = [
        name for name in variables if name.endswith(("State", "County", "Region", "Division"))
    ]
    found = {"columns": {"region": places[-1]}} if places else {}
    return replace(table, frame=frame, captions=(), found={**table.found, **found})


def _variables(table: Table) -> list[str]:
    return [name for name in table.columns if f"{name} Code" in table.columns]
