"""One factor for everyone (Cheuvart and Ryan 1991)."""

from collections.abc import Callable

import numpy as np

from lifeledger.estimation.excess.cohort import Cohort
from lifeledger.estimation.excess.corrections.correction import Cell
from lifeledger.estimation.excess.corrections.factors import bind_factors
from lifeledger.estimation.excess.terms import Parameter, PopulationTerms
from lifeledger.lifetable_models.grid import Floats, Integers


class Single:
    kind = "single"
    levels = None
    ages = penalties = ()
    parameters = (Parameter("correction", "factor", non_negative=True),)
    cells = (Cell("factor"),)

    def starts(self) -> list[Floats]:
        return [np.ones(1)]

    def bind(self, cohort: Cohort) -> Callable[[Floats], PopulationTerms]:
        one_cell = np.zeros(cohort.deaths.size, np.int64)
        return bind_factors(cohort, one_cell, np.array([cohort.expected_deaths]))

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return np.full(level.shape, parameters[0])
