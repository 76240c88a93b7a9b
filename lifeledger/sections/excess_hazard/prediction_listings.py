"""The report's tables of what the selected model predicts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import Format, Listing, ListingColumn, Row, decimals, percent
from lifeledger.display.tables import Tables, groups
from lifeledger.display.version import Version
from lifeledger.sections.excess_hazard import figures

_USUAL_TIMES = (1.0, 5.0, 10.0)
_ACROSS = 3
_CURED = "Cured, %"
_OWN_TABLES = " Each side has the population mortality of the values that it sets."
_OVER_TIME: dict[str, tuple[str, Format]] = {
    "net_survival": ("Net survival, %", percent),
    "crude_disease": ("Crude probability of death from the disease, %", percent),
    "crude_other": ("Crude probability of death from other causes, %", percent),
    "net_survival_difference": ("Difference in net survival, in percentage points", percent),
    "excess_hazard_ratio": ("Excess-hazard ratio of each contrast", parts.ratio),
    "crude_disease_difference": ("Difference in deaths from the disease, per 100", percent),
    "crude_other_difference": ("Difference in deaths from other causes, per 100", percent),
    "avoidable_deaths": (
        "Deaths from all causes that a contrast's first group would avoid with the second's "
        "excess hazard",
        decimals(1),
    ),
}
_WITHOUT_TIME: dict[str, tuple[str, Format]] = {
    "life_expectancy": ("Life expectancy, years", decimals(2)),
    "life_years_lost": ("Years lost", decimals(2)),
    "cure_fraction": (_CURED, percent),
    "median": ("Median net survival, years", decimals(2)),
    "median_uncured": ("Median of the uncured, years", decimals(2)),
}


def predictions(entry: Version, tables: Tables, limits: str) -> Iterator[Listing]:
    rows = figures.of_selected(tables, tables["excess_predictions"])
    if rows.is_empty():
        return
    clusters = rows["clusters"].drop_nulls().first()
    under = f' under "{rows["model"][0]}"{f", {clusters!s}" if clusters else ""}{limits}.'
    timed = _at_reported_times(entry, rows)
    for quantity, (heading, write) in _OVER_TIME.items():
        own = timed.filter(quantity=quantity)
        tables_differ = _OWN_TABLES * (quantity.startswith("crude") and "difference" in quantity)
        yield from _by_time(f"{heading},{under}{tables_differ}", "excess_predictions", own, write)

    horizon = entry.written.get("horizon")
    reach = f" The horizon is {horizon:g} years." if horizon else ""
    for suffix, heading in {"": "Summaries of survival", "_difference": "Differences"}.items():
        own = rows.filter(pl.col("quantity").is_in([name + suffix for name in _WITHOUT_TIME]))
        has_years = own["quantity"].str.starts_with("life").any()
        caption = f"{heading}{under}{reach}{_caveat(own)}{_OWN_TABLES * bool(suffix and has_years)}"
        # A cure model's coefficients are no hazard ratios, and say little by themselves.
        is_main = "cure_fraction" in own["quantity"]
        for each in _side_by_side(caption, "excess_predictions", own, "quantity", _summary):
            yield replace(each, is_main=is_main and any(x.heading == _CURED for x in each.columns))


def ratios_over_time(entry: Version, tables: Tables, limits: str) -> Iterator[Listing]:
    asked = figures.of_selected(tables, tables["excess_predictions"])["time"].drop_nulls().unique()
    rows = figures.effects(tables)
    if asked.len():
        rows = rows.filter(pl.col("time").is_in(asked.implode()))
    caption = f"Excess-hazard ratios that change with time, under the selected model{limits}."
    yield from _by_time(caption, "excess_curves", _at_reported_times(entry, rows), parts.ratio)


def _at_reported_times(entry: Version, rows: pl.DataFrame) -> pl.DataFrame:
    """Those asked for, if they are few. Otherwise the usual ones, or the first and the last."""
    times: Sequence[float] = rows["time"].drop_nulls().unique().sort().to_list()
    if len(times) > 2 * _ACROSS or not entry.written.get("times"):
        usual = [each for each in _USUAL_TIMES if each in times]
        times = usual if len(usual) > 1 else [*times[:1], *usual, *times[-1:]]
    return rows.filter(pl.col("time").is_in(times))


def _by_time(caption: str, source: str, rows: pl.DataFrame, write: Format) -> Iterator[Listing]:
    def column(row: Row) -> ListingColumn:
        years = f"{row['time']:g} year{'s' * (row['time'] != 1)}"
        return parts.interval(years + ", extrapolated" * bool(row["extrapolated"]), write)

    return _side_by_side(caption, source, rows, "time", column)


def _summary(row: Row) -> ListingColumn:
    return parts.interval(*_WITHOUT_TIME[row["quantity"].removesuffix("_difference")])


def _caveat(rows: pl.DataFrame) -> str:
    is_median = pl.col("quantity").str.starts_with("median") & ~pl.col("suppressed")
    unreached = rows.filter(is_median)["estimate"].has_nulls()
    return " Some rest on the model past follow-up." * bool(rows["extrapolated"].any()) + (
        " A median that is not reached is left empty." * unreached
    )


def _side_by_side(
    caption: str,
    source: str,
    rows: pl.DataFrame,
    across: str,
    column: Callable[[Row], ListingColumn],
) -> Iterator[Listing]:
    keys = {
        "stratum": parts.text("Covariate" if source == "excess_curves" else "Patients", "stratum"),
        "standard": parts.text("Age standard", "standard"),
    }
    levels = [own for _, own in groups(rows, across)]
    for first in range(0, len(levels), _ACROSS):
        own = pl.concat(levels[first : first + _ACROSS])
        yield from parts.side_by_side(caption, source, own, keys, across, column, _ACROSS)
