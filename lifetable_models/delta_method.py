"""Carry a fit's errors through to every rate, life expectancy and index of inequality."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.inequality import Contrasts
from lifeledger.lifetable_models.schedule import Errors, Schedule
from lifeledger.lifetable_models.strata import sum_strata

_Move = tuple[Integers, Integers, NDArray[Any]]  # strata, the unit behind each, and their changes


class Propagation:
    """Sums variances over batches of directions, visiting only the rows that each one moves.

    Inside, arrays are [stratum, age, year, direction], so that a step in age is contiguous.
    """

    def __init__(
        self,
        schedule: Schedule,
        members: sparse.csr_array,
        weights: Floats,
        contrasts: Contrasts | None,
    ) -> None:
        self._schedule, self._contrasts, self._groups = schedule, contrasts, len(weights)
        self._members = members[self._groups :].astype(np.float32).tocsc()
        # A total's rate moves by its groups' relative changes, weighted by their deaths.
        deaths = weights * np.nan_to_num(schedule.rates[: self._groups])
        totals = sum_strata(self._members, deaths)
        self._deaths, self._per_death = _inside(deaths), _inside(1 / np.maximum(totals, 1e-30))
        self._elasticity = _inside(schedule.columns.elasticity)
        self._surviving = _inside(1 - schedule.columns.dying)
        self._rate_variance = np.zeros(self._elasticity.shape[:3])
        self._expectancy_variance = np.zeros_like(self._rate_variance)
        self._contrast_variance = np.zeros(contrasts.estimates.shape if contrasts else 0)

    def add(
        self,
        parts: Sequence[Integers],
        year_weights: Floats,
        changes: Iterable[NDArray[Any]],
        unit_size: int | None = None,
    ) -> None:
        """Add one batch. `year_weights` takes the years of `changes` to the years of the table."""
        years = np.flatnonzero(year_weights.any(axis=1))
        if not years.size:
            return
        if not np.array_equal(weights := year_weights[years], np.eye(year_weights.shape[1])):
            changes = (weights.astype(np.float32) @ each for each in changes)
        if unit_size is None:
            moves = self._with_totals(parts, years, changes)
        else:
            moves = self._by_unit(parts, years, changes, unit_size)
        followed = []
        for strata, units, moved in moves:
            at_first_age = self._follow(strata, years, moved)
            if self._contrasts:
                compared = self._contrasts.compares(strata)
                followed.append((strata[compared], units[compared], at_first_age[compared]))
        if self._contrasts:
            strata, units, moved = map(np.concatenate, zip(*followed, strict=True))
            self._contrast_variance[..., years] += self._contrasts.variance(
                strata, units, years, moved
            )

    def errors(self, confidence: float, log_scale: bool) -> Errors:
        rates = self._schedule.rates
        margin = normal_quantile(confidence) * np.sqrt(self._rate_variance).transpose(0, 2, 1)
        if log_scale:
            factor = np.exp(np.minimum(margin, 50))
            lower, upper = rates / factor, rates * factor
        else:
            lower, upper = rates * np.maximum(1 - margin, 0), rates * (1 + margin)
        expectancy = np.sqrt(self._expectancy_variance).transpose(0, 2, 1)
        return Errors(lower, upper, expectancy, np.sqrt(self._contrast_variance))

    def _with_totals(
        self, parts: Sequence[Integers], years: Integers, changes: Iterable[NDArray[Any]]
    ) -> Iterator[_Move]:
        """Each part's changes and its own totals', then those of the totals that span parts."""
        members = [self._members[:, strata].tocoo() for strata in parts]
        touched = [np.unique(each.row) for each in members]
        is_spanning = np.bincount(np.concatenate(touched), minlength=self._members.shape[0]) > 1
        spanning = np.flatnonzero(is_spanning)
        spanned: NDArray[Any] | None = None
        for strata, cells, totals, moved in zip(parts, members, touched, changes, strict=True):
            summed = self._summed(
                strata, years, moved, np.searchsorted(totals, cells.row), cells.col
            )
            spans = is_spanning[totals]
            if spanned is None:
                spanned = np.zeros((len(spanning), *moved.shape[1:]), np.float32)
            spanned[np.searchsorted(spanning, totals[spans])] += summed[spans]
            yield strata, 0 * strata, moved
            yield self._relative(totals[~spans], 0 * totals[~spans], years, summed[~spans])
        if spanned is not None:
            yield self._relative(spanning, 0 * spanning, years, spanned)

    def _by_unit(
        self, parts: Sequence[Integers], years: Integers, changes: Iterable[NDArray[Any]], size: int
    ) -> Iterator[_Move]:
        """Units move independently, so a total has a row for each unit that moves it."""
        for strata, moved in zip(parts, changes, strict=True):
            cells, units = self._members[:, strata].tocoo(), np.repeat(strata[::size], size)
            keys = cells.row.astype(np.int64) * self._groups + units[cells.col]
            pairs, pair_of = np.unique(keys, return_inverse=True)
            summed = self._summed(strata, years, moved, pair_of, cells.col)
            yield strata, units, moved
            yield self._relative(pairs // self._groups, pairs % self._groups, years, summed)

    def _summed(
        self, strata: Integers, years: Integers, moved: NDArray[Any], row: Integers, of: Integers
    ) -> NDArray[Any]:
        """The changes in deaths of the strata at positions `of`, summed into these rows."""
        shape = (row.max(initial=-1) + 1, len(strata))
        summing = sparse.csr_array((np.ones(len(row), np.float32), (row, of)), shape)
        return sum_strata(summing, moved * self._deaths[strata][:, :, years])

    def _relative(
        self, totals: Integers, units: Integers, years: Integers, deaths: NDArray[Any]
    ) -> _Move:
        deaths *= self._per_death[totals][:, :, years]
        return totals + self._groups, units, deaths

    def _follow(self, strata: Integers, years: Integers, changes: NDArray[Any]) -> NDArray[Any]:
        """Turn changes in rates into changes in life expectancy, in place, from the top down.

        A stratum's rows are adjacent.
        """
        if not strata.size:
            return changes[:, 0]
        firsts = np.flatnonzero(np.diff(strata, prepend=-1))
        cells = np.ix_(strata[firsts], np.arange(changes.shape[1]), years)

        def squares() -> NDArray[Any]:
            each = np.einsum("sayn,sayn->say", changes, changes)
            return each if len(firsts) == len(strata) else np.add.reduceat(each, firsts)

        self._rate_variance[cells] += squares()
        changes *= self._elasticity[strata][:, :, years]
        surviving = self._surviving[strata][:, :, years]
        for age in range(changes.shape[1] - 2, -1, -1):
            changes[:, age] += surviving[:, age] * changes[:, age + 1]
        self._expectancy_variance[cells] += squares()
        return changes[:, 0]


def _inside(values: Floats) -> NDArray[np.float32]:
    return np.ascontiguousarray(np.nan_to_num(values).transpose(0, 2, 1)[..., None], np.float32)
