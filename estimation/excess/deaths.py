"""Observed deaths against those that a fitted model expects, by time and by attained age."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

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


def _tabulate(fit: Fit, axis: Literal["time", "age"], origin: Floats | None) -> DeathsByBand:
    cohort = fit.likelihood.cohort
    at_exit = cohort.exit if origin is None else origin + cohort.exit
    edges = _round_quantiles(cohort, at_exit, whole=origin is not None)
    band = band_left(edges, at_exit[cohort.deaths])
    observed = np.bincount(band, cohort.weight[cohort.deaths], edges.size + 1).astype(float)
    excess = np.diff([0, *_excess_up_to(fit, edges, origin)])
    return DeathsByBand(axis, edges, observed, excess, _population(fit, edges, origin))


def _round_quantiles(cohort: ExcessCohort, at_exit: Floats, whole: bool) -> Floats:
    """Edges with about as many deaths in each band, rounded so that none is one patient's."""
    bands = int(np.clip(cohort.deaths.size // _DEATHS_IN_A_BAND, 1, _MOST_BANDS))
    quantiles = cohort.quantiles_at_death(at_exit, np.arange(1, bands) / bands)
    edges = np.unique([round(each) if whole else float(f"{each:.2g}") for each in quantiles])
    return edges[(edges > at_exit.min()) & (edges < at_exit.max())].astype(float)


def _excess_up_to(fit: Fit, edges: Floats, origin: Floats | None) -> Iterator[float]:
    cohort, baseline = fit.likelihood.cohort, fit.likelihood.baseline
    parameters = fit.parameters[: fit.likelihood.split]
    last = cohort.last_time

    def cumulative(rows: slice | Integers, times: Floats) -> Floats:
        covariates = cohort.covariates.take(rows)
        return baseline.cumulative(parameters, covariates, np.minimum(times, last))

    at_exit = cumulative(slice(None), cohort.exit)
    at_entry = cumulative(slice(None), cohort.entry) if cohort.entry.any() else cohort.entry
    for edge in (*edges, np.inf):
        reached = np.broadcast_to(edge if origin is None else edge - origin, cohort.exit.shape)
        accrued = np.where(reached >= cohort.exit, at_exit, at_entry)
        crossing = np.flatnonzero((cohort.entry < reached) & (reached < cohort.exit))
        if crossing.size:
            accrued[crossing] = cumulative(crossing, reached[crossing])
        yield float(cohort.weight @ (accrued - at_entry))


def _population(fit: Fit, edges: Floats, origin: Floats | None) -> Floats:
    cohort, correction = fit.likelihood.cohort, fit.likelihood.correction
    parameters = fit.parameters[fit.likelihood.split :]
    age = np.zeros(cohort.exit.size) if cohort.paths is None else cohort.paths.age
    level = np.zeros(age.size, np.int64) if correction.levels is None else correction.levels.codes
    jumps, expected = np.array(correction.ages, float), np.zeros(edges.size + 1)
    for episodes in cohort.episodes():
        unbroken = [part for _, part in episodes.split(jumps, age)] if jumps.size else [episodes]
        for band, part in (each for whole in unbroken for each in whole.split(edges, origin)):
            who, length = part.patient, part.stop - part.start
            midway = age[who] + part.start + length / 2
            accrued = correction.accrued(
                parameters, level[who], midway, part.accrued, part.rate * length
            )
            expected += np.bincount(band, cohort.weight[who] * accrued, expected.size)
    return expected
