"""Lifetime survival curves by stratum, with the life years under them and their uncertainty."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import exprel

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.lifetime.projection import Lives, ProjectedPatients, project
from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.lifetable_models.background import cycles
from lifeledger.lifetable_models.background.population import Adjustment, StartingGroups
from lifeledger.lifetable_models.grid import Floats

# Its first array is the parameters, or a shift of them.
Hazard = Callable[[Lives, FittedModel, Tail, Floats, Floats], Floats]

_STEP = 1e-6  # in a log hazard, for the gradient
# Keeps these draws apart from the table's, which have the same seed.
_STREAM = 0xE7


@dataclass(frozen=True)
class LifetimeCurves:
    """The hazard of each curve's mean survival, accrued between each of `times` and the next."""

    times: Floats
    hazard: Floats  # [curve, step]

    @classmethod
    def of(cls, times: Floats, alive: Floats) -> Self:
        """From the number alive [stratum, time]. The first curve is all strata together."""
        alive = np.vstack([alive.sum(axis=0), alive])
        return cls(times, np.maximum(-np.diff(np.log(np.maximum(alive, 1e-300)), axis=1), 0))

    @property
    def cumulative(self) -> Floats:
        return np.pad(np.cumsum(self.hazard, axis=1), ((0, 0), (1, 0)))

    def life_years(self, discount_rate: float = 0.0) -> Floats:
        """The area under each curve, exact for a hazard that is constant within a step."""
        force, width = np.log1p(discount_rate), np.diff(self.times)
        at_start = np.exp(-self.cumulative - force * self.times)[:, :-1]
        return (at_start * exprel(-self.hazard - force * width)) @ width

    def in_cycles(self, edges: Floats) -> list[cycles.Cycles]:
        return [
            cycles.Cycles(np.diff(np.interp(edges, self.times, each)), edges[1])
            for each in self.cumulative
        ]


@dataclass(frozen=True)
class Extrapolation:
    """Survival over a lifetime in each stratum.

    Estimates use every patient. How they move with the parameters or the table is measured on
    a sample of each stratum, as a ratio of hazards, so uncertainty costs the same for any cohort.
    """

    strata: Sequence[ProjectedPatients]
    model: FittedModel
    tail: Tail
    times: Floats

    @cached_property
    def estimates(self) -> tuple[LifetimeCurves, LifetimeCurves]:
        """The patients' curves, and the general population's."""
        alive = np.array([project(each, self.model, self.tail, self.times) for each in self.strata])
        return LifetimeCurves.of(self.times, alive[:, 0]), LifetimeCurves.of(
            self.times, alive[:, 1]
        )

    def standard_errors(self, discount_rates: Sequence[float]) -> Floats:
        """Of life years, [discount rate, curve], by the delta method. The table counts as known."""

        def life_years(parameters: Floats) -> Floats:
            curves = self._moved(Lives.hazard, parameters, self._tables)
            return np.array([curves.life_years(rate) for rate in discount_rates])

        gradient = self._gradient(life_years)
        variance = np.einsum("prc,pq,qrc->rc", gradient, self.model.shift_covariance, gradient)
        return np.sqrt(np.maximum(variance, 0))

    def with_last_hazard_raised(self, errors: float) -> LifetimeCurves:
        """Under the likeliest parameters that raise the log of the hazard that the tail carries.

        They raise it by so many standard `errors`.
        """

        def log_last_hazard(parameters: Floats) -> Floats:
            total = sum(
                each.patients.weight
                @ self.model.excess(each.patients.covariates, self.tail.start, parameters)[0]
                for each in self._samples
            )
            return np.log(np.maximum(total, 1e-300))

        gradient = self._gradient(log_last_hazard).ravel()
        direction = self.model.shift_covariance @ gradient
        variance = float(gradient @ direction)
        shift = direction * (errors / variance**0.5 if variance > 0 else 0)
        return self._moved(Lives.drawn_hazard, shift, self._tables)

    def draws(self, rates: Iterable[Floats | None], seed: int) -> Iterator[LifetimeCurves]:
        """Curves for normal draws of the parameters, one with each draw of the table."""
        root = _square_root(self.model.shift_covariance)
        generator = np.random.default_rng([seed, _STREAM])
        for drawn in rates:
            shift = root @ generator.normal(size=self.model.parameters.size)
            tables = self._tables if drawn is None else self._table_hazards(drawn)
            yield self._moved(Lives.drawn_hazard, shift, tables)

    def _gradient(self, function: Callable[[Floats], Floats]) -> Floats:
        """By each of the model's shifts, [shift, ...]."""
        steps = _STEP / self.model.spread
        centre = function(self.model.moved(0 * steps))
        moved = (function(self.model.moved(each)) for each in np.diag(steps))
        return np.array([(each - centre) / step for each, step in zip(moved, steps, strict=True)])

    def _moved(self, hazard: Hazard, values: Floats, tables: Sequence[Floats]) -> LifetimeCurves:
        return LifetimeCurves(self.times, self._sampled(hazard, values, tables) * self._scale)

    def _sampled(self, hazard: Hazard, values: Floats, tables: Sequence[Floats]) -> Floats:
        alive = [
            lives.alive(hazard(lives, self.model, self.tail, values, table))
            for lives, table in zip(self._samples, tables, strict=True)
        ]
        return LifetimeCurves.of(self.times, np.array(alive)).hazard

    def _table_hazards(self, rates: Floats) -> list[Floats]:
        return [lives.table_hazard(rates) for lives in self._samples]

    @cached_property
    def _samples(self) -> list[Lives]:
        return [Lives.of(each.sample(), self.times) for each in self.strata]

    @cached_property
    def _tables(self) -> list[Floats]:
        return self._table_hazards(self.strata[0].paths.grid.rates)

    @cached_property
    def _scale(self) -> Floats:
        sampled = self._sampled(Lives.hazard, self.model.parameters, self._tables)
        whole = self.estimates[0].hazard
        return np.divide(whole, sampled, out=np.ones_like(whole), where=sampled > 0)


def longest_life(patients: ProjectedPatients) -> float:
    """Years until the youngest of each of the table's strata have died out, at its last rates."""
    paths = patients.paths
    strata = np.unique(paths.stratum)
    youngest = np.array([paths.age[paths.stratum == each].min() for each in strata])
    share = np.full(strata.size, 1 / strata.size)
    population = StartingGroups(paths.grid, strata, youngest, share, paths.grid.last_year)
    return cycles.lifetime(population, Adjustment())


def _square_root(covariance: Floats) -> Floats:
    """By way of the correlations' symmetric root, which is unique, so a seed means one thing."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0))
    divisor = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    return scale[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
