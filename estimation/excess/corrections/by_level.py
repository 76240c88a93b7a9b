"""A factor for each level of a variable that the life table lacks (Touraine's model)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.correction import Correction, CorrectionCell, Levels
from lifeledger.estimation.excess.corrections.factors import bind_factors, cumulative_of_factors
from lifeledger.estimation.excess.cumulative import CumulativeFunction
from lifeledger.estimation.excess.terms import Parameter, PopulationTerms
from lifeledger.lifetable_models.grid import Floats, Integers


@dataclass(frozen=True)
class LevelFactors(Correction):
    levels: Levels
    kind = "by_level"
    is_stepwise = True
    ages = penalties = ()

    @cached_property
    def cells(self) -> list[CorrectionCell]:
        return [CorrectionCell("factor", name) for name in self.levels.names]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        names = [f"factor[{name}]" for name in self.levels.names]
        return tuple(Parameter("correction", name, non_negative=True) for name in names)

    def starts(self) -> list[Floats]:
        return [np.ones(self.levels.count)]

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], PopulationTerms]:
        codes, accrued = self.levels.codes, cohort.weight * cohort.population_cumulative
        expected = np.bincount(codes, accrued, self.levels.count).astype(float)
        return bind_factors(cohort, codes[cohort.deaths], expected)

    def bind_cumulative(self, cohort: ExcessCohort) -> CumulativeFunction:
        in_level = self.levels.codes == np.arange(self.levels.count)[:, None]
        return cumulative_of_factors(in_level * cohort.population_cumulative)

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return parameters[level]
