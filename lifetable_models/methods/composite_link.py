"""The deaths that single-age rates imply in each band, and their derivatives (Eilers 2007)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from lifetable_models.counts import CountGrid
from lifetable_models.grid import Floats
from lifetable_models.population import Spread


@dataclass(frozen=True)
class Expectation:
    """Arrays are [stratum, year, age], or by band, or one for each stratum and year."""

    rates: Floats
    deaths: Floats  # by band
    by_logit: Floats  # the derivative of the deaths in an age's band by that age's logit rate
    by_growth: Floats  # of the open band's deaths, by the growth that tilts its ages


@dataclass(frozen=True)
class CompositeLink:
    """The first age function is zero: its coefficient adds to the open band's growth."""

    counts: CountGrid
    basis: Floats
    offset: Floats

    def rates(self, coefficients: Floats) -> Floats:
        return expit(self.offset + coefficients @ self.basis.T)

    def expect(self, coefficients: Floats, spread: Spread) -> Expectation:
        rates = self.rates(coefficients)
        by_age, by_rate = spread.closed * rates, spread.closed
        by_growth = np.zeros(rates.shape[:2])
        if self.counts.is_open.any():
            shares = spread.open_shares(rates, spread.growth + coefficients[..., 0])
            people = shares * spread.open_total[..., None]
            # A higher rate at one age also leaves fewer people at the ages above it.
            excess = people * (rates - (shares * rates).sum(axis=-1, keepdims=True))
            thinning = (np.cumsum(excess, axis=-1) - excess / 2) * spread.beyond
            by_age, by_rate = by_age + people * rates, by_rate + people + thinning
            by_growth = thinning.sum(axis=-1)
        deaths = (by_age @ self._covers.T) * self.counts.present
        return Expectation(rates, deaths, by_rate * rates * (1 - rates), by_growth)

    def score_and_information(self, expected: Expectation) -> tuple[Floats, Floats]:
        """For the age coefficients of each stratum and year."""
        counts, size = self.counts, self.basis.shape[1]
        weight = np.divide(
            1, expected.deaths, out=np.zeros_like(expected.deaths), where=expected.deaths > 0
        )
        residual = (counts.usable_deaths - expected.deaths) * weight
        score = ((residual @ self._covers) * expected.by_logit) @ self.basis
        score[..., 0] = residual[..., counts.is_open].sum(axis=-1) * expected.by_growth

        wide = (counts.stops - counts.starts > 1) | counts.is_open
        cells = expected.by_logit.reshape(-1, len(counts.ages))
        weight = weight.reshape(len(cells), -1)
        jacobian = (cells @ self._wide_basis).reshape(len(cells), wide.sum(), size)
        jacobian[:, counts.is_open[wide], 0] = expected.by_growth.reshape(-1, 1)
        information = (jacobian * weight[:, wide, None]).transpose(0, 2, 1) @ jacobian
        if not wide.all():
            single = weight[:, ~wide] * cells[:, counts.starts[~wide] - counts.ages[0]] ** 2
            information += (single @ self._single_products).reshape(information.shape)
        return score, information.reshape(*score.shape, size)

    @cached_property
    def _covers(self) -> Floats:
        return self.counts.covers

    @cached_property
    def _wide_basis(self) -> Floats:
        wide = (self.counts.stops - self.counts.starts > 1) | self.counts.is_open
        return (self._covers[wide].T[:, :, None] * self.basis[:, None]).reshape(len(self.basis), -1)

    @cached_property
    def _single_products(self) -> Floats:
        single = (self.counts.stops - self.counts.starts == 1) & ~self.counts.is_open
        rows = self.basis[self.counts.starts[single] - self.counts.ages[0]]
        return (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
