"""A factor for each level and segment of attained age (Mba et al. 2020).

Read literally, the paper's likelihood gives all of a patient's population hazard to the segment
in which they exit. Here it is split at each breakpoint that they cross, as the model requires.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort, band_left
from lifeledger.estimation.excess.corrections.correction import Correction, CorrectionCell, Levels
from lifeledger.estimation.excess.corrections.factors import bind_factors, cumulative_of_factors
from lifeledger.estimation.excess.cumulative import CumulativeFunction
from lifeledger.estimation.excess.terms import Parameter, PopulationTerms
from lifeledger.lifetable_models.grid import Floats, Integers


@dataclass(frozen=True)
class ExpectedBySegment:
    """Expected deaths by level and segment between candidate ages: one walk serves a search."""

    cohort: ExcessCohort
    ages: Floats
    expected: Floats  # [level, segment]
    segment_of_death: Integers

    @classmethod
    def of(cls, cohort: ExcessCohort, levels: Levels, ages: Floats) -> Self:
        age = cohort.age_at_diagnosis('The correction "breakpoints"')
        segments = ages.size + 1
        expected = np.zeros(levels.count * segments)
        for episodes in cohort.episodes():
            for segment, part in episodes.split(ages, age):
                accrued = cohort.weight[part.patient] * part.rate * (part.stop - part.start)
                cell = levels.codes[part.patient] * segments + segment
                expected += np.bincount(cell, accrued, expected.size)
        at_death = band_left(ages, (age + cohort.exit)[cohort.deaths])
        return cls(cohort, ages, expected.reshape(-1, segments), at_death)


@dataclass(frozen=True)
class BreakpointFactors(Correction):
    """The parameters run through the segments (age[b - 1], age[b]] of each level in turn."""

    levels: Levels
    ages: tuple[float, ...]
    tally: ExpectedBySegment | None = None  # on ages that include these
    kind = "breakpoints"
    is_stepwise = True
    penalties = ()

    @cached_property
    def cells(self) -> list[CorrectionCell]:
        segments = list(pairwise([None, *self.ages, None]))
        return [
            CorrectionCell("factor", name, *ages) for name in self.levels.names for ages in segments
        ]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        segments = [f"ages {a:.4g} to {b:.4g}" for a, b in pairwise([0, *self.ages])]
        segments.append(f"over {self.ages[-1]:.4g}")
        prefixes = ["" if name is None else f"{name}, " for name in self.levels.names]
        names = [f"factor[{prefix}{ages}]" for prefix in prefixes for ages in segments]
        return tuple(Parameter("correction", name, non_negative=True) for name in names)

    def starts(self) -> list[Floats]:
        return [np.ones(len(self.parameters))]

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], PopulationTerms]:
        tally = self.tally
        if tally is None or tally.cohort is not cohort:
            tally = ExpectedBySegment.of(cohort, self.levels, np.array(self.ages, float))
        segments = len(self.ages) + 1
        joined = np.searchsorted(self.ages, np.append(tally.ages, np.inf), side="left")
        expected = tally.expected @ np.eye(segments)[joined]
        cell = self.levels.codes[cohort.deaths] * segments + joined[tally.segment_of_death]
        return bind_factors(cohort, cell, expected.ravel())

    def bind_cumulative(self, cohort: ExcessCohort) -> CumulativeFunction:
        age, segments = cohort.age_at_diagnosis('The correction "breakpoints"'), len(self.ages) + 1
        expected = np.zeros((len(self.parameters), age.size))
        for episodes in cohort.episodes():
            for segment, part in episodes.split(np.array(self.ages, float), age):
                cell = self.levels.codes[part.patient] * segments + segment
                expected[cell, part.patient] += part.rate * (part.stop - part.start)
        return cumulative_of_factors(expected)

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        return parameters[level * (len(self.ages) + 1) + band_left(np.array(self.ages), age)]
