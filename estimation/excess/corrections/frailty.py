"""A gamma-distributed factor, with mean mu and scale b, that differs between patients (Rubio).

With H the table's hazard accrued since diagnosis, the survivors' mean factor is mu / (1 + b H)
and the corrected cumulative hazard is mu log(1 + b H) / b. At b = 0 this is a single factor.
"""

from collections.abc import Callable

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.correction import (
    Correction,
    CorrectionCell,
    SpuriousPeak,
)
from lifeledger.estimation.excess.corrections.factors import require_accrued_hazard
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.terms import Derivatives, Parameter, PopulationTerms
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers

_SERIES_BELOW = 2e-3  # of b H, where the closed forms lose more digits than the series
_NO_VARIATION = (
    "The maximum of {} is at zero: the factor shows no variation between patients, and "
    'its interval is one-sided. Report the correction "single", which this equals.'
)


def _mimics_the_excess(gain: float, parameters: Floats) -> str:
    mu, b = parameters
    return (
        f"The log-likelihood is {gain:.2f} higher at mu = {mu:.3g} and b = {b:.3g} than at the "
        "peak reported. With so large a b the frailty mimics an early excess hazard. Use a "
        "more flexible baseline, and do not rely on the estimate of b."
    )


class GammaFrailty(Correction):
    kind = "frailty"
    levels = None
    ages = penalties = ()
    parameters = (
        Parameter("correction", "mu", non_negative=True),
        # It has no effect only where mu came out as zero, so it was fitted all the same.
        Parameter(
            "correction",
            "b",
            non_negative=True,
            held_at_first=True,
            always_counted=True,
            if_zero=_NO_VARIATION,
        ),
    )
    cells = (CorrectionCell("mu"), CorrectionCell("b"))
    # Out here the corrected hazard is near (mu / b) / t whatever the table says: a part of the
    # baseline and no correction.
    spurious_peak = SpuriousPeak((10.0, 500.0), _mimics_the_excess)
    # The curvature at a large b, where the correction does little, says nothing of how far the
    # effects move as b falls, at almost no loss.
    profiles_effects = True
    nests_on_boundary = True  # at b = 0

    def starts(self) -> list[Floats]:
        # A wide mismatch often has a second, lower peak near a single factor.
        return [np.array([1.2, 0.1]), np.array([4.0, 8.0])]

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], PopulationTerms]:
        require_accrued_hazard(cohort)
        late = np.flatnonzero(cohort.entry > 0)
        to_entry = _before_entry(cohort)
        to_exit = to_entry + cohort.population_cumulative
        accrued = np.concatenate([to_exit, to_entry[late]])
        weight = np.concatenate([cohort.weight, -cohort.weight[late]])
        moments = [weight * accrued**power for power in (1, 2, 3)]
        rate, to_death = cohort.population_rate[cohort.deaths], to_exit[cohort.deaths]

        def terms(parameters: Floats) -> PopulationTerms:
            mu, b = parameters
            shrink = 1 / (1 + b * to_death)
            by_mu, fall = rate * shrink, -to_death * shrink

            def curvature(weight: Floats) -> Floats:
                mixed = weight * by_mu * fall
                return np.array([[0, mixed.sum()], [mixed.sum(), 2 * mu * (mixed @ fall)]])

            value, first, second = (
                at_time @ each
                for at_time, each in zip(moments, _log_ratio(b * accrued), strict=True)
            )
            hessian = np.array([[0, first], [first, mu * second]])
            total = Derivatives(float(mu * value), np.array([value, mu * first]), hessian)
            slope = np.array([by_mu, mu * by_mu * fall])
            return PopulationTerms(mu * by_mu, slope, curvature, total)

        return terms

    def bind_cumulative(self, cohort: ExcessCohort) -> CumulativeFunction:
        to_entry = _before_entry(cohort)
        to_exit = to_entry + cohort.population_cumulative
        return lambda parameters: (
            _since_diagnosis(parameters, to_exit) - _since_diagnosis(parameters, to_entry)
        )

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return parameters[0] / (1 + parameters[1] * accrued)

    def accrued(
        self, parameters: Floats, level: Integers, age: Floats, before: Floats, more: Floats
    ) -> Floats:
        mu, b = parameters
        shrunk = more / (1 + b * before)
        return mu * shrunk * _log_ratio(b * shrunk)[0]

    def contains(self, smaller: Correction, cohort: ExcessCohort) -> bool:
        return smaller.is_stepwise and smaller.levels is None

    def matching(self, smaller: Correction, parameters: Floats, cohort: ExcessCohort) -> Floats:
        return np.append(super().matching(smaller, parameters, cohort), 0)


def _before_entry(cohort: ExcessCohort) -> Floats:
    if cohort.paths is None and (cohort.entry > 0).any():
        raise InputError(
            'With delayed entry, the correction "frailty" needs the population hazard from '
            'diagnosis to entry, which pop_cumhaz does not give. Set "life_table".'
        )
    return cohort.population_before_entry


def _since_diagnosis(parameters: Floats, accrued: Floats) -> CumulativeHazard:
    mu, b = parameters
    value, first, second = (
        each * accrued**power for power, each in enumerate(_log_ratio(b * accrued), 1)
    )

    def curvature(weight: Floats) -> Floats:
        mixed = weight @ first
        return np.array([[0, mixed], [mixed, mu * (weight @ second)]])

    return CumulativeHazard(mu * value, np.array([value, mu * first]), curvature)


def _log_ratio(x: Floats) -> tuple[Floats, Floats, Floats]:
    """log(1 + x) / x and its first two derivatives."""
    small = np.flatnonzero(x < _SERIES_BELOW)
    safe = np.maximum(x, _SERIES_BELOW)
    value, inverse = np.log1p(safe) / safe, 1 / (1 + safe)
    first = (inverse - value) / safe
    second = -(inverse * inverse + 2 * first) / safe
    near = x[small]
    value[small] = 1 - near * (1 / 2 - near * (1 / 3 - near * (1 / 4 - near / 5)))
    first[small] = -1 / 2 + near * (2 / 3 - near * (3 / 4 - near * 4 / 5))
    second[small] = 2 / 3 - near * (3 / 2 - near * (12 / 5 - near * 10 / 3))
    return value, first, second
