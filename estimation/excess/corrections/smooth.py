"""A factor exp(s(attained age)) for each level, where s is a penalised spline shrunk towards 0.

There are two penalties, each shared by the levels. One is on a curve's mean over the expected
deaths, and one on the differences of its coefficients. If the second is large the correction is
a shrunken `by_level`, and if both are it is `none`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from lifeledger.estimation.excess.cohort import Episodes, ExcessCohort
from lifeledger.estimation.excess.corrections.correction import Correction, Levels
from lifeledger.estimation.excess.corrections.factors import require_accrued_hazard
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.panels import Panels
from lifeledger.estimation.excess.splines import Splines, difference_penalty
from lifeledger.estimation.excess.terms import (
    Derivatives,
    Parameter,
    PopulationTerms,
    cross_product,
)
from lifeledger.lifetable_models.grid import Floats, Integers

_YEARS_BETWEEN_KNOTS = 10
# The prior means of two standard deviations: of a level's mean log factor, and of its change
# from one knot to the next. The penalties are scaled so that both are 1.
_LEVEL, _CHANGE = 2.0, 0.25
_NAME = 'The correction "smooth"'


@dataclass(frozen=True)
class SmoothFactor(Correction):
    """The parameters are the spline coefficients of each level in turn."""

    levels: Levels
    splines: Splines
    penalties: tuple[Floats, ...]
    walked: tuple[ExcessCohort, Floats] | None = None  # a cohort's expected deaths at the nodes
    kind = "smooth"
    ages = cells = ()

    @classmethod
    def of(cls, cohort: ExcessCohort, levels: Levels) -> Self:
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

    @classmethod
    def restored(cls, levels: Levels, arrays: Mapping[str, Floats]) -> Self:
        """From its `arrays`, to be evaluated and not fitted again."""
        return cls(levels, Splines(arrays["knots"], 3), ())

    @property
    def arrays(self) -> dict[str, Floats]:
        return {"knots": self.splines.sequence}

    @property
    def reported_ages(self) -> Integers:
        return np.arange(round(self.splines.knots[0]), round(self.splines.knots[-1]))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter("correction", f"smooth[{name or 'all'}][{index}]", of_a_curve=True)
            for name in self.levels.names
            for index in range(self.splines.size)
        )

    def starts(self) -> list[Floats]:
        return [np.zeros(len(self.parameters))]

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], PopulationTerms]:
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

    def bind_cumulative(self, cohort: ExcessCohort) -> CumulativeFunction:
        panels, codes = _panels(self.splines), self.levels.codes
        age, at_nodes = cohort.age_at_diagnosis(_NAME), self.splines(panels.nodes)
        expected = np.zeros((age.size, panels.count, panels.order))
        for part, panel, weights in _node_weights(cohort, panels):
            expected[part.patient, panel] += (weights * part.rate).T
        members = [np.flatnonzero(codes == code) for code in range(self.levels.count)]
        by_level = [expected.reshape(age.size, -1)[rows] for rows in members]

        def by_patient(parameters: Floats) -> CumulativeHazard:
            factors = np.exp(parameters.reshape(len(members), -1) @ at_nodes)
            levels = list(zip(members, by_level, factors, strict=True))
            value, slope = np.zeros(age.size), np.zeros((len(levels), len(at_nodes), age.size))
            for of_level, (rows, own, factor) in zip(slope, levels, strict=True):
                value[rows], of_level[:, rows] = own @ factor, (at_nodes * factor) @ own.T

            def curvature(weight: Floats) -> Floats:
                totals = (weight[rows] @ own * factor for rows, own, factor in levels)
                return block_diag(*(cross_product(at_nodes, each, at_nodes) for each in totals))

            return CumulativeHazard(value, slope.reshape(-1, age.size), curvature)

        return by_patient

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        coefficients = parameters.reshape(self.levels.count, -1)
        return np.exp(np.einsum("ik,ki->i", coefficients[level], self.splines(age)))


def _panels(splines: Splines) -> Panels:
    return Panels.between(splines.knots, 2, 6)


def _expected_at_nodes(cohort: ExcessCohort, levels: Levels, panels: Panels) -> Floats:
    """Weights [level, node] that integrate a smooth function of age over the expected deaths."""
    cells = levels.count * panels.count
    expected = np.zeros((panels.order, cells))
    for part, panel, weights in _node_weights(cohort, panels):
        weights *= cohort.weight[part.patient] * part.rate
        cell = levels.codes[part.patient] * panels.count + panel
        expected += [np.bincount(cell, each, cells) for each in weights]
    return expected.T.reshape(levels.count, -1)


def _node_weights(
    cohort: ExcessCohort, panels: Panels
) -> Iterator[tuple[Episodes, Integers, Floats]]:
    """Episodes that each lie in one panel of age, that panel, and weights [its node, episode]."""
    age = cohort.age_at_diagnosis(_NAME)
    for episodes in cohort.episodes():
        for panel, part in episodes.split(panels.edges[1:-1], age):
            origin = age[part.patient]
            weights = panels.part_weights(origin + part.stop, panel)
            weights -= panels.part_weights(origin + part.start, panel)
            yield part, panel, weights
