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
        self, parts: Sequence[Integers], year_weights: Floats, changes: Iterable[NDArray[Any]]
    ) -> None:
        """Add one batch. `year_weights` takes the years of `changes` to the years of the table."""
        years = np.flatnonzero(year_weights.any(axis=1))
        if not years.size:
            return
        rows, at_first_age = [], []
        for strata, moved in self._with_totals(parts, years, year_weights[years], changes):
            rows.append(strata)
            at_first_age.append(self._follow(strata, years, moved).copy())
        if self._contrasts:
            self._contrast_variance += self._contrasts.variance(
                np.concatenate(rows), years, np.concatenate(at_first_age)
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
        self,
        parts: Sequence[Integers],
        years: Integers,
        year_weights: Floats,
        changes: Iterable[NDArray[Any]],
    ) -> Iterator[tuple[Integers, NDArray[Any]]]:
        """Each part's changes and its own totals', then those of the totals that span parts."""
        members = [self._members[:, strata].tocsr() for strata in parts]
        touched = np.array([np.diff(each.indptr) > 0 for each in members])
        is_spanning = touched.sum(axis=0) > 1
        spanning = np.flatnonzero(is_spanning)
        spanned: NDArray[Any] = np.zeros((), np.float32)
        for strata, summing, moves, moved in zip(parts, members, touched, changes, strict=True):
            if not np.array_equal(year_weights, np.eye(moved.shape[2])):
                moved = year_weights.astype(np.float32) @ moved
            deaths = moved * self._deaths[strata][:, :, years]
            spanned = spanned + sum_strata(summing[spanning], deaths)
            own = np.flatnonzero(moves & ~is_spanning)
            yield strata, moved
            yield self._relative(own, years, sum_strata(summing[own], deaths))
        if spanning.size:
            yield self._relative(spanning, years, spanned)

    def _relative(
        self, totals: Integers, years: Integers, deaths: NDArray[Any]
    ) -> tuple[Integers, NDArray[Any]]:
        deaths *= self._per_death[totals][:, :, years]
        return totals + self._groups, deaths

    def _follow(self, strata: Integers, years: Integers, changes: NDArray[Any]) -> NDArray[Any]:
        """Turn changes in rates into changes in life expectancy, in place, from the top down."""
        cells = np.ix_(strata, np.arange(changes.shape[1]), years)
        self._rate_variance[cells] += np.einsum("sayn,sayn->say", changes, changes)
        changes *= self._elasticity[strata][:, :, years]
        surviving = self._surviving[strata][:, :, years]
        for age in range(changes.shape[1] - 2, -1, -1):
            changes[:, age] += surviving[:, age] * changes[:, age + 1]
        self._expectancy_variance[cells] += np.einsum("sayn,sayn->say", changes, changes)
        return changes[:, 0]


def _inside(values: Floats) -> NDArray[np.float32]:
    return np.ascontiguousarray(np.nan_to_num(values).transpose(0, 2, 1)[..., None], np.float32)
