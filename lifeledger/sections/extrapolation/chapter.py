"""An extrapolation's chapter."""

from collections.abc import Iterator
from functools import partial

from lifeledger.display.blocks import Block, Chart
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.background_mortality.chapter import assumptions_listing, life_years_listing
from lifeledger.sections.extrapolation import figures
from lifeledger.sections.extrapolation.settings import ExtrapolationSettings

TABLES = ("extrapolation", "extrapolation_cycles", "economic_assumptions")


def blocks(entry: Version, tables: Tables) -> Iterator[Block]:
    yield Chart("Survival over a lifetime.", partial(figures.chief, tables))
    yield life_years_listing(tables, "extrapolation", entry.settings(ExtrapolationSettings))
    yield assumptions_listing(tables)
