"""Inequality in life expectancy between deprivation groups, and its split by age."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.schedule import Schedule
from lifeledger.lifetable_models.strata import deprivation_sets

MEASURES = ("sii", "rii", "gap")


@dataclass(frozen=True)
class Contrasts:
    """The three measures for each set of strata that differ in deprivation alone.

    The slope index is the population-weighted slope of life expectancy on each group's midpoint
    of cumulative population share. The relative index is that line's value at the least deprived
    end over its value at the most deprived. The gap is between the two extreme groups.
    """

    members: Integers  # [set, group], most deprived first
    estimates: Floats  # [measure, set, year]
    gradients: Floats  # by each member's life expectancy: [measure, set, group, year]

    @classmethod
    def of(cls, schedule: Schedule, lowest_is_most_deprived: bool) -> Self | None:
        members = deprivation_sets(schedule.strata, lowest_is_most_deprived)
        if members is None:
            return None
        expectancy = schedule.columns.expectancy[members, :, 0]
        known = ~np.isnan(expectancy)
        people = known * (1.0 if schedule.people is None else schedule.people[members])
        values = np.nan_to_num(expectancy)

        with np.errstate(divide="ignore", invalid="ignore"):  # NaN where under two groups remain
            share = people / people.sum(axis=1, keepdims=True)
            rank = np.cumsum(share, axis=1) - share / 2 - 0.5
            slope = share * rank / (share * rank**2).sum(axis=1, keepdims=True)
            bottom, top = share - slope / 2, share + slope / 2
            at_bottom = (bottom * values).sum(axis=1, keepdims=True)
            ratio = (top * values).sum(axis=1, keepdims=True) / at_bottom
            ratio_gradient = (top - ratio * bottom) / at_bottom
        gap = np.zeros_like(values)
        gap[:, 0], gap[:, -1] = -1, 1
        both_peopled = (people[:, 0] > 0) & (people[:, -1] > 0)
        estimates = [
            (slope * values).sum(axis=1),
            ratio[:, 0],
            np.where(both_peopled, values[:, -1] - values[:, 0], np.nan),
        ]
        gradients = np.nan_to_num(np.array([slope, ratio_gradient, gap]))
        return cls(members, np.array(estimates), gradients)

    def variance(self, strata: Integers, years: Integers, changes: Floats) -> Floats:
        """From directions of life expectancy, [stratum, year, direction], in these cells."""
        position = np.full(max(self.members.max(), strata.max()) + 1, -1)
        position[strata] = np.arange(len(strata))
        place = position[self.members]
        sets, groups = (np.flatnonzero((place >= 0).any(axis=axis)) for axis in (1, 0))
        place = place[np.ix_(sets, groups)]
        gradients = self.gradients[np.ix_(np.arange(len(MEASURES)), sets, groups, years)]
        moved = np.einsum("msgy,sgyn->msyn", gradients * (place >= 0)[..., None], changes[place])
        variance = np.zeros(self.estimates.shape)
        variance[np.ix_(np.arange(len(MEASURES)), sets, years)] = (moved**2).sum(axis=-1)
        return variance

    def independent_variance(self, variance: Floats) -> Floats:
        """From the variances, [stratum, year], of life expectancies that share no counts."""
        return (self.gradients**2 * np.nan_to_num(variance[self.members])).sum(axis=2)


def arriaga(survivors: Floats, expectancy: Floats, other: Floats, starts: Flags) -> Floats:
    """What each band adds to the other table's life expectancy over this one's (Arriaga 1984).

    The band from x adds l1(x) (e2(x) - e1(x)) - l1(x + n) (e2(x + n) - e1(x + n)), the sum of
    Arriaga's direct, indirect and interaction terms. `starts` marks the ages where bands begin.
    """
    remaining = survivors * (other - expectancy)
    parts, following = np.zeros_like(remaining), np.zeros(remaining.shape[:-1])
    for age in range(remaining.shape[-1] - 1, -1, -1):
        here = np.where(starts[..., age], remaining[..., age], following)
        parts[..., age], following = here - following, here
    return parts
