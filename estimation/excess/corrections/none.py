"""The life table as it stands (Esteve et al. 1990)."""

from collections.abc import Callable

import numpy as np

from lifeledger.estimation.excess.cohort import Cohort
from lifeledger.estimation.excess.terms import Derivatives, PopulationTerms
from lifeledger.lifetable_models.grid import Floats, Integers


class NoCorrection:
    kind = "none"
    levels = None
    ages = parameters = cells = penalties = ()

    def starts(self) -> list[Floats]:
        return [np.empty(0)]

    def bind(self, cohort: Cohort) -> Callable[[Floats], PopulationTerms]:
        rate = cohort.population_rate[cohort.deaths]
        accrued = Derivatives(cohort.expected_deaths, np.empty(0), np.empty((0, 0)))
        terms = PopulationTerms(rate, np.empty((0, rate.size)), None, accrued)
        return lambda _: terms

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return np.ones(level.shape)
