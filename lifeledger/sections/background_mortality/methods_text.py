"""How background mortality was made, in words."""

from collections.abc import Iterator

from lifeledger.display import phrases
from lifeledger.display.blocks import level
from lifeledger.display.phrases import source
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.background_mortality.settings import BackgroundMortalitySettings

ASSUMPTIONS = "Its chapter lists every assumption."


def sentences(entry: Version, _tables: Tables) -> Iterator[str]:
    settings = entry.settings(BackgroundMortalitySettings)
    per_year = settings.cycles_per_year or 1
    cycles = f"of {settings.cycle_days:g} days" if settings.cycle_days else f"({per_year:g} a year)"
    yield (
        f'Background mortality "{entry.name}" (version {entry.version}) summed the '
        f"{settings.rates} rates of the life table "
        f"{source(entry, 'life_tables', settings.life_table)} over each cycle {cycles}."
    )
    if settings.smr is not None or settings.smr_by_age:
        ratio = "ratios by age" if settings.smr is None else f"a ratio of {settings.smr:g}"
        yield f"The rate, not the probability, was multiplied by {ratio}."
    if settings.excess_rate is not None:
        yield f"An excess of {settings.excess_rate:g} deaths per person-year was added."
    if settings.deale_observed is not None:
        yield (
            f"An excess rate was added, found by DEALE from a life expectancy of "
            f"{settings.deale_observed:g} years."
        )
    if settings.wane_years:
        yield f"The adjustment waned between {phrases.in_years(settings.wane_years)}."
    yield f"The discount rate was {level(settings.discount_rate)} a year."
    if settings.draws:
        yield (
            f"Intervals ({level(settings.confidence)}) are percentiles of {settings.draws:,} draws "
            f"(seed {settings.seed})."
        )
    yield f"Life years are half-cycle corrected. {ASSUMPTIONS}"
