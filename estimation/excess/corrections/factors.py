"""A constant factor for each cell of level and age, in which the likelihood is concave."""

from collections.abc import Callable

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.terms import Derivatives, PopulationTerms
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers


def bind_factors(
    cohort: ExcessCohort, cell_of_death: Integers, expected: Floats
) -> Callable[[Floats], PopulationTerms]:
    """`expected` holds the deaths that the table expects in each cell."""
    require_accrued_hazard(cohort)
    rate = cohort.population_rate[cohort.deaths]
    slope = np.zeros((expected.size, rate.size))
    slope[cell_of_death, np.arange(rate.size)] = rate
    flat = np.zeros((expected.size,) * 2)

    def terms(factors: Floats) -> PopulationTerms:
        accrued = Derivatives(float(factors @ expected), expected, flat)
        return PopulationTerms(factors[cell_of_death] * rate, slope, None, accrued)

    return terms


def cumulative_of_factors(expected: Floats) -> CumulativeFunction:
    """`expected` is the table's cumulative hazard: [cell, patient]."""
    return lambda factors: CumulativeHazard.linear(factors @ expected, expected)


def require_accrued_hazard(cohort: ExcessCohort) -> None:
    if not cohort.expected_deaths > 0:
        raise InputError(
            "The cumulative population hazard is 0 for every patient, so no correction of it can "
            'be estimated. Fill in pop_cumhaz, or set "life_table".'
        )
