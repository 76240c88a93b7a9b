"""Person-years at single ages, from banded counts and a schedule of rates.

People thin out with age for two reasons: they die, and older cohorts were smaller. Dividing the
counts by the survival curve leaves the second, which is smooth enough to interpolate across
closed bands. In the open band it is one rate of growth, which that band's own size reveals.
"""

from dataclasses import dataclass

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

_BASE_SPAN = 5  # the years of age below the open band against which its size is read
# Growth is steeper within the open band than at its edge, because its oldest cohorts lived through
# higher mortality. The excess is near 0.01 where mortality has long been falling, and 0 where not.
_STEEPENING = 0.007
_GROWTH_LIMITS = (-0.05, 0.12)  # a year
_BETWEEN_GROUPS, _BETWEEN_POPULATIONS = 0.008, 0.03  # standard deviations of growth
# However large a group, migration and uneven cohorts blur its open band's size by this share. It
# leaves 0.8 of a group's apparent departure at 80+, which is how much is real where ages are known.
_SIZE_ERROR = 0.03


@dataclass(frozen=True)
class Spread:
    """Arrays are [stratum, year, age], or [stratum, year]."""

    closed: Floats  # person-years at the ages that closed bands cover
    beyond: Flags  # the ages above the closed bands
    open_total: Floats  # person-years in the open band
    growth: Floats  # the yearly fall in cohort size with age, in the open band


def open_shares(rates: Floats, growth: Floats, beyond: Flags) -> Floats:
    """The share of the open band at each age: survivors, tilted by growth."""
    loss = (rates + growth[..., None]) * beyond
    weights = np.exp(loss / 2 - np.cumsum(loss, axis=-1)) * beyond
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)


def spread_bands(counts: CountGrid, rates: Floats) -> Spread:
    closed = ~counts.is_open
    covers, middles = counts.covers[closed], counts.midpoints[closed]
    people, present = counts.person_years[..., closed], counts.present[..., closed]
    hazard = np.minimum(np.nan_to_num(rates), 2.0)
    survivors = np.exp(hazard / 2 - np.cumsum(hazard, axis=-1))
    weights = survivors
    if (covers.sum(axis=1) > 1).any():
        cohort_size = np.log(np.maximum(people, 1e-9) / (survivors @ covers.T))
        weights = survivors * np.exp(_interpolate(counts, middles, cohort_size, people > 0))
    by_age = weights * ((people / (weights @ covers.T)) @ covers)

    top = np.max(present * counts.stops[closed], axis=-1, initial=counts.ages[0])
    open_total = counts.person_years[..., counts.is_open].sum(axis=-1)
    near = counts.ages >= np.min(top[open_total > 0], initial=counts.ages[-1]) - _BASE_SPAN
    past_top = counts.ages[near] - top[..., None]
    growth = _growth(past_top, survivors[..., near], by_age[..., near], open_total)
    return Spread(by_age, counts.ages >= top[..., None], open_total, growth)


def person_years_by_age(counts: CountGrid, rates: Floats) -> Floats:
    """Person-years at every age of the table, for weighting groups: [stratum, year, age].

    Where the counts stop without an open band, their oldest people are survived onward.
    """
    spread = spread_bands(counts, rates)
    shares = open_shares(np.nan_to_num(rates), spread.growth, spread.beyond)
    oldest = np.maximum(spread.beyond.argmax(axis=-1, keepdims=True) - 1, 0)
    entering = np.take_along_axis(spread.closed * np.exp(-np.nan_to_num(rates)), oldest, axis=-1)
    onward = entering[..., 0] / np.maximum(shares.max(axis=-1), 1e-300)
    has_open = counts.present[..., counts.is_open].any(axis=-1)
    return spread.closed + shares * np.where(has_open, spread.open_total, onward)[..., None]


def _growth(past_top: Integers, survivors: Floats, people: Floats, open_total: Floats) -> Floats:
    """The tilt under which the people just below the open band would fill it as it is filled.

    Where there are few people it is drawn towards that of all groups together.
    """
    parts = np.array([past_top >= 0, (past_top < 0) & (past_top >= -_BASE_SPAN)])
    sizes = np.array([open_total, (people * parts[1]).sum(axis=-1)])
    known = (sizes > 0).all(axis=0)
    sizes, growth = np.where(known, sizes, 1.0), np.zeros(open_total.shape)
    for _ in range(4):  # Newton's method; the slope is the distance between the parts' mean ages
        tilted = survivors * np.exp(-growth[..., None] * past_top) * parts
        totals = tilted.sum(axis=-1) + 1e-300
        mean_ages = (tilted * past_top).sum(axis=-1) / totals
        distance = np.maximum(mean_ages[0] - mean_ages[1], 1)
        excess = np.log(totals / sizes)
        growth = np.clip(growth + (excess[0] - excess[1]) / distance, *_GROWTH_LIMITS)

    precision = known * distance**2 / ((1 / sizes).sum(axis=0) + _SIZE_ERROR**2)
    weight = precision / (1 + precision * _BETWEEN_GROUPS**2)
    together = (weight * growth).sum(axis=0) / (weight.sum(axis=0) + _BETWEEN_POPULATIONS**-2)
    return together + weight * _BETWEEN_GROUPS**2 * (growth - together) + _STEEPENING


def _interpolate(counts: CountGrid, middles: Floats, values: Floats, known: Flags) -> Floats:
    """Linear interpolation from the known bands of each stratum and year to single ages."""
    rows, known = values.reshape(-1, len(middles)), known.reshape(-1, len(middles))
    result = np.zeros((len(rows), len(counts.ages)))
    alike: dict[bytes, list[int]] = {}
    for row, use in enumerate(known):
        alike.setdefault(use.tobytes(), []).append(row)
    for members in alike.values():
        if (use := known[members[0]]).any():
            weights = [np.interp(counts.ages, middles[use], each) for each in np.eye(use.sum())]
            own = rows[np.ix_(members, use)]
            result[members] = (own - own.max(axis=1, keepdims=True)) @ np.array(weights)
    return result.reshape(*values.shape[:-1], -1)
