"""The chapter of a cohort's mortality ratios."""

from collections.abc import Iterator
from functools import partial

from lifeledger.display import blocks as parts
from lifeledger.display.blocks import Block, Chart, decimals, figure
from lifeledger.display.strata import level_columns
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.mortality_ratio import figures

TABLES = ("mortality_ratio", "mortality_ratio_strata")


def blocks(_entry: Version, tables: Tables) -> Iterator[Block]:
    rows = tables["mortality_ratio"]
    if rows.is_empty():
        return
    caption = f"Standardised mortality ratios, with {parts.level(rows['confidence'][0])} intervals."
    yield Chart(caption, partial(figures.chief, tables))
    yield parts.listing(
        caption,
        "mortality_ratio",
        rows,
        *level_columns(tables.strata),
        figure("Patients", "n", parts.count),
        figure("Person-years", "person_years", decimals(0)),
        figure("Observed", "observed", parts.count),
        figure("Expected", "expected", decimals(1)),
        parts.interval("Ratio", parts.ratio),
    )
