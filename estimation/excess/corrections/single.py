"""One factor for everyone (Cheuvart and Ryan 1991)."""

from collections.abc import Callable

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.correction import Correction, CorrectionCell
from lifeledger.estimation.excess.corrections.factors import bind_factors, cumulative_of_factors
from lifeledger.estimation.excess.cumulative import CumulativeFunction
from lifeledger.estimation.excess.terms import Parameter, PopulationTerms
from lifeledger.lifetable_models.grid import Floats, Integers


class SingleFactor(Correction):
    kind = "single"
    is_stepwise = True
    levels = None
    ages = penalties = ()
    parameters = (Parameter("correction", "factor", non_negative=True),)
    cells = (CorrectionCell("factor"),)

    def starts(self) -> list[Floats]:
        return [np.ones(1)]

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], PopulationTerms]:
        one_cell = np.zeros(cohort.deaths.size, np.int64)
        return bind_factors(cohort, one_cell, np.array([cohort.expected_deaths]))

    def bind_cumulative(self, cohort: ExcessCohort) -> CumulativeFunction:
        return cumulative_of_factors(cohort.population_cumulative[None])

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return np.full(level.shape, parameters[0])
