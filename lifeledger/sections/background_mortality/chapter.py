"""The chapter of background mortality."""

from collections.abc import Iterator
from functools import partial

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import Block, Chart, Listing, ListingColumn, decimals, text
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.background_mortality import figures
from lifeledger.sections.background_mortality.settings import (
    BackgroundMortalitySettings,
    CycleSettings,
)

TABLES = ("background_mortality", "background_life_years", "economic_assumptions")


def blocks(entry: Version, tables: Tables) -> Iterator[Block]:
    yield Chart("Survival and the death rate in each cycle.", partial(figures.chief, tables))
    yield life_years_listing(
        tables, "background_life_years", entry.settings(BackgroundMortalitySettings)
    )
    yield assumptions_listing(tables)


def life_years_listing(tables: Tables, name: str, settings: CycleSettings) -> Listing:
    has_limits = tables[name]["lower"].is_not_null().any()
    limits = f", with {parts.level(settings.confidence)} intervals" if has_limits else ""
    reach = f" in the first {settings.horizon:g} years alone" if settings.horizon else ""
    return parts.listing(
        f"Life years for each person{reach}{limits}.",
        name,
        tables[name],
        ListingColumn("Stratum", lambda row: row.get("stratum")),
        ListingColumn("Quantity", lambda row: row["quantity"].replace("_", " ")),
        parts.interval("Years", decimals(2)),
    )


def assumptions_listing(tables: Tables) -> Listing:
    return parts.listing(
        "What is assumed.",
        "economic_assumptions",
        tables["economic_assumptions"].sort("position"),
        text("About", "assumption"),
        text("Assumption", "value"),
    )
