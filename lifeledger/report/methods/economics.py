"""How the economic tables and the mortality ratios were made, in words."""

from collections.abc import Iterator

from lifeledger.figures.tables import Tables
from lifeledger.report.blocks import level
from lifeledger.report.entries import Version
from lifeledger.report.methods import phrases
from lifeledger.report.methods.phrases import joined, source
from lifeledger.settings.background_mortality import BackgroundMortalitySettings
from lifeledger.settings.extrapolation import ExtrapolationSettings
from lifeledger.settings.mortality_ratio import MortalityRatioSettings

_ASSUMPTIONS = "Its chapter lists every assumption."


def background(entry: Version, _tables: Tables) -> Iterator[str]:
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
    yield f"Life years are half-cycle corrected. {_ASSUMPTIONS}"


def lifetime(entry: Version, tables: Tables) -> Iterator[str]:
    settings = entry.settings(ExtrapolationSettings)
    subject = f'The extrapolation "{entry.name}" (version {entry.version})'
    if settings.excess_hazard is None:
        floor = source(entry, "background_mortality", settings.background_mortality or "")
        yield f"{subject} took a given survival curve, its hazard never below that of {floor}."
    else:
        first = tables["extrapolation"].row(0, named=True)
        table = f'"{first["life_table"]}" (version {first["life_table_version"]})'
        yield (
            f'{subject} added the excess hazard of the model "{first["model"]}" of '
            f"{source(entry, 'excess_hazard', settings.excess_hazard)} to the rates of the life "
            f"table {table}, with any correction that the model fitted."
        )
        yield f"The discount rate was {level(settings.discount_rate)} a year."
        yield f"Intervals ({level(settings.confidence)}) reflect the model's uncertainty."
    end = (
        "the data ended"
        if settings.model_years is None
        else phrases.in_years([settings.model_years])
    )
    until = "" if settings.until is None else f" at {phrases.in_years([settings.until])}"
    if settings.rule:
        fate = {
            "continue": "kept its last value",
            "wane": "fell evenly to 0",
            "cure": "dropped to 0",
        }
        yield f"After {end}, the excess hazard {fate[settings.rule]}{until}."
    yield _ASSUMPTIONS


def mortality_ratio(entry: Version, _tables: Tables) -> Iterator[str]:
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
        yield f"Strata with under {settings.min_patients} patients were suppressed."
