"""Observed deaths against those that a fitted model expects, by time and by attained age."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lifeledger.estimation.excess.coarse_times import banded_deaths
from lifeledger.estimation.excess.cohort import ExcessCohort, band_left
from lifeledger.estimation.excess.fit import Fit
from lifeledger.lifetable_models.grid import Floats, Integers

_DEATHS_IN_A_BAND = 40  # or more, on average
_MOST_BANDS = 10


@dataclass(frozen=True)
class DeathsByBand:
    """Band k is (edges[k - 1], edges[k]]; the first and last are open."""

    axis: Literal["time", "age"]
    edges: Floats
    observed: Floats
    excess: Floats
    population: Floats  # corrected

    @property
    def expected(self) -> Floats:
        return self.excess + self.population

    @property
    def residuals(self) -> Floats:
        """Pearson's. They are, if anything, too small, since the model was fitted to these data."""
        with np.errstate(all="ignore"):
            return (self.observed - self.expected) / np.sqrt(self.expected)


def deaths_by_band(fit: Fit) -> list[DeathsByBand]:
    """By time since diagnosis and, if the cohort has paths through a table, by attained age."""
    cohort = fit.likelihood.cohort
    by_time = _tabulate(fit, "time", None)
    return [by_time] if cohort.paths is None else [by_time, _tabulate(fit, "age", cohort.paths.age)]


def mean_deaths_by_band(fits: Sequence[Fit]) -> list[DeathsByBand]:
    """With the mean of the deaths that the fit to each imputation expects."""
    return [
        replace(
            same[0],
            excess=np.mean([each.excess for each in same], axis=0),
            population=np.mean([each.population for each in same], axis=0),
        )
        for same in zip(*map(deaths_by_band, fits), strict=True)
    ]


def _tabulate(fit: Fit, axis: Literal["time", "age"], origin: Floats | None) -> DeathsByBand:
    cohort = fit.likelihood.cohort
    edges, at_death = banded_deaths(cohort, _round_quantiles(cohort, origin), origin)
    observed, population = np.zeros((2, edges.size + 1))
    observed += np.bincount(band_left(edges, at_death), cohort.weight[cohort.deaths], observed.size)
    for band, who, accrued in population_in_bands(fit, edges, origin):
        population += np.bincount(band, cohort.weight[who] * accrued, population.size)
    excess = np.diff([0, *_excess_up_to(fit, edges, origin)])
    return DeathsByBand(axis, edges, observed, excess, population)


def _round_quantiles(cohort: ExcessCohort, origin: Floats | None) -> Floats:
    """Edges with about as many deaths in each band, rounded so that none is one patient's."""
    bands = int(np.clip(cohort.observed_deaths // _DEATHS_IN_A_BAND, 1, _MOST_BANDS))
    at_exit = cohort.exit if origin is None else origin + cohort.exit
    quantiles = cohort.quantiles_at_death(at_exit, np.arange(1, bands) / bands)
    return np.array(
        [float(f"{each:.2g}") if origin is None else round(each) for each in quantiles], float
    )


def _excess_up_to(fit: Fit, edges: Floats, origin: Floats | None) -> Iterator[float]:
    cohort = fit.likelihood.cohort
    at_exit = fit.cumulative_excess(cohort.exit)
    at_entry = fit.cumulative_excess(cohort.entry) if cohort.entry.any() else cohort.entry
    for edge in (*edges, np.inf):
        reached = np.broadcast_to(edge if origin is None else edge - origin, cohort.exit.shape)
        accrued = np.where(reached >= cohort.exit, at_exit, at_entry)
        crossing = np.flatnonzero((cohort.entry < reached) & (reached < cohort.exit))
        if crossing.size:
            accrued[crossing] = fit.cumulative_excess(reached[crossing], crossing)
        yield float(cohort.weight @ (accrued - at_entry))


def population_in_bands(
    fit: Fit, edges: Floats, origin: Floats | None
) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Episodes that each lie in one band: that band, their row and their corrected hazard."""
    cohort, correction = fit.likelihood.cohort, fit.likelihood.correction
    parameters = fit.parameters[fit.likelihood.split :]
    age = np.zeros(cohort.exit.size) if cohort.paths is None else cohort.paths.age
    level, jumps = correction.codes_in(cohort), np.array(correction.ages, float)
    for episodes in cohort.episodes():
        unbroken = [part for _, part in episodes.split(jumps, age)] if jumps.size else [episodes]
        for band, part in (each for whole in unbroken for each in whole.split(edges, origin)):
            who, length = part.patient, part.stop - part.start
            midway = age[who] + part.start + length / 2
            accrued = correction.accrued(
                parameters, level[who], midway, part.accrued, part.rate * length
            )
            yield band, who, accrued
