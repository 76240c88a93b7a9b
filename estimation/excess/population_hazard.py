"""The corrected population hazard: a correction's numbers, and their effect at each age."""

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
        numbers = _factor_band(
            uncertainty, level, ages[age].astype(np.float64) + 0.5, np.zeros(age.size)
        )
        return [
            CorrectionEstimate(CorrectionCell("factor", names[code], start, start + 1), *row)
            for code, start, row in zip(level, ages[age].tolist(), numbers.T.tolist(), strict=True)
        ]
    return [
        CorrectionEstimate(
            cell,
            np.nan if maximum.unidentified[position] else float(fit.parameters[position]),
            float(uncertainty.standard_errors[position]),
            *uncertainty.interval(position),
            bool(maximum.on_boundary[position]),
        )
        for position, cell in enumerate(correction.cells, fit.likelihood.split)
    ]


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
    """The factor is that at mid-year, and at the mean hazard accrued by those at risk."""
    fit = uncertainty.fit
    correction = fit.likelihood.correction
    level, age, person_years, expected, accrued = _exposure(fit)
    at = (level, age.astype(np.float64) + 0.5, accrued)
    factor, _, lower, upper = _factor_band(uncertainty, *at)
    if estimates and correction.is_stepwise:
        numbers = np.array([(each.estimate, each.lower, each.upper) for each in estimates])
        factor, lower, upper = (correction.factor(each, *at) for each in numbers.T)
    return HazardByAge(level, age, person_years, expected / person_years, factor, lower, upper)


def _exposure(fit: Fit) -> tuple[Integers, Integers, Floats, Floats, Floats]:
    cohort, levels = fit.likelihood.cohort, fit.likelihood.correction.levels
    origin = cohort.age_at_diagnosis("The population hazard by age")
    ages = int((origin + cohort.exit).max()) + 1
    sums = np.zeros((4, ages * (1 if levels is None else levels.count)))
    for each in cohort.episodes():
        cell = (origin[each.patient] + (each.start + each.stop) / 2).astype(np.int64)
        if levels is not None:
            cell += ages * levels.codes[each.patient]
        length = each.stop - each.start
        time = length * cohort.weight[each.patient]
        midway = each.accrued + each.rate * length / 2
        parts = (length * (time > 0), time, time * each.rate, time * midway)
        sums += [np.bincount(cell, part, sums.shape[1]) for part in parts]
    kept = np.flatnonzero(sums[0] >= _FEWEST_PERSON_YEARS)
    _, person_years, expected, accrued = sums[:, kept]
    return kept // ages, kept % ages, person_years, expected, accrued / person_years


def _factor_band(uncertainty: Uncertainty, level: Integers, age: Floats, accrued: Floats) -> Floats:
    """Rows of estimate, standard error and limits, by the delta method on the log scale."""
    fit = uncertainty.fit
    correction, split = fit.likelihood.correction, fit.likelihood.split
    own = fit.parameters[split:]
    factor = correction.factor(own, level, age, accrued)
    gradients = np.zeros((age.size, fit.parameters.size))
    for position, step in enumerate(1e-6 * np.eye(own.size), split):
        up, down = (
            correction.factor(each, level, age, accrued) for each in (own + step, own - step)
        )
        gradients[:, position] = (up - down) / 2e-6
    error = uncertainty.of_functions(gradients)
    with np.errstate(all="ignore"):
        stretch = np.exp(uncertainty.z * error / factor)
        return np.array([factor, error, factor / stretch, factor * stretch])
