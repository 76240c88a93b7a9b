"""The life table as it stands (Esteve et al. 1990)."""

from collections.abc import Callable

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.correction import Correction
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.terms import Derivatives, PopulationTerms
from lifeledger.lifetable_models.grid import Floats, Integers


class Uncorrected(Correction):
    kind = "none"
    is_stepwise = True
    levels = None
    ages = parameters = cells = penalties = ()

    def starts(self) -> list[Floats]:
        return [np.empty(0)]

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], PopulationTerms]:
        rate = cohort.population_rate[cohort.deaths]
        accrued = Derivatives(cohort.expected_deaths, np.empty(0), np.empty((0, 0)))
        terms = PopulationTerms(rate, np.empty((0, rate.size)), None, accrued)
        return lambda _: terms

    def bind_cumulative(self, cohort: ExcessCohort) -> CumulativeFunction:
        no_slope = np.empty((0, cohort.exit.size))
        return lambda _: CumulativeHazard.linear(cohort.population_cumulative, no_slope)

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return np.ones(level.shape)
