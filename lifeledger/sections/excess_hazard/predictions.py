"""Whom an analysis predicts for: the cohort, its strata, and the settings' patterns."""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np
import polars as pl

from lifeledger.estimation.excess import predictions
from lifeledger.estimation.excess.design import CovariateDesign
from lifeledger.estimation.excess.predictions import Band, Marginal, sums_over
from lifeledger.estimation.excess.uncertainty import Uncertainty
from lifeledger.estimation.lifetime.strata import FEWEST_IN_A_STRATUM, strata_of
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.sections.excess_hazard.prediction_settings import Pattern
from lifeledger.sections.excess_hazard.settings import ExcessHazardOptions
from lifeledger.settings.entry import unknown_name

_MOST_STRATA = 1000


def check_predictions(
    settings: ExcessHazardOptions, patients: pl.DataFrame, design: CovariateDesign
) -> None:
    """Refuse strata and patterns that cannot be predicted for, before any model is fitted."""
    for name in settings.by:
        if name not in patients.columns:
            raise InputError(f"by: {unknown_name('column', name, patients.columns)}")
    if settings.by and patients.n_unique(list(set(settings.by))) > _MOST_STRATA:
        raise InputError(
            f'"by" makes over {_MOST_STRATA:,} strata. Group its columns with "derive".'
        )
    strata_of(patients, settings.by)  # refuses a column of patients' own values
    places = {f"patterns.{name}": pattern for name, pattern in settings.patterns.items()}
    for name, contrast in settings.contrasts.items():
        places |= {
            f"contrasts.{name}.of": contrast.of,
            f"contrasts.{name}.against": contrast.against,
        }
    for place, pattern in places.items():
        for name in pattern:
            if name not in design.variables:
                raise InputError(f"{place}: {unknown_name('covariate', name, design.variables)}")
        try:
            design.covariates(_set(patients.head(1), pattern))
        except InputError as refusal:
            raise InputError(f"{place}: {refusal}") from None


def members_of_strata(settings: ExcessHazardOptions, patients: pl.DataFrame) -> dict[str, Integers]:
    """The members of each stratum, under a label such as `sex=male,deprivation=1`."""
    if not settings.by:
        return {}
    labels, stratum = strata_of(patients, settings.by)
    members = np.split(np.argsort(stratum, kind="stable"), np.cumsum(np.bincount(stratum))[:-1])
    return dict(zip(labels, members, strict=True))


def predict(
    settings: ExcessHazardOptions,
    patients: pl.DataFrame,
    design: CovariateDesign,
    uncertainty: Uncertainty,
    times: Floats,
) -> Iterator[tuple[str, list[Band]]]:
    """Each stratum's label and its quantities."""
    fit = uncertainty.fit
    cohort = fit.likelihood.cohort

    def standardised(pattern: Pattern) -> Marginal:
        people = patients if set(design.variables) - set(pattern) else patients.head(1)
        weight = cohort.weight if people.height > 1 else np.ones(1)
        covariates = design.covariates(_set(people, pattern))
        return sums_over(fit, covariates, weight, np.arange(people.height), times).marginal()

    strata = members_of_strata(settings, patients)
    sums = [
        sums_over(fit, cohort.covariates, cohort.weight, members, times)
        for members in strata.values() or [np.arange(patients.height)]
    ]
    yield "all", predictions.bands(reduce(add, sums).marginal(), uncertainty)
    for (label, members), own in zip(strata.items(), sums, strict=False):
        if members.size >= FEWEST_IN_A_STRATUM:
            yield label, predictions.bands(own.marginal(), uncertainty)
    for name, pattern in settings.patterns.items():
        yield f"pattern={name}", predictions.bands(standardised(pattern), uncertainty)
    for name, contrast in settings.contrasts.items():
        both = standardised(contrast.of), standardised(contrast.against)
        yield f"contrast={name}", predictions.contrast_bands(*both, uncertainty)


def _set(people: pl.DataFrame, pattern: Pattern) -> pl.DataFrame:
    return people.with_columns(pl.lit(value).alias(name) for name, value in pattern.items())
