"""Lifetime survival curves by stratum, with the life years under them and their uncertainty."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, identity, vstack

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.prediction_bands import Band
from lifeledger.estimation.lifetime import measures
from lifeledger.estimation.lifetime.projection import BLOCK, ProjectedPatients, in_blocks
from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.estimation.lifetime.variation import Linearised, principal_axes, spread
from lifeledger.lifetable_models.background import cycles
from lifeledger.lifetable_models.background.population import Adjustment, StartingGroups
from lifeledger.lifetable_models.grid import Floats

_IN_ALL_SAMPLES = 10_000  # patients, whose slopes are held through all the draws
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
        return measures.area_under(np.exp(-self.cumulative), self.times, discount_rate)

    def in_cycles(self, edges: Floats) -> list[cycles.Cycles]:
        return [
            cycles.Cycles(np.diff(np.interp(edges, self.times, each)), edges[1])
            for each in self.cumulative
        ]


@dataclass(frozen=True)
class Extrapolation:
    """Survival over a lifetime in each stratum. Estimates use every patient."""

    strata: Sequence[ProjectedPatients]
    model: FittedModel
    tail: Tail
    times: Floats

    @cached_property
    def estimates(self) -> tuple[LifetimeCurves, LifetimeCurves]:
        """The patients' curves, and the general population's."""
        alive = np.zeros((2, len(self.strata), self.times.size))
        for at, stratum in enumerate(self.strata):
            for weight, *hazards in in_blocks(stratum, self.model, self.tail, self.times):
                excess, population, table = hazards
                alive[:, at] += weight @ np.exp(-excess - population), weight @ np.exp(-table)
        return LifetimeCurves.of(self.times, alive[0]), LifetimeCurves.of(self.times, alive[1])

    def life_years(self, discount_rates: tuple[float, ...], confidence: float) -> Band:
        """[curve, discount rate]. The table counts as known."""
        years = np.array([self.estimates[0].life_years(rate) for rate in discount_rates]).T
        measure = measures.life_years(discount_rates)
        own = spread(self.strata, self.model, self.tail, self.times, measure, years[1:], confidence)
        sizes = np.array([[each.weight.sum() for each in self.strata]])
        shares = csr_array(vstack([csr_array(sizes / sizes.sum()), identity(sizes.size)]))
        mixed = own.mixed(shares)
        band = replace(mixed, linear=replace(mixed.linear, value=years)).band(confidence)
        return replace(band, lower=np.maximum(band.lower, 0))  # scaling a draw can pass 0

    def last_hazard(self) -> tuple[float, float]:
        """The mean of the excess hazard that the tail carries, and its standard error."""
        model, split = self.model, len(self.model.baseline.parameters)
        total, hazard, slope = 0.0, 0.0, np.zeros(split)
        for each in self.strata:
            start = np.array([self.tail.start])
            (last,) = model.baseline.at_times(model.parameters[:split], each.covariates, start)
            alive = each.weight * np.exp(-last.cumulative) + 1e-300
            total, hazard = total + alive.sum(), hazard + float(alive @ last.hazard)
            slope += last.hazard_slope @ alive
        error = np.linalg.norm(slope @ model.axes[:split]) if model.has_covariance else np.nan
        return hazard / total, float(error / total)

    def draws(self, rates: Iterable[Floats | None], seed: int) -> Iterator[LifetimeCurves]:
        """Curves for normal draws of the parameters, one with each draw of the table.

        How each hazard moves is measured on a sample of its stratum, as a ratio.
        """
        model, size = self.model, self.model.parameters.size
        most = min(max(_IN_ALL_SAMPLES // len(self.strata), 50), BLOCK)
        samples = [
            Linearised.of(each.sample(model, most), model, self.tail, self.times)
            for each in self.strata
        ]

        def sampled(z: Floats, drawn: Floats | None) -> Floats:
            alive = []
            for each in samples:
                table = None if drawn is None else each.lives.table_hazard(drawn)
                excess, population = each.hazards(z[None], table)
                alive.append(each.lives.patients.weight @ np.exp(-excess[0] - population[0]))
            return LifetimeCurves.of(self.times, np.array(alive)).hazard

        whole, centre = self.estimates[0].hazard, sampled(np.zeros(size), None)
        scale = np.divide(whole, centre, out=np.ones_like(whole), where=centre > 0)
        axes, generator = principal_axes(samples), np.random.default_rng([seed, _STREAM])
        for drawn in rates:
            yield LifetimeCurves(
                self.times, sampled(axes @ generator.normal(size=size), drawn) * scale
            )


def longest_life(patients: ProjectedPatients) -> float:
    """Years until the youngest of each of the table's strata have died out, at its last rates."""
    paths = patients.paths
    strata = np.unique(paths.stratum)
    youngest = np.array([paths.age[paths.stratum == each].min() for each in strata])
    share = np.full(strata.size, 1 / strata.size)
    population = StartingGroups(paths.grid, strata, youngest, share, paths.grid.last_year)
    return cycles.lifetime(population, Adjustment())
