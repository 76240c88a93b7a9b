"""Causes of death that start or stop between years, as they do when their coding changes."""

from collections.abc import Sequence

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.readers.causes import causes_of

# Chance gives so many deaths to one of two like years, and none to the other, twice in a million.
_BEYOND_CHANCE = 20


def cause_changes(counts: pl.DataFrame, dimensions: Sequence[str]) -> list[Diagnostic]:
    if not (causes := causes_of(counts, dimensions)):
        return []
    deaths, before = pl.col("deaths").fill_null(0), pl.col("before")
    totals = counts.group_by("cause", "year").agg(deaths.sum())
    changes = (
        pl.DataFrame({"cause": causes})
        .join(counts.select("year").unique(), how="cross")
        .join(totals, on=["cause", "year"], how="left")
        .sort("year", "cause")
        .with_columns(deaths, before=deaths.shift().over("cause"))
        .filter(deaths * before == 0, deaths + before >= _BEYOND_CHANCE)
    )
    if changes.is_empty():
        return []
    events = (
        f'"{cause}" {"starts" if count else "has none"} in {year}'
        for cause, year, count in changes["cause", "year", "deaths"].rows()
    )
    said = (
        f"Some causes have many deaths in one year and none in the next, or the reverse: "
        f'{listing(events, most=6)}. If their names or codes changed, merge them with "recode". '
        "If rows are missing, add them: that year's rates for all causes are too low as well."
    )
    return [Diagnostic("cause_changes", changes["cause"].n_unique(), "warning", said)]
