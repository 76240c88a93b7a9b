"""A term for year of birth: an independent departure of each cohort's logit rates.

It is not identified apart from age and year, so it is penalised towards zero and fitted by
backfitting: it takes only what the smooth surface leaves. It stops at the open band, where cohorts
cannot be told apart, and is zero for cohorts that the counts have not seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.special import logit

from lifeledger.lifetable_models.anomalies import RISING_FROM
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.methods.composite_link import Expectation
from lifeledger.lifetable_models.methods.interface import Directions
from lifeledger.lifetable_models.surface.posterior import Posterior

_FEWEST_YEARS = 5  # for the default; with fewer, heaped ages can pass for cohorts
_VARIANCES = np.geomspace(0.002, 0.3, 60) ** 2
_EVIDENCE = 2.71  # in deviance: the 5% test of a variance of zero
_SHARE_OF_RISE = 0.85  # the rest allows for the surface to move after the term is fixed
_BATCH_CELLS, _BATCH = 1_000_000, 48


def has_cohort_term(counts: CountGrid, asked: bool | None) -> bool:
    if asked is None:
        closed = (counts.stops - counts.starts)[~counts.is_open]
        return len(counts.years) >= _FEWEST_YEARS and bool((closed == 1).sum() > len(closed) / 2)
    return asked and len(counts.years) > 1


def refuse_one_year(years: int) -> None:
    if years < 2:
        raise InputError(
            '"birth_cohort" needs counts in two or more ordinary years, since in one year a cohort '
            "is just an age. Add years, or leave it out."
        )


@dataclass(frozen=True)
class CohortTerm:
    ages: Integers
    applies: Flags  # [age]
    first_born: int
    effects: Floats  # [cohort]
    root: Floats  # of their covariance, given the surface; it has no columns if they are all zero
    freedom: float = 0.0

    @classmethod
    def none(cls, counts: CountGrid) -> Self:
        top = counts.starts[counts.is_open].min(initial=counts.stops.max())
        first, last = counts.years[0] - top + 1, counts.years[-1] - counts.ages[0]
        applies, size = (counts.ages > 0) & (counts.ages < top), int(last - first + 1)
        return cls(counts.ages, applies, int(first), np.zeros(size), np.zeros((size, 0)))

    def at(self, years: Integers, values: Floats | None = None) -> Floats:
        """The effects, or other values of the cohorts, laid out by [year, age]."""
        values = self.effects if values is None else values
        cohort = years[:, None] - self.ages - self.first_born
        seen = self.applies & (cohort >= 0) & (cohort < len(values))
        return np.concatenate([values, 0 * values[:1]])[np.where(seen, cohort, -1)]

    def frame(self, confidence: float) -> pl.DataFrame:
        margin = normal_quantile(confidence) * np.sqrt((self.root**2).sum(axis=1))
        return pl.DataFrame(
            {
                "birth_year": self.first_born + np.arange(len(self.effects)),
                "estimate": np.exp(self.effects),
                "lower": np.exp(self.effects - margin),
                "upper": np.exp(self.effects + margin),
            }
        )

    def refitted(self, counts: CountGrid, expected: Expectation, dispersion: float) -> Self:
        """One scoring step, with the variance that maximises the working marginal likelihood."""
        covers, size = counts.covers[:, self.applies], len(self.effects)
        per_death = 1 / np.where(expected.deaths > 0, expected.deaths, np.inf) / dispersion
        slope = expected.by_logit[..., self.applies]
        scores = (((counts.usable_deaths - expected.deaths) * per_death) @ covers * slope).sum(0)
        whitened = slope * (np.sqrt(per_death) @ covers)
        score, information = np.zeros(size), np.zeros((size, size))
        for index, year in enumerate(counts.years):
            cohort = year - self.ages[self.applies] - self.first_born
            bands = covers[counts.present[:, index].any(axis=0)]
            products = whitened[:, index].T @ whitened[:, index]
            score[cohort] += scores[index]
            information[np.ix_(cohort, cohort)] += products * (bands.T @ bands > 0)

        values, vectors = np.linalg.eigh(information)
        values, working = np.maximum(values, 0), (score + information @ self.effects) @ vectors
        inflation = 1 + _VARIANCES[:, None] * values
        gain = (_VARIANCES[:, None] * working**2 / inflation - np.log(inflation)).sum(axis=1)
        if gain.max() < _EVIDENCE:
            return self.none(counts)
        posterior = _VARIANCES[gain.argmax()] / inflation[gain.argmax()]
        effects, root = vectors @ (posterior * working), (vectors * np.sqrt(posterior)) @ vectors.T
        freedom = float(posterior @ values)
        return replace(self, effects=effects, root=root, freedom=freedom)

    def kept_rising(self, years: Integers, rates: Floats, before: Floats) -> Self:
        """The nearest effects under which no adult rate falls with age that would otherwise rise.

        `rates` hold the effects `before`. So large a step between cohorts is nearly always an error
        in the population, as after a year whose births came unevenly.
        """
        if not self.freedom:
            return self
        logits = logit(rates.clip(max=0.999)) - before
        rise = np.diff(logits, axis=2).min(axis=0).clip(0) * _SHARE_OF_RISE
        from scipy.optimize import isotonic_regression  # slow to import

        judged = self.applies[1:] & (self.ages[1:] > RISING_FROM)
        room = np.ones(len(self.effects))  # by how much the next cohort's effect may be the higher
        older = (years[:, None] - self.ages[1:] - self.first_born)[:, judged]
        np.minimum.at(room, older.ravel(), rise[:, judged].ravel())
        allowed = np.cumsum(room) - room
        precision = 1 / (self.root**2).sum(axis=1)
        nearest = isotonic_regression(self.effects - allowed, weights=precision, increasing=False)
        return replace(self, effects=nearest.x + allowed)


@dataclass(frozen=True)
class WithCohorts:
    """A surface whose offset holds the term. Their errors are added, which is on the safe side."""

    surface: Posterior
    term: CohortTerm
    years: Integers

    @property
    def rates(self) -> Floats:
        return self.surface.rates

    def draw(self, random: np.random.Generator) -> Floats:
        noise = self.term.root @ random.standard_normal(self.term.root.shape[1])
        change = (1 - self.rates) * self.term.at(self.years, noise)
        return self.surface.draw(random) * np.exp(change)

    def directions(self) -> Iterator[Directions]:
        yield from self.surface.directions()
        units, root = self.surface.design.units, self.term.root
        size = max(1, _BATCH_CELLS // (_BATCH * units.shape[1] * self.rates[0].size))
        parts = [units[start : start + size].ravel() for start in range(0, len(units), size)]
        for start in range(0, root.shape[1], _BATCH):
            yield Directions(parts, self._changes(parts, root[:, start : start + _BATCH]))

    def _changes(self, parts: list[Integers], root: Floats) -> Iterator[NDArray[Any]]:
        logits = self.term.at(self.years, root).transpose(1, 0, 2)
        for strata in parts:
            slope = (1 - self.rates[strata]).transpose(0, 2, 1)[..., None]
            yield np.multiply(slope, logits, dtype=np.float32, order="C")
