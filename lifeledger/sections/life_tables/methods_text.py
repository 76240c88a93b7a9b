"""How a life table was made, in words."""

import json
from collections.abc import Iterator, Sequence

import polars as pl

from lifeledger.display import citations
from lifeledger.display.blocks import level
from lifeledger.display.phrases import joined, source, years
from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.sections.life_tables.settings import LifeTableSettings
from lifeledger.sections.life_tables.years import filled_years

_METHODS = {
    "penalised": "a penalised Poisson model of the logit of single-age rates, in which groups "
    f"borrow strength and marginal likelihood sets the smoothness ({citations.WOOD})",
    "flexible_poisson": "a Poisson model for each sex, with restricted cubic splines of age "
    f"({citations.RACHET})",
    "flexible_relational": f"a flexible relational model of survivorship ({citations.RACHET})",
    "brass": f"the two-parameter relational model ({citations.BRASS})",
    "ewbank": f"the four-parameter relational model ({citations.EWBANK})",
    "elandt_johnson": f"interpolation of the abridged table ({citations.ELANDT_JOHNSON})",
}
_KNOT_RULES = {"search": "found by search", "percentiles": "at percentiles of age at death"}


def sentences(entry: Version, tables: Tables) -> Iterator[str]:
    settings, rates = entry.settings(LifeTableSettings), tables["life_tables"]
    span = rates.select(first=pl.col("year").min(), last=pl.col("year").max()).row(0)
    ages = rates["age"].unique().sort()
    by = ["sex"] * (rates["sex"].null_count() < rates.height) + tables.dimensions()
    yield (
        f'The life table "{entry.name}" (version {entry.version}) covers {years(*span)} and ages '
        f"{ages[0]} to {ages[-1]} and over{f', by {joined(by)}' if by else ''}."
    )
    if "deprivation" in by and entry.most_deprived is not None:
        yield f"Level {entry.most_deprived} is the most deprived."
    model = _METHODS.get(entry.method or "")
    if settings.counts is None:
        yield f"It was read ready-made{f', and expanded by {model}' if model else ''}."
    else:
        counts = f"the counts {source(entry, 'counts', settings.counts)}"
        yield (
            f"Rates were fitted to {counts} by {model}."
            if model
            else (f"Rates are those observed in {counts}, not smoothed.")
        )
    if entry.method == "flexible_poisson":
        yield from _knots(settings, tables["life_table_fits"])
    yield from _choices(entry, settings)
    yield from _further_results(entry, tables)
    yield from _filled_years(tables, settings)
    if rates["rate_upper"].is_not_null().any():
        chiang = ", and life expectancy's are Chiang's" if entry.method == "observed" else ""
        yield f"Intervals are at the {level(settings.confidence)} level{chiang}."
    if rates["converged"].not_().any():
        yield "The fit did not converge."
    if rates["at_boundary"].any():
        yield "Some estimates were infinite, and were bounded."


def _knots(settings: LifeTableSettings, fits: pl.DataFrame) -> Iterator[str]:
    rule = _KNOT_RULES.get(settings.knots, "") if isinstance(settings.knots, str) else "as given"
    used = fits.drop_nulls("knots").unique("sex", keep="first", maintain_order=True)
    places = {
        sex: joined(map(float, json.loads(knots))) for sex, knots in used["sex", "knots"].rows()
    }
    if len(set(places.values())) > 1:
        places = {sex: f"{knots} for {sex}s" for sex, knots in places.items()}
    if places:
        yield f"The age knots, {rule}, were {'; '.join(dict.fromkeys(places.values()))}."


def _choices(entry: Version, settings: LifeTableSettings) -> Iterator[str]:
    if settings.pool_years:
        span = f" {years(*settings.years)}" if settings.years else ""
        yield f"The years{span} were pooled, and filed under the middle one."
    if settings.period_years > 1:
        yield (
            f"Every run of {settings.period_years} years was pooled, made into a table on its own, "
            "and filed under its middle year."
        )
    if settings.without_causes:
        yield (
            f"Deaths from causes that match {joined(settings.without_causes)} were left out and "
            "the person-years kept, which takes causes to be independent."
        )
    if settings.fit_ages:
        yield f"Only counts at ages {settings.fit_ages[0]} to {settings.fit_ages[1]} were used."
    if settings.standard:
        yield f"The standard schedule was {source(entry, 'life_tables', settings.standard)}."
    if settings.closure:
        yield "The oldest ages follow Kannisto's curve."
    if settings.shock_years:
        own = "their own rates" if settings.shock_rates == "observed" else "the trend's rates"
        yield f"Shock years ({joined(settings.shock_years)}) were kept off the trend, with {own}."


def _further_results(entry: Version, tables: Tables) -> Iterator[str]:
    if entry.method == "penalised" and "area" in tables.dimensions() and _is_current(tables):
        yield "Each area was drawn towards what its region and deprivation predict, where known."
    if tables["birth_cohort_effects"].height:
        yield "Each year of birth had an effect of its own, penalised towards zero."
    if tables["inequality_by_cause"].height:
        yield (
            "The gap in life expectancy was split by age with Arriaga's method, and each age's "
            "part was shared by the causes' differences in rate."
        )
    if tables["shock_deaths"].height:
        yield (
            "Deaths above the trend are those observed, less those that the ordinary years' trend "
            "gives in the shock year's population."
        )


def _is_current(tables: Tables) -> bool:
    """Versions from before `dx` have neither nested areas nor a shared trend."""
    return tables["life_tables"]["dx"].is_not_null().any()


def _filled_years(tables: Tables, settings: LifeTableSettings) -> Iterator[str]:
    rates = tables["life_tables"]
    filled, carried = filled_years(rates), set(rates.filter(status="carried")["year"].unique())
    if found := [year for year in filled if year in carried]:
        yield f"Rates for {_run(found)} were carried from an earlier year."
    if found := [year for year in filled if year not in carried]:
        yield f"Rates for {_run(found)} follow a trend."
        if settings.future == "project":
            yield f"The projection rests on the last {settings.trend_years} years at most."
        if settings.future == "project" and _is_current(tables):
            yield "Each group's own trend gives way to one that all groups share."
            if rates["rate_upper"].is_not_null().any():
                yield (
                    "Its limits take the level of log mortality to be a random walk whose drift "
                    "can change."
                )


def _run(found: Sequence[int]) -> str:
    is_unbroken = len(found) > 2 and found[-1] - found[0] == len(found) - 1
    return years(found[0], found[-1]) if is_unbroken else joined(found)
