"""A factor exp(s(attained age)) for each level, where s is a penalised spline shrunk towards 0.

There are two penalties, each shared by the levels. One is on a curve's mean over the expected
deaths, and one on the differences of its coefficients. If the second is large the correction is
a shrunken `by_level`, and if both are it is `none`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from lifeledger.estimation.excess.cohort import Cohort
from lifeledger.estimation.excess.corrections.correction import Levels
from lifeledger.estimation.excess.corrections.factors import require_accrued_hazard
from lifeledger.estimation.excess.likelihood import cross_product
from lifeledger.estimation.excess.panels import Panels
from lifeledger.estimation.excess.splines import Splines, difference_penalty
from lifeledger.estimation.excess.terms import Derivatives, Parameter, PopulationTerms
from lifeledger.lifetable_models.grid import Floats, Integers

_YEARS_BETWEEN_KNOTS = 10
# The prior means of two standard deviations: of a level's mean log factor, and of its change
# from one knot to the next. The penalties are scaled so that both are 1.
_LEVEL, _CHANGE = 2.0, 0.25
_NAME = 'The correction "smooth"'


@dataclass(frozen=True)
class Smooth:
    """The parameters are the spline coefficients of each level in turn."""

    levels: Levels
    splines: Splines
    penalties: tuple[Floats, ...]
    walked: tuple[Cohort, Floats] | None = None  # a cohort's expected deaths at the nodes
    kind = "smooth"
    ages = cells = ()

    @classmethod
    def of(cls, cohort: Cohort, levels: Levels) -> Self:
        """Knots every ten years over the ages that the cohort attains."""
        age, step = cohort.age_at_diagnosis(_NAME), _YEARS_BETWEEN_KNOTS
        first = int((age + cohort.entry).min() // step)
        last = max(int(np.ceil((age + cohort.exit).max() / step)), first + 1)
        splines = Splines.even(first * step, last * step, last - first + 3)
        require_accrued_hazard(cohort)
        expected = _expected_at_nodes(cohort, levels, _panels(splines))
        mean = splines(_panels(splines).nodes) @ expected.sum(axis=0) / expected.sum()
        matrices = (
            np.outer(mean, mean) / _LEVEL**2,
            difference_penalty(splines.size, 1) / _CHANGE**2,
        )
        penalties = tuple(np.kron(np.eye(levels.count), each) for each in matrices)
        return cls(levels, splines, penalties, (cohort, expected))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter("correction", f"smooth[{name or 'all'}][{index}]", of_a_curve=True)
            for name in self.levels.names
            for index in range(self.splines.size)
        )

    def starts(self) -> list[Floats]:
        return [np.zeros(len(self.parameters))]

    def bind(self, cohort: Cohort) -> Callable[[Floats], PopulationTerms]:
        age, deaths = cohort.age_at_diagnosis(_NAME), cohort.deaths
        panels = _panels(self.splines)
        if self.walked is not None and self.walked[0] is cohort:
            expected = self.walked[1].ravel()
        else:
            expected = _expected_at_nodes(cohort, self.levels, panels).ravel()
        at_nodes = block_diag(*[self.splines(panels.nodes)] * self.levels.count)
        in_level = self.levels.codes[deaths] == np.arange(self.levels.count)[:, None, None]
        at_death = (in_level * self.splines((age + cohort.exit)[deaths])).reshape(-1, deaths.size)
        rate = cohort.population_rate[deaths]

        def terms(parameters: Floats) -> PopulationTerms:
            corrected = expected * np.exp(parameters @ at_nodes)
            hessian = cross_product(at_nodes, corrected, at_nodes)
            accrued = Derivatives(float(corrected.sum()), at_nodes @ corrected, hessian)
            hazard = rate * np.exp(parameters @ at_death)
            slope = at_death * hazard
            return PopulationTerms(
                hazard, slope, lambda weight: cross_product(slope, weight, at_death), accrued
            )

        return terms

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        coefficients = parameters.reshape(self.levels.count, -1)
        return np.exp(np.einsum("ik,ki->i", coefficients[level], self.splines(age)))


def _panels(splines: Splines) -> Panels:
    return Panels.between(splines.knots, 2, 6)


def _expected_at_nodes(cohort: Cohort, levels: Levels, panels: Panels) -> Floats:
    """Weights [level, node] that integrate a smooth function of age over the expected deaths."""
    age, cells = cohort.age_at_diagnosis(_NAME), levels.count * panels.count
    expected = np.zeros((panels.order, cells))
    for stretches in cohort.stretches():
        for panel, part in stretches.split(panels.edges[1:-1], age):
            origin = age[part.patient]
            weights = panels.part_weights(origin + part.stop, panel)
            weights -= panels.part_weights(origin + part.start, panel)
            weights *= cohort.weight[part.patient] * part.rate
            cell = levels.codes[part.patient] * panels.count + panel
            expected += [np.bincount(cell, each, cells) for each in weights]
    return expected.T.reshape(levels.count, -1)
