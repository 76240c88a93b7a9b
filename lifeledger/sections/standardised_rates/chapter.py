"""The chapter of directly standardised rates."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import Block, Chart, Listing, ListingColumn, Row, decimals
from lifeledger.display.phrases import filed, period
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.standardised_rates import figures
from lifeledger.sections.standardised_rates.settings import StandardisedRatesSettings

TABLES = ("standardised_rates",)


def blocks(entry: Version, tables: Tables) -> Iterator[Block]:
    rows = tables["standardised_rates"]
    if rows.is_empty():
        return
    limits = f"with {parts.level(rows['confidence'][0])} intervals"
    subject = f"Standardised death rates per 100,000 at {ages(rows)}"
    length = entry.settings(StandardisedRatesSettings).period_years
    when = period(max(rows["year"]), length)
    caption = f"{subject} over time, {limits}.{filed(length)}"
    yield Chart(caption, partial(figures.over_time, tables))
    splits: list[str | None] = [*figures.splits(tables)]
    for split in splits or [None]:
        caption = f"{subject}{f' by {split}' if split else ''} in {when}, {limits}."
        if split:
            yield Chart(caption, partial(figures.between, tables, split, when))
        yield _latest(tables, split, caption)


def ages(rows: pl.DataFrame) -> str:
    first, last = rows["age_from", "age_to"].row(0)
    if last is None:
        return f"ages {first} and over" if first else "all ages"
    return f"ages {first} to {last}"


def _latest(tables: Tables, split: str | None, caption: str) -> Listing:
    """A line for each level, with the sexes side by side."""
    rows = figures.margin(tables, split).filter(pl.col("year") == pl.col("year").max())
    column = split or "cause"
    found = {(row[column], row["sex"]): row for row in rows.iter_rows(named=True)}

    def cell(line: Row, sex: str | None) -> str | None:
        if (row := found.get((line[column], sex))) is None:
            return None
        if row["caution"]:
            return f"not shown: {row['caution']}"
        return parts.with_limits(row["estimate"], row, decimals(1))

    return parts.listing(
        caption,
        "standardised_rates",
        rows.select(column).unique().sort(column),
        ListingColumn(
            (split or "group").capitalize(), lambda row: figures.label(split, row[column])
        ),
        *(
            ListingColumn((sex or "both sexes").capitalize(), partial(cell, sex=sex), True)
            for sex in rows["sex"].unique().sort()
        ),
    )
