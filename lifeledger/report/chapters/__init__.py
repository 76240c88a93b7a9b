"""One module for each kind of entry: the figures and tables that the report shows of it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from lifeledger.figures.tables import Tables
from lifeledger.report.blocks import Block
from lifeledger.report.chapters import cohorts, economics, excess_hazard, life_tables, net_survival
from lifeledger.report.entries import Version


@dataclass(frozen=True)
class Kind:
    heading: str
    tables: Sequence[str]
    blocks: Callable[[Version, Tables], Iterator[Block]]


KINDS: Mapping[str, Kind] = {
    "life_tables": Kind("Life table", life_tables.TABLES, life_tables.blocks),
    "cohorts": Kind("Cohort", ["exclusions"], cohorts.blocks),
    "excess_hazard": Kind("Excess hazard", excess_hazard.TABLES, excess_hazard.blocks),
    "net_survival": Kind("Net survival", net_survival.TABLES, net_survival.blocks),
    "background_mortality": Kind(
        "Background mortality", economics.BACKGROUND_TABLES, economics.background
    ),
    "extrapolation": Kind("Extrapolation", economics.LIFETIME_TABLES, economics.lifetime),
    "mortality_ratio": Kind("Mortality ratio", ["mortality_ratio"], economics.mortality_ratio),
}
