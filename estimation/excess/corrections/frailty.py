"""A gamma-distributed factor, with mean mu and scale b, that differs between patients (Rubio).

With H the table's hazard accrued since diagnosis, the survivors' mean factor is mu / (1 + b H)
and the corrected cumulative hazard is mu log(1 + b H) / b. At b = 0 this is a single factor.
"""

from collections.abc import Callable

import numpy as np

from lifeledger.estimation.excess.cohort import Cohort
from lifeledger.estimation.excess.corrections.correction import Cell
from lifeledger.estimation.excess.corrections.factors import require_accrued_hazard
from lifeledger.estimation.excess.terms import Derivatives, Parameter, PopulationTerms
from lifeledger.lifetable_models.findings import InputError
from lifeledger.lifetable_models.grid import Floats, Integers

_SERIES_BELOW = 2e-3  # of b H, where the closed forms lose more digits than the series


class Frailty:
    kind = "frailty"
    levels = None
    ages = penalties = ()
    parameters = (
        Parameter("correction", "mu", non_negative=True),
        Parameter("correction", "b", non_negative=True, held_at_first=True),
    )
    cells = (Cell("mu"), Cell("b"))
    # Out here the corrected hazard is near (mu / b) / t whatever the table says: a part of the
    # baseline and no correction. A peak there is reported as a warning, never as the estimate.
    degenerate = (10.0, 500.0)

    def starts(self) -> list[Floats]:
        # A wide mismatch often has a second, lower peak near a single factor.
        return [np.array([1.2, 0.1]), np.array([4.0, 8.0])]

    def bind(self, cohort: Cohort) -> Callable[[Floats], PopulationTerms]:
        require_accrued_hazard(cohort)
        late = np.flatnonzero(cohort.entry > 0)
        if late.size and cohort.paths is None:
            raise InputError(
                'With delayed entry, the correction "frailty" needs the population hazard from '
                'diagnosis to entry, which pop_cumhaz does not give. Set "life_table".'
            )
        to_entry = cohort.population_before_entry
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
                moment @ each for moment, each in zip(moments, _log_ratio(b * accrued), strict=True)
            )
            hessian = np.array([[0, first], [first, mu * second]])
            total = Derivatives(float(mu * value), np.array([value, mu * first]), hessian)
            slope = np.array([by_mu, mu * by_mu * fall])
            return PopulationTerms(mu * by_mu, slope, curvature, total)

        return terms

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return parameters[0] / (1 + parameters[1] * accrued)

    def accrued(self, parameters: Floats, before: Floats, more: Floats) -> Floats:
        """The corrected hazard accrued while the table's grows from `before` by `more`."""
        mu, b = parameters
        shrunk = more / (1 + b * before)
        return mu * shrunk * _log_ratio(b * shrunk)[0]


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
