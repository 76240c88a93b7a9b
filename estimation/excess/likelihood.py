"""The one excess-hazard likelihood.

Each patient adds, times their weight,

    died * log(excess hazard + corrected population hazard, at exit)
        - cumulative excess hazard - cumulative corrected population hazard

with both integrals from entry to exit. Esteve et al. (1990) drop the last term, which is constant
in their model. It is kept here so that corrected and uncorrected fits compare.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from lifeledger.estimation.excess.baselines.baseline import Baseline
from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.correction import Correction
from lifeledger.estimation.excess.cumulative import CumulativeFunction
from lifeledger.estimation.excess.marginal import MarginalPoint
from lifeledger.estimation.excess.point import Point
from lifeledger.estimation.excess.terms import ExcessTerms, Parameter, PopulationTerms
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers


@dataclass(frozen=True)
class Likelihood:
    """A baseline and a correction on one cohort. The baseline's parameters come first."""

    cohort: ExcessCohort
    baseline: Baseline
    correction: Correction
    excess: Callable[[Floats], ExcessTerms]
    population: Callable[[Floats], PopulationTerms]

    @classmethod
    def of(cls, cohort: ExcessCohort, baseline: Baseline, correction: Correction) -> Self:
        require_deaths(cohort)
        return cls(cohort, baseline, correction, baseline.bind(cohort), correction.bind(cohort))

    def corrected(self, correction: Correction) -> Self:
        """The same baseline, already laid out on the cohort, with another correction."""
        return replace(self, correction=correction, population=correction.bind(self.cohort))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.baseline.parameters + self.correction.parameters

    @property
    def split(self) -> int:
        """The position of the correction's first parameter."""
        return len(self.baseline.parameters)

    @cached_property
    def penalties(self) -> list[Floats]:
        """The penalty matrices of both parts, each as large as the whole model."""
        before, after = (np.zeros((size, size)) for size in (self.split, self._after))
        return [block_diag(each, after) for each in self.baseline.penalties] + [
            block_diag(before, each) for each in self.correction.penalties
        ]

    def penalty(self, log_smoothing: Floats) -> Floats:
        """The sum of the penalties, each times its smoothing parameter."""
        total = np.zeros((len(self.parameters),) * 2)
        for log_weight, matrix in zip(log_smoothing, self.penalties, strict=True):
            total += np.exp(log_weight) * matrix
        return total

    @property
    def _after(self) -> int:
        return len(self.correction.parameters)

    @cached_property
    def _death_weight(self) -> Floats:
        return self.cohort.weight[self.cohort.deaths]

    def cumulative_excess(
        self, cluster: Integers | None = None, *, before_entry: bool = False
    ) -> CumulativeFunction:
        """The excess hazard accrued from entry to exit, given the baseline's parameters.

        It is each patient's own, whatever their weight, or else the weighted sum in each
        `cluster`. With `before_entry` it runs from diagnosis to entry instead, for a model that
        conditions on survival to entry. Call this once, and its result at each iteration.
        """
        cohort = self.cohort.before_entry() if before_entry else self.cohort
        to_exit = self.baseline.bind_cumulative(cohort.covariates, cohort.exit)
        if not cohort.entry.any():
            return self._summed(to_exit, cluster)
        to_entry = self.baseline.bind_cumulative(cohort.covariates, cohort.entry)
        return self._summed(lambda parameters: to_exit(parameters) - to_entry(parameters), cluster)

    def cumulative_population(
        self, cluster: Integers | None = None, *, before_entry: bool = False
    ) -> CumulativeFunction:
        """The same for the corrected population hazard, given the correction's parameters."""
        cohort = self.cohort
        if before_entry and cohort.paths is None and cohort.entry.any():
            raise InputError(
                "With delayed entry, this model needs the population hazard from diagnosis to "
                'entry, which pop_cumhaz does not give. Set "life_table".'
            )
        cohort = cohort.before_entry() if before_entry else cohort
        return self._summed(self.correction.bind_cumulative(cohort), cluster)

    def _summed(
        self, by_patient: CumulativeFunction, cluster: Integers | None
    ) -> CumulativeFunction:
        if cluster is None:
            return by_patient
        return lambda parameters: by_patient(parameters).by_cluster(cluster, self.cohort.weight)

    def at(self, parameters: Floats, penalty: Floats) -> Point:
        with np.errstate(all="ignore"):
            excess = self.excess(parameters[: self.split])
            population = self.population(parameters[self.split :])
        parts = (parameters, penalty, excess, population, self._death_weight)
        return Point(*parts) if excess.clusters is None else MarginalPoint(*parts, excess.clusters)


def require_deaths(cohort: ExcessCohort) -> None:
    """Refuse a cohort in which no hazard can be estimated."""
    if not cohort.deaths.size:
        raise InputError(
            "The cohort has no deaths, so there is no hazard to estimate. Check that status is 1 "
            'for the dead, and that "where" and "max_follow_up" leave some.'
        )
    if not cohort.weight @ (cohort.exit - cohort.entry) > 0:
        raise InputError("The cohort has no time at risk. Check its times of entry and exit.")
