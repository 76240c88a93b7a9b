"""Warnings that a prediction does not answer the question that was asked."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.sections.cohorts.dependence import follows_from
from lifeledger.sections.excess_hazard.prediction_values import Altered

_OUTSIDE = 0.05  # of the range of the data
_FOLLOWED = 0.8  # of a time, to which a level must be followed
_FEW_LEVELS = 12


def strata_not_in_the_model(
    cohort: pl.DataFrame,
    by: Sequence[str],
    covariates: Collection[str],
    model: str | None = None,
    part: str = "the excess hazard",
) -> Iterator[Diagnostic]:
    """Such strata differ only in their mix of the other covariates."""
    for name in (each for each in by if each not in covariates):
        parts = [each for each in covariates if _determines(cohort, [name], each)]
        if not (
            cohort[name].n_unique() == 1
            or any(follows_from(cohort, each, name) for each in covariates)
            or (parts and _determines(cohort, parts, name))
        ):
            how = f"depends on only through {listing(parts)}" if parts else "does not depend on"
            message = (
                f'"by" has {name}, which {part} {how}. {"Some" if parts else "Its"} strata differ '
                "only in their other covariates, so these are not estimates of survival by "
                f'{name}. Add C({name}) to "formula".'
            )
            yield Diagnostic("by_not_in_model", None, "warning", message, model)


def strata_followed_briefly(
    cohort: pl.DataFrame, by: Sequence[str], times: Sequence[float]
) -> Iterator[Diagnostic]:
    """As the latest years of diagnosis are. Times past everyone's follow-up are marked already."""
    end = pl.col("time_years")
    last = cohort.select(end.max()).item()
    asked = max((each for each in times if each <= last), default=0.0)
    for name in by:
        levels = cohort.group_by(name).agg(
            (end.max() < _FOLLOWED * asked).alias(" brief"),
            (pl.col("status").filter(end == end.max()).min() == 0).alias(" alive"),
        )
        if n := levels.filter(" brief", " alive").height:
            message = (
                f"In {n} of the levels of {name}, follow-up ends well before {asked:g} years, so "
                "their predictions then rest on the other patients and the model's form."
            )
            yield Diagnostic("extrapolated_strata", n, "warning", message)


def age_not_in_the_model(
    cohort: pl.DataFrame, covariates: Collection[str], place: str, model: str | None = None
) -> Iterator[Diagnostic]:
    """For figures that are meant for other ages than the patients' own."""
    if cohort["age_years"].n_unique() > 1 and not any(
        name == "age_years" or follows_from(cohort, "age_years", name) for name in covariates
    ):
        message = (
            f"{place} changes the patients' ages, but the excess hazard does not depend on age, so "
            'it stays that of all ages together. Add age_years to "formula".'
        )
        yield Diagnostic("age_not_in_model", None, "warning", message, model)


def of_values(
    place: str,
    kind: str,
    cohort: pl.DataFrame,
    altered: Altered,
    covariates: Collection[str],
    needed: Collection[str],
) -> Iterator[Diagnostic]:
    """Of a pattern or a profile, which is its `kind`."""
    changed = [name for name in altered.changed if name in covariates]
    if outside := [name for name in changed if _is_outside(cohort[name], altered.people[name])]:
        message = (
            f"{place} puts {listing(outside)} outside the range of the fitted patients, so its "
            "figures rest on the formula alone. Check the value and its unit."
        )
        yield Diagnostic("outside_the_data", None, "warning", message)
    elif _never_together(cohort, altered.people, changed):
        message = (
            f"No fitted patient has the values that {place} gives to {listing(changed)}, so its "
            "figures rest on the formula alone."
        )
        yield Diagnostic("outside_the_data", None, "warning", message)
    if "age_years" in altered.changed:
        yield from age_not_in_the_model(cohort, covariates, place)
    for name in altered.contradicted:
        message = f'{place} gives {name} another value than "derive" does. Leave {name} out.'
        yield Diagnostic(f"{kind}_contradictory", None, "warning", message)
    for kept in (name for name in needed if name not in altered.changed):
        for name in altered.given:
            if follows_from(cohort, name, kept) or follows_from(cohort, kept, name):
                message = (
                    f"{place} changes {name} but not {kept}, though one seems to be derived from "
                    f'the other. Give {kept} its matching value too, or make it with "derive".'
                )
                yield Diagnostic(f"{kind}_incomplete", None, "warning", message)
                break


def _determines(cohort: pl.DataFrame, sources: Sequence[str], name: str) -> bool:
    return cohort.n_unique(sources) == cohort.n_unique([*sources, name])


def _is_outside(fitted: pl.Series, given: pl.Series) -> bool:
    if not (fitted.dtype.is_numeric() and given.dtype.is_numeric()):
        return False
    seen, wanted = (each.drop_nulls().cast(pl.Float64).to_numpy() for each in (fitted, given))
    margin = _OUTSIDE * np.ptp(seen)
    return bool(((wanted < seen.min() - margin) | (wanted > seen.max() + margin)).any())


def _never_together(cohort: pl.DataFrame, people: pl.DataFrame, changed: Sequence[str]) -> bool:
    """As with the indicators of two stages at once."""
    levels = {
        name: people[name][0]
        for name in changed
        if cohort[name].n_unique() <= _FEW_LEVELS and people[name].n_unique() == 1
    }
    matches = [cohort[name] == value for name, value in levels.items()]
    seen = [each for each in matches if each.any()]
    return len(seen) > 1 and cohort.filter(*seen).is_empty()
