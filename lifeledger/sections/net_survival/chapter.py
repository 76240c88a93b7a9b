"""A net-survival analysis's chapter."""

from collections.abc import Iterator, Sequence
from functools import partial

import polars as pl

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import (
    Block,
    Chart,
    ListingColumn,
    Row,
    figure,
    interval,
    key,
    percent,
    text,
)
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.net_survival import figures
from lifeledger.sections.net_survival.settings import MAIN_SCENARIO
from lifeledger.sections.net_survival.wording import ESTIMATORS

TABLES = (
    "net_survival",
    "net_survival_curves",
    "net_survival_strata",
    "net_survival_tests",
    "net_survival_sensitivity",
    "conditional_survival",
    "crude_probabilities",
    "deprivation_gap",
)
_PLACE = {
    "stratum": text("Stratum", "stratum"),
    "standard": text("Standard", "standard"),
    "time": key("Years", "time"),
}

_RATES = {"specific": "rates by deprivation", "national": "national rates"}


def blocks(_entry: Version, tables: Tables) -> Iterator[Block]:
    estimates = tables["net_survival"]
    if estimates.is_empty():
        return
    limits = f"with {parts.level(estimates['confidence'][0])} intervals"
    # Readers copy a figure without the methods, and Ederer II is not unbiased for net survival.
    how = f"by the {ESTIMATORS[estimates['estimator'][0]]} estimator"
    for subject, standardised in (("Net", False), ("Age-standardised net", True)):
        draw = partial(figures.chief, tables, standardised)
        yield Chart(f"{subject} survival {how}, {limits}.", draw)
    yield parts.listing(
        f"Survival in per cent, {how}, {limits}.",
        "net_survival",
        estimates,
        *_PLACE.values(),
        figure("Patients", "n_patients", parts.count),
        figure("At risk", "n_at_risk", parts.count),
        interval("Net survival", percent),
        figure("All-cause", "observed", percent),
        ListingColumn("Note", lambda row: row["suppression_reason"] or row["note"]),
    )
    yield parts.listing(
        f"Conditional net survival in per cent, {limits}.",
        "conditional_survival",
        tables["conditional_survival"],
        _PLACE["stratum"],
        _PLACE["standard"],
        key("Alive at year", "given"),
        key("Surviving to year", "time"),
        interval("Net survival", percent),
        text("Note", "note"),
    )
    crude = tables["crude_probabilities"].filter(pl.col("time") == pl.col("time").max())
    yield parts.listing(
        f"The crude probability of death from the disease in per cent, {limits}.",
        "crude_probabilities",
        crude.filter(quantity="death_from_disease"),
        *_PLACE.values(),
        interval("Probability", percent),
    )
    yield parts.listing(
        "Tests that net survival is the same at every level of a variable.",
        "net_survival_tests",
        tables["net_survival_tests"],
        text("Stratum", "stratum"),
        text("Variable", "variable"),
        key("Years", "time"),
        figure("Chi-square", "chi_square", parts.decimals(2)),
        figure("Degrees of freedom", "degrees_of_freedom", parts.count),
        figure("p", "p_value", parts.p_value),
        ListingColumn("Note", lambda row: parts.SUPPRESSED if row["suppressed"] else None),
    )
    scenarios = tables["net_survival_sensitivity"]
    names = scenarios["scenario"].unique(maintain_order=True).to_list()
    if len(names) > 1:
        yield from parts.side_by_side(
            f"Net survival in per cent as set (main), {limits}, and under other assumptions about "
            "the population, with the change.",
            "net_survival_sensitivity",
            _in_order(scenarios, names),
            _PLACE,
            "scenario",
            _scenario,
            room=4,
        )
    yield from parts.side_by_side(
        f"The deprivation gap, least minus most deprived, in percentage points, {limits}.",
        "deprivation_gap",
        _in_order(tables["deprivation_gap"], names),
        _PLACE,
        "scenario",
        lambda row: interval(
            f"{row['scenario']}: {_RATES[row['life_table_kind']]}", percent, "gap"
        ),
        room=3,
    )


def _in_order(rows: pl.DataFrame, scenarios: Sequence[str]) -> pl.DataFrame:
    """The main scenario first, and then the others as the settings list them."""
    if rows.is_empty():
        return rows
    place = {name: position for position, name in enumerate(scenarios)} | {MAIN_SCENARIO: -1}
    return rows.sort(pl.col("scenario").replace_strict(place), maintain_order=True)


def _scenario(first: Row) -> ListingColumn:
    def changed(row: Row) -> str | None:
        if row["estimate"] is None or row["difference"] is None:
            return parts.with_limits(row["estimate"], row, percent)
        sign = "+" * (round(100 * row["difference"], 1) > 0)
        return f"{percent(row['estimate'])} ({sign}{percent(row['difference'])})"

    name = first["scenario"]
    return interval(name, percent) if name == MAIN_SCENARIO else ListingColumn(name, changed, True)
