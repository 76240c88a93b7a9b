"""Inequality in life expectancy between deprivation groups, and its split by age."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.schedule import Schedule
from lifeledger.lifetable_models.strata import deprivation_sets, sum_strata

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
        # Without an extreme group, the indices would span a narrower range of deprivation.
        measures = [(slope * values).sum(axis=1), ratio[:, 0], values[:, -1] - values[:, 0]]
        estimates = np.where(both_peopled, measures, np.nan)
        gradients = np.nan_to_num(np.array([slope, ratio_gradient, gap]))
        return cls(members, estimates, gradients)

    def compares(self, strata: Integers) -> Flags:
        return self._places[np.minimum(strata, len(self._places) - 1)] >= 0

    def variance(
        self, strata: Integers, units: Integers, years: Integers, changes: Floats
    ) -> Floats:
        """From directions of life expectancy, [row, year, direction]. Units are independent."""
        sets, groups = np.divmod(self._places[strata], self.members.shape[1])
        variance = np.zeros((len(MEASURES), len(self.members), len(years)))
        keys = units.astype(np.int64) * len(self.members) + sets
        pairs, pair_of = np.unique(keys, return_inverse=True)
        rows = np.arange(len(strata))
        summing = sparse.csr_array((np.ones(len(rows)), (pair_of, rows)), (len(pairs), len(rows)))
        for measure, gradients in enumerate(self.gradients if len(rows) else ()):
            moved = sum_strata(summing, gradients[sets, groups][:, years, None] * changes)
            np.add.at(variance[measure], pairs % len(self.members), (moved**2).sum(axis=-1))
        return variance

    @cached_property
    def _places(self) -> Integers:
        """Each stratum's place in `members`, or -1. One more -1 stands for all later strata."""
        places = np.full(self.members.max() + 2, -1)
        places[self.members.ravel()] = np.arange(self.members.size)
        return places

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
