"""The corrected population hazard: a correction's numbers, and their effect at each age."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifeledger.estimation.excess.corrections.correction import CorrectionCell
from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.uncertainty import Uncertainty
from lifeledger.lifetable_models.grid import Floats, Integers

# Nobody spends over a year at one age, so a cell with this much time holds ten patients or more.
_FEWEST_PERSON_YEARS = 10.0


@dataclass(frozen=True)
class CorrectionEstimate:
    cell: CorrectionCell
    estimate: float
    se: float
    lower: float
    upper: float
    on_boundary: bool = False


def correction_estimates(uncertainty: Uncertainty) -> list[CorrectionEstimate]:
    """Each parameter with its profile interval; for a curve, the factor at each year of age."""
    fit = uncertainty.fit
    correction, maximum = fit.likelihood.correction, fit.maximum
    if (ages := correction.reported_ages) is not None:
        names = [None] if correction.levels is None else correction.levels.names
        level, age = (each.ravel() for each in np.indices((len(names), ages.size)))
        at = (level, ages[age].astype(np.float64) + 0.5, np.zeros(age.size))
        numbers = _factor_band(uncertainty, lambda own: correction.factor(own, *at))
        return [
            CorrectionEstimate(CorrectionCell("factor", names[code], start, start + 1), *row)
            for code, start, row in zip(level, ages[age].tolist(), numbers.T.tolist(), strict=True)
        ]
    estimates = []
    for position, cell in enumerate(correction.cells, fit.likelihood.split):
        estimate, error, lower, upper = uncertainty.reported(
            position, uncertainty.interval(position)
        )
        estimate = np.nan if maximum.unidentified[position] else estimate
        on_boundary = bool(maximum.on_boundary[position])
        estimates.append(CorrectionEstimate(cell, estimate, error, lower, upper, on_boundary))
    return estimates


@dataclass(frozen=True)
class HazardByAge:
    """For each level and year of age: the table's mean rate over the cohort, and its factor."""

    level: Integers
    age: Integers
    person_years: Floats
    table_rate: Floats
    factor: Floats
    lower: Floats
    upper: Floats


def hazard_by_age(uncertainty: Uncertainty, estimates: list[CorrectionEstimate]) -> HazardByAge:
    """The factor is that at mid-year, and at the mean hazard accrued by those at risk.

    One that differs between patients of an age is their mean, weighted by their expected deaths.
    """
    fit = uncertainty.fit
    correction = fit.likelihood.correction
    level, age, person_years, expected, accrued = _exposure(fit)
    at = (level, age.astype(np.float64) + 0.5, accrued)
    factor, _, lower, upper = _factor_band(
        uncertainty,
        (lambda own: correction.factor(own, *at))
        if correction.columns is None
        else _mean_factor(fit, age),
    )
    if estimates and correction.is_stepwise:
        numbers = np.array([(each.estimate, each.lower, each.upper) for each in estimates])
        factor, lower, upper = (correction.factor(each, *at) for each in numbers.T)
    return HazardByAge(level, age, person_years, expected / person_years, factor, lower, upper)


def _exposure(fit: Fit) -> tuple[Integers, Integers, Floats, Floats, Floats]:
    cohort, levels = fit.likelihood.cohort, fit.likelihood.correction.levels
    origin = cohort.age_at_diagnosis("The population hazard by age")
    ages = int((origin + cohort.exit).max()) + 1
    sums = np.zeros((3, ages * (1 if levels is None else levels.count)))
    for each in cohort.episodes():
        cell = (origin[each.patient] + (each.start + each.stop) / 2).astype(np.int64)
        if levels is not None:
            cell += ages * levels.codes[each.patient]
        length = each.stop - each.start
        time = length * cohort.weight[each.patient]
        midway = each.accrued + each.rate * length / 2
        parts = (time, time * each.rate, time * midway)
        sums += [np.bincount(cell, part, sums.shape[1]) for part in parts]
    kept = np.flatnonzero(sums[0] >= _FEWEST_PERSON_YEARS)
    person_years, expected, accrued = sums[:, kept]
    return kept // ages, kept % ages, person_years, expected, accrued / person_years


def _mean_factor(fit: Fit, ages: Integers) -> Callable[[Floats], Floats]:
    cohort, correction = fit.likelihood.cohort, fit.likelihood.correction
    code, age, expected = cohort.expected_by_age(correction.codes_in(cohort), cohort.weight)
    at = (code, age.astype(np.float64) + 0.5, np.zeros(age.size))
    total = np.bincount(age, expected)[ages]
    return lambda own: np.bincount(age, expected * correction.factor(own, *at))[ages] / total


def _factor_band(uncertainty: Uncertainty, factor_at: Callable[[Floats], Floats]) -> Floats:
    """Rows of estimate, standard error and limits, by the delta method on the log scale."""
    fit = uncertainty.fit
    own = fit.parameters[fit.likelihood.split :]
    with np.errstate(all="ignore"):
        factor = factor_at(own)
        gradients = np.zeros((factor.size, fit.parameters.size))
        for position, step in enumerate(1e-6 * np.eye(own.size), fit.likelihood.split):
            gradients[:, position] = (factor_at(own + step) - factor_at(own - step)) / 2e-6
    error = uncertainty.of_functions(gradients)
    with np.errstate(all="ignore"):
        stretch = np.exp(uncertainty.z * error / factor)
        return np.array([factor, error, factor / stretch, factor * stretch])
