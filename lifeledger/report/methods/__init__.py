"""A methods paragraph for each entry, from its recorded settings and versions."""

from collections.abc import Callable, Iterator, Mapping

from lifeledger.figures.tables import Tables
from lifeledger.report.entries import Version
from lifeledger.report.methods import cohorts, economics, excess_hazard, life_tables, net_survival


def paragraph(entry: Version, tables: Tables) -> str:
    return " ".join(_SENTENCES[entry.section](entry, tables))


_SENTENCES: Mapping[str, Callable[[Version, Tables], Iterator[str]]] = {
    "life_tables": life_tables.sentences,
    "cohorts": cohorts.sentences,
    "excess_hazard": excess_hazard.sentences,
    "net_survival": net_survival.sentences,
    "background_mortality": economics.background,
    "extrapolation": economics.lifetime,
    "mortality_ratio": economics.mortality_ratio,
}
