"""The few figures that the report opens with: one short table from each chapter."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import Block, Listing
from lifeledger.display.phrases import in_years
from lifeledger.display.strata import wide
from lifeledger.display.tables import Tables
from lifeledger.schema.strata import PERIODS, Stratification
from lifeledger.sections.net_survival.wording import measure_of

MOST_LINES = 30
_USUAL_TIME = 5.0
# Of a chapter's tables, the first from one of these.
_SOURCES = (
    "excess_coefficients",
    "mortality_ratio",
    "extrapolation",
    "background_life_years",
    "standardised_rates",
    "life_expectancy",
)


def main_result(blocks: Iterable[Block], tables: Tables) -> Listing | None:
    if tables["net_survival"].height:
        found: Listing | None = _survival(tables)
    else:
        listings = [each for each in blocks if isinstance(each, Listing) and each.lines]
        usual = [each for each in listings if each.source in _SOURCES]
        found = next((each for each in listings if each.is_main), usual[0] if usual else None)
    return found and replace(found, lines=found.lines[:MOST_LINES])


def _survival(tables: Tables) -> Listing:
    """At one time, standardised if it can be, with totals in place of sexes where there are any."""
    rows, levels = tables["net_survival"], tables.strata.levels
    standardised = rows["standard"].is_not_null().any()
    time = _USUAL_TIME if _USUAL_TIME in rows["time"] else max(rows["time"])
    rows = rows.filter(pl.col("standard").is_not_null() == standardised, time=time)
    labels = rows["stratum"].to_list()
    variables = {name for label in labels for name in levels[label]}
    if len(variables) > 1 and (pooled := [each for each in labels if "sex" not in levels[each]]):
        labels = pooled
    periods = [name for name in PERIODS if name in variables]
    if periods and len(variables - {"sex"}) > 2:
        latest = tables.strata.levels_of(periods[0])[-1]
        labels = [each for each in labels if levels[each][periods[0]] == latest]
    measure = measure_of(tables)
    subject = f"Standardised {measure.lower()}" if standardised else measure
    limits = f"with {parts.level(rows['confidence'][0])} intervals"
    caption = f"{subject} at {in_years([time])} in per cent, {limits}."
    ends = tables["net_survival_analyses"]["most_deprived"].drop_nulls()
    if "deprivation" in variables and len(ends):
        caption += f" Deprivation level {ends[0]} is the most deprived."
    rows = rows.filter(pl.col("stratum").is_in(labels))
    strata = Stratification({label: levels[label] for label in labels})
    cell = parts.interval(measure, parts.percent)
    first, *further = wide(caption, "net_survival", rows, strata, cell)
    return replace(first, caption=caption + " The chapter has further columns." * bool(further))
