"""How the mortality ratios were made, in words."""

from collections.abc import Iterator

from lifeledger.display import phrases
from lifeledger.display.blocks import level
from lifeledger.display.phrases import joined, source
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.mortality_ratio.settings import MortalityRatioSettings


def sentences(entry: Version, _tables: Tables) -> Iterator[str]:
    settings = entry.settings(MortalityRatioSettings)
    bands = {
        "attained age": settings.age_bands,
        "calendar year": settings.year_bands,
        "years since diagnosis": settings.follow_up_bands,
    }
    by = [
        *settings.by,
        *(f"{name} (cut at {joined(cuts)})" for name, cuts in bands.items() if cuts),
    ]
    yield (
        f'The analysis "{entry.name}" (version {entry.version}) divided observed by expected '
        f"deaths in the cohort {source(entry, 'cohorts', settings.cohort)}"
        f"{f', by {joined(by)}' if by else ''}, with exact Poisson intervals "
        f"({level(settings.confidence)})."
    )
    yield phrases.population(entry, settings.life_table, settings.all_groups)
    if settings.min_patients:
        yield (
            f"Strata with under {settings.min_patients} patients were suppressed, with any others "
            "from which they would follow."
        )
