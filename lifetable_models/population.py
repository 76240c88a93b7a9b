"""Person-years at single ages, from banded counts and a schedule of rates.

People thin out with age for two reasons: they die, and older cohorts were smaller. Dividing the
counts by the survival curve leaves the second, which is smooth enough to interpolate across
closed bands and to continue through the open one.
"""

from dataclasses import dataclass

import numpy as np

from lifetable_models.counts import CountGrid
from lifetable_models.grid import Flags, Floats

_GROWTH_SPAN = 25  # years of age below the open band from which growth is read
_GROWTH_LIMITS = (-0.03, 0.06)  # a year; steeper slopes are migration or baby booms, and pass


@dataclass(frozen=True)
class Spread:
    """Arrays are [stratum, year, age], or [stratum, year]."""

    closed: Floats  # person-years at the ages that closed bands cover
    beyond: Flags  # the ages above the closed bands
    open_total: Floats  # person-years in the open band
    growth: Floats  # the yearly fall in cohort size with age, just below the open band

    def open_shares(self, rates: Floats, growth: Floats) -> Floats:
        """The share of the open band at each age: survivors, tilted by growth."""
        loss = (np.nan_to_num(rates) + growth[..., None]) * self.beyond
        weights = np.exp(loss / 2 - np.cumsum(loss, axis=-1)) * self.beyond
        return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)


def spread_bands(counts: CountGrid, rates: Floats) -> Spread:
    closed = ~counts.is_open
    covers, middles = counts.covers[closed], counts.midpoints[closed]
    people, present = counts.person_years[..., closed], counts.present[..., closed]
    hazard = np.minimum(np.nan_to_num(rates), 2.0)
    survivors = np.exp(hazard / 2 - np.cumsum(hazard, axis=-1))
    cohort_size = np.log(np.maximum(people, 1e-9) / (survivors @ covers.T))

    top = np.max(present * counts.stops[closed], axis=-1, initial=counts.ages[0])
    near_top = (people > 0) & (middles >= top[..., None] - _GROWTH_SPAN)
    # Weights are widths, reduced where a band has too few people to show its size.
    growth = -_slope(middles, cohort_size, near_top * covers.sum(axis=1) * people / (people + 50))

    weights = survivors
    if (covers.sum(axis=1) > 1).any():
        weights = survivors * np.exp(_interpolate(counts, middles, cohort_size, people > 0))
    return Spread(
        closed=weights * ((people / (weights @ covers.T)) @ covers),
        beyond=counts.ages >= top[..., None],
        open_total=counts.person_years[..., counts.is_open].sum(axis=-1),
        growth=np.clip(growth, *_GROWTH_LIMITS),
    )


def person_years_by_age(counts: CountGrid, rates: Floats) -> Floats:
    """Person-years at every age of the table, for weighting groups: [stratum, year, age].

    Where the counts stop without an open band, their oldest people are survived onward.
    """
    spread = spread_bands(counts, rates)
    shares = spread.open_shares(rates, spread.growth)
    oldest = np.maximum(spread.beyond.argmax(axis=-1, keepdims=True) - 1, 0)
    entering = np.take_along_axis(spread.closed * np.exp(-np.nan_to_num(rates)), oldest, axis=-1)
    onward = entering[..., 0] / np.maximum(shares.max(axis=-1), 1e-300)
    has_open = counts.present[..., counts.is_open].any(axis=-1)
    return spread.closed + shares * np.where(has_open, spread.open_total, onward)[..., None]


def _slope(x: Floats, y: Floats, weight: Floats) -> Floats:
    """Weighted least squares along the last axis; 0 where there are not two points."""
    total = np.maximum(weight.sum(axis=-1, keepdims=True), 1e-12)
    centred = x - (weight * x).sum(axis=-1, keepdims=True) / total
    return (weight * centred * y).sum(axis=-1) / ((weight * centred**2).sum(axis=-1) + 1e-3)


def _interpolate(counts: CountGrid, middles: Floats, values: Floats, known: Flags) -> Floats:
    """Linear interpolation from the known bands of each stratum and year to single ages."""
    rows, known = values.reshape(-1, len(middles)), known.reshape(-1, len(middles))
    result = np.zeros((len(rows), len(counts.ages)))
    for row, (value, use) in enumerate(zip(rows, known, strict=True)):
        if use.any():
            result[row] = np.interp(counts.ages, middles[use], value[use] - value[use].max())
    return result.reshape(*values.shape[:-1], -1)
