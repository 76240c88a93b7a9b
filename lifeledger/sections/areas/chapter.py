"""The chapter of a look-up: what each of its groups holds."""

from collections.abc import Iterator

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import Block, ListingColumn, Row, decimals, figure
from lifeledger.display.phrases import years
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version

TABLES = ("areas",)
_PERIOD = ("year_from", "year_to")


def blocks(_entry: Version, tables: Tables) -> Iterator[Block]:
    areas, people = tables["areas"], pl.col("population")
    by = "deprivation" if areas["deprivation"].count() else "region"
    groups = areas.group_by(*_PERIOD, by).agg(
        n_areas=pl.len(),
        population=pl.when(people.count() > 0).then(people.sum()),
        lowest=pl.col("score").min(),
        highest=pl.col("score").max(),
    )
    yield parts.listing(
        f"The areas by {by}.",
        "areas",
        groups.sort(*_PERIOD, by),
        ListingColumn("Years", _span),
        parts.text(by.capitalize(), by),
        figure("Areas", "n_areas", parts.count),
        figure("Population", "population", decimals(0)),
        figure("Lowest score", "lowest", decimals(2)),
        figure("Highest score", "highest", decimals(2)),
    )


def _span(row: Row) -> str | None:
    first, last = (row[name] for name in _PERIOD)
    if first is None:
        return None if last is None else f"to {last}"
    return f"from {first}" if last is None else years(first, last)
