"""A net-survival analysis's chapter."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from lifeledger.figures import net_survival
from lifeledger.figures.tables import Tables
from lifeledger.report import blocks as parts
from lifeledger.report.blocks import Block, Chart, Column, figure, interval, key, percent, text
from lifeledger.report.entries import Version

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
_PLACE = (text("Stratum", "stratum"), text("Standard", "standard"), key("Years", "time"))


def blocks(_entry: Version, tables: Tables) -> Iterator[Block]:
    estimates = tables["net_survival"]
    if estimates.is_empty():
        return
    limits = f"with {parts.level(estimates['confidence'][0])} intervals"
    for subject, standardised in (("Net", False), ("Age-standardised net", True)):
        draw = partial(net_survival.curves, tables, standardised)
        yield Chart(f"{subject} survival, {limits}.", draw)
    yield parts.listing(
        f"Survival in per cent, {limits}.",
        "net_survival",
        estimates,
        *_PLACE,
        figure("Patients", "n_patients", parts.count),
        figure("At risk", "n_at_risk", parts.count),
        interval("Net survival", percent),
        figure("All-cause", "observed", percent),
        Column("Note", lambda row: row["suppression_reason"] or row["note"]),
    )
    yield parts.listing(
        f"Conditional net survival in per cent, {limits}.",
        "conditional_survival",
        tables["conditional_survival"],
        *_PLACE,
        key("Years already survived", "given"),
        interval("Net survival", percent),
        text("Note", "note"),
    )
    crude = tables["crude_probabilities"].filter(pl.col("time") == pl.col("time").max())
    yield parts.listing(
        f"The real-world risk of death from the disease in per cent, {limits}.",
        "crude_probabilities",
        crude.filter(quantity="death_from_disease"),
        *_PLACE,
        interval("Risk", percent),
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
        Column("Note", lambda row: parts.SUPPRESSED if row["suppressed"] else None),
    )
    yield parts.listing(
        f"Net survival under other assumptions about the population, in per cent, {limits}.",
        "net_survival_sensitivity",
        tables["net_survival_sensitivity"].filter(pl.col("scenario") != "main"),
        text("Scenario", "scenario"),
        *_PLACE,
        interval("Net survival", percent),
        figure("Change", "difference", percent),
    )
    yield parts.listing(
        f"The deprivation gap, least less most deprived, in percentage points, {limits}.",
        "deprivation_gap",
        tables["deprivation_gap"],
        text("Scenario", "scenario"),
        text("Life table", "life_table_kind"),
        *_PLACE,
        interval("Gap", percent, "gap"),
    )
