"""A methods paragraph for each entry, from its recorded settings and versions."""

from collections.abc import Callable, Iterator, Mapping

from lifeledger.figures.tables import Tables
from lifeledger.report.entries import Version
from lifeledger.report.methods import economics, excess_hazard, life_tables, net_survival
from lifeledger.report.methods.phrases import joined


def paragraph(entry: Version, tables: Tables) -> str:
    return " ".join(_SENTENCES[entry.section](entry, tables))


def _cohort(entry: Version, tables: Tables) -> Iterator[str]:
    rules = tables["exclusions"].sort("step")
    if rules.is_empty():
        return
    reasons = [f"{n:,} ({reason})" for reason, n in rules["reason", "n"].rows() if n]
    yield (
        f'The cohort "{entry.name}" (version {entry.version}) had {rules["input_rows"][0]:,} '
        f"records, of which {rules['remaining'][-1]:,} were kept."
    )
    yield f"Excluded were {joined(reasons)}." if reasons else "None was excluded."


_SENTENCES: Mapping[str, Callable[[Version, Tables], Iterator[str]]] = {
    "life_tables": life_tables.sentences,
    "cohorts": _cohort,
    "excess_hazard": excess_hazard.sentences,
    "net_survival": net_survival.sentences,
    "background_mortality": economics.background,
    "extrapolation": economics.lifetime,
    "mortality_ratio": economics.mortality_ratio,
}
