"""The chapters of background mortality, extrapolation and mortality ratios."""

from collections.abc import Iterator
from functools import partial

from lifeledger.figures import economics
from lifeledger.figures.tables import Tables
from lifeledger.report import blocks as parts
from lifeledger.report.blocks import Block, Chart, Column, Listing, decimals, figure, text
from lifeledger.report.entries import Version

BACKGROUND_TABLES = ("background_mortality", "background_life_years", "economic_assumptions")
LIFETIME_TABLES = ("extrapolation", "extrapolation_cycles", "economic_assumptions")


def background(_entry: Version, tables: Tables) -> Iterator[Block]:
    yield Chart("Survival and the death rate in each cycle.", partial(economics.background, tables))
    yield _life_years(tables, "background_life_years")
    yield _assumptions(tables)


def lifetime(_entry: Version, tables: Tables) -> Iterator[Block]:
    yield Chart("Survival over a lifetime.", partial(economics.lifetime, tables))
    yield _life_years(tables, "extrapolation")
    yield _assumptions(tables)


def mortality_ratio(_entry: Version, tables: Tables) -> Iterator[Block]:
    rows = tables["mortality_ratio"]
    if rows.is_empty():
        return
    caption = f"Standardised mortality ratios, with {parts.level(rows['confidence'][0])} intervals."
    yield Chart(caption, partial(economics.mortality_ratios, tables))
    yield parts.listing(
        caption,
        "mortality_ratio",
        rows,
        text("Stratum", "stratum"),
        figure("Patients", "n", parts.count),
        figure("Person-years", "person_years", decimals(0)),
        figure("Observed", "observed", parts.count),
        figure("Expected", "expected", decimals(1)),
        parts.interval("Ratio", parts.ratio),
    )


def _life_years(tables: Tables, name: str) -> Listing:
    return parts.listing(
        "Life years for each person, half-cycle corrected.",
        name,
        tables[name],
        Column("Stratum", lambda row: row.get("stratum")),
        Column("Quantity", lambda row: row["quantity"].replace("_", " ")),
        parts.interval("Years", decimals(2)),
    )


def _assumptions(tables: Tables) -> Listing:
    return parts.listing(
        "What is assumed.",
        "economic_assumptions",
        tables["economic_assumptions"].sort("position"),
        text("About", "assumption"),
        text("Assumption", "value"),
    )
