"""The deaths that single-age rates imply in each band, and their derivatives (Eilers 2007)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.population import Spread, open_shares


@dataclass(frozen=True)
class Expectation:
    """Arrays are [stratum, year, age], or by band, or one for each stratum and year."""

    coefficients: Floats  # of the age functions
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
        odds_against = np.minimum(-self.offset - self.logits(coefficients), 50)
        return 1 / (1 + np.exp(odds_against, out=odds_against))

    def logits(self, coefficients: Floats) -> Floats:
        """The departure of the logit rates from the offset."""
        return _times(coefficients, self.basis.T)

    def expect(self, coefficients: Floats, spread: Spread) -> Expectation:
        rates = self.rates(coefficients)
        by_age = spread.closed * rates
        by_logit, by_growth = by_age * (1 - rates), np.zeros(rates.shape[:2])
        if self.counts.is_open.any():
            old = np.s_[..., self.counts.starts[self.counts.is_open][0] - self.counts.ages[0] :]
            rate, beyond = rates[old], spread.beyond[old]
            shares = open_shares(rate, spread.growth + coefficients[..., 0], beyond)
            people = shares * spread.open_total[..., None]
            # A higher rate at one age also leaves fewer people at the ages above it.
            excess = people * (rate - (shares * rate).sum(axis=-1, keepdims=True))
            thinning = (np.cumsum(excess, axis=-1) - excess / 2) * beyond
            by_age[old] += people * rate
            by_logit[old] += (people + thinning) * rate * (1 - rate)
            by_growth = thinning.sum(axis=-1)
        deaths = by_age.take(self._first_ages, axis=-1)
        deaths[..., self._wide] = _times(by_age, self._covers[self._wide].T)
        deaths *= self.counts.present
        return Expectation(coefficients, rates, deaths, by_logit, by_growth)

    def score(self, expected: Expectation) -> Floats:
        """For the age coefficients of each stratum and year."""
        residual = (self._deaths - expected.deaths) * _reciprocal(expected.deaths)
        score = _times(_times(residual, self._covers) * expected.by_logit, self.basis)
        score[..., 0] = residual[..., self.counts.is_open].sum(axis=-1) * expected.by_growth
        return score

    def information(self, expected: Expectation, changing: int) -> tuple[Floats, Floats]:
        """Fisher's, in each year for the first `changing` age functions, and summed over years."""
        counts, size, wide = self.counts, self.basis.shape[1], self._wide
        root_weight = np.sqrt(_reciprocal(expected.deaths))
        strata, years = root_weight.shape[:2]
        jacobian = _times(expected.by_logit, self._wide_basis)
        jacobian = jacobian.reshape(strata, years, wide.sum(), size)
        jacobian[:, :, counts.is_open[wide], 0] = expected.by_growth[..., None]
        jacobian *= root_weight[..., wide, None]
        stacked = jacobian.reshape(strata, -1, size)

        single = self._first_ages[~wide]
        rows = self.basis[single]
        weight = (root_weight[..., ~wide] * expected.by_logit[..., single]) ** 2
        products = (rows[:, :, None] * rows[:, None, :changing]).reshape(len(rows), size * changing)
        by_year = _times(weight, products).reshape(strata, years, size, changing)
        summed = (rows.T * weight.sum(axis=1)[:, None]) @ rows
        if wide.any():
            by_year += jacobian.swapaxes(2, 3) @ jacobian[..., :changing]
            summed += stacked.swapaxes(1, 2) @ stacked
        return by_year, summed

    def loss(self, expected: Expectation) -> float:
        """The deviance, but for a constant."""
        logs = np.log(np.maximum(expected.deaths, 1e-300))
        return float(2 * (expected.deaths.sum() - np.vdot(self._deaths, logs)))

    @cached_property
    def _deaths(self) -> Floats:
        return self.counts.usable_deaths

    @property
    def has_wide_bands(self) -> bool:
        """Whether any people have to be spread over single ages."""
        return bool(self._wide.any())

    @cached_property
    def _first_ages(self) -> Integers:
        return self.counts.starts - self.counts.ages[0]

    @cached_property
    def _wide(self) -> Flags:
        return (self.counts.stops - self.counts.starts > 1) | self.counts.is_open

    @cached_property
    def _covers(self) -> Floats:
        return self.counts.covers

    @cached_property
    def _wide_basis(self) -> Floats:
        by_band = self._covers[self._wide].T[:, :, None] * self.basis[:, None]
        return by_band.reshape(len(self.basis), -1)


def _times(values: Floats, matrix: Floats) -> Floats:
    """`values @ matrix` as one product, where numpy would make one for each stratum."""
    strata, years, size = values.shape
    return (values.reshape(strata * years, size) @ matrix).reshape(strata, years, matrix.shape[1])


def _reciprocal(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
