"""The chapters of background mortality, extrapolation and mortality ratios."""

from collections.abc import Iterator
from functools import partial

from lifeledger.figures import economics
from lifeledger.figures.tables import Tables
from lifeledger.report import blocks as parts
from lifeledger.report.blocks import Block, Chart, Column, Listing, decimals, figure, text
from lifeledger.report.entries import Version
from lifeledger.settings.background_mortality import BackgroundMortalitySettings, CycleSettings
from lifeledger.settings.extrapolation import ExtrapolationSettings

BACKGROUND_TABLES = ("background_mortality", "background_life_years", "economic_assumptions")
LIFETIME_TABLES = ("extrapolation", "extrapolation_cycles", "economic_assumptions")


def background(entry: Version, tables: Tables) -> Iterator[Block]:
    yield Chart("Survival and the death rate in each cycle.", partial(economics.background, tables))
    yield _life_years(tables, "background_life_years", entry.settings(BackgroundMortalitySettings))
    yield _assumptions(tables)


def lifetime(entry: Version, tables: Tables) -> Iterator[Block]:
    yield Chart("Survival over a lifetime.", partial(economics.lifetime, tables))
    yield _life_years(tables, "extrapolation", entry.settings(ExtrapolationSettings))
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


def _life_years(tables: Tables, name: str, settings: CycleSettings) -> Listing:
    has_limits = tables[name]["lower"].is_not_null().any()
    limits = f", with {parts.level(settings.confidence)} intervals" if has_limits else ""
    reach = f" in the first {settings.horizon:g} years alone" if settings.horizon else ""
    return parts.listing(
        f"Life years for each person{reach}{limits}.",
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
