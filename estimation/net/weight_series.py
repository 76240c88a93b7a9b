"""The sum of Pohar Perme's weights at every exit time, without a patients x times matrix.

Inside one cell of the table a weight is w(t) = w(c) exp(r (t - c)), for any centre c. So

    sum of w(t) = sum over k of (t - c)^k / k! x [sum of w(c) r^k]

and each bracket changes only where an episode starts or stops: it is a cumulative sum. The series
runs until its terms are below rounding error, so the result is exact and its cost is linear.
"""

from dataclasses import dataclass, replace
from math import factorial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from lifeledger.estimation.net.columns import subset
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

_ROUNDING = 1e-15
# For each power k, the largest r (t - c) at which term k is lost in rounding.
_NEGLIGIBLE = [0.0, *((_ROUNDING * factorial(k)) ** (1 / k) for k in range(1, 30))]
# Beyond this r (t - c), terms of opposite sign would cancel, so the stretch of time is halved.
_WIDEST = 1.0


@dataclass(frozen=True)
class GrowingWeights:
    """Weights that count in slots `first` to `last` - 1, each growing at a constant rate."""

    first: Integers
    last: Integers
    start: Floats  # years since diagnosis
    log_weight: Floats  # at `start`; [episode, table]
    rate: Floats  # [episode, table]

    def take(self, rows: Flags) -> Self:
        return self if rows.all() else subset(self, rows)


def add_weights(total: Floats, times: Floats, weights: GrowingWeights) -> None:
    """Add to `total[slot, table]` the weights as they stand at each of the `times`."""
    weights = weights.take(weights.first < weights.last)
    if not weights.first.size:
        return
    first, last = int(weights.first.min()), int(weights.last.max())
    growth = np.abs(weights.rate).max(axis=1) * (times[last - 1] - times[first]) / 2
    steep = growth > _WIDEST
    if steep.any():
        middle, rest = (first + last) // 2, weights.take(steep)
        add_weights(total, times, replace(rest, last=np.minimum(rest.last, middle)))
        add_weights(total, times, replace(rest, first=np.maximum(rest.first, middle)))
        weights, growth = weights.take(~steep), growth[~steep]
    if growth.size:
        total[first:last] += _series(times[first:last], last, weights, growth)


def _series(times: Floats, last: int, weights: GrowingWeights, growth: Floats) -> Floats:
    # Sums run backwards in time, so a huge weight leaves no rounding error after it has gone.
    centre = (times[0] + times[-1]) / 2
    offset = (times[::-1] - centre)[:, None]
    edges = np.column_stack([last - weights.last, last - weights.first]).astype(np.int32)
    rate = weights.rate
    term = np.exp(weights.log_weight + rate * (centre - weights.start)[:, None])
    changes = _changes(edges, times.size)

    total, power = np.zeros((times.size, rate.shape[1])), np.ones_like(offset)
    for k in range(1, int(np.searchsorted(_NEGLIGIBLE, growth.max())) + 2):
        bracket = (changes @ term)[:-1]
        np.cumsum(bracket, axis=0, out=bracket)
        bracket *= power
        total += bracket
        if k % 3 == 0 and term.size > 4096:
            needed = growth > _NEGLIGIBLE[k]
            if 2 * np.count_nonzero(needed) < needed.size:
                kept = np.flatnonzero(needed)
                edges = edges.take(kept, axis=0)
                term, rate, growth = (each.take(kept, axis=0) for each in (term, rate, growth))
                changes = _changes(edges, times.size)
        term *= rate
        power *= offset
        power /= k
    return total[::-1]


def _changes(edges: NDArray[np.int32], slots: int) -> csc_array:
    """The matrix that adds each episode at one of its edges and takes it away at the other."""
    signs = np.empty(edges.shape)
    signs[:, 0], signs[:, 1] = 1, -1
    columns = np.arange(0, edges.size + 1, 2, dtype=np.int32)
    return csc_array((signs.ravel(), edges.ravel(), columns), shape=(slots + 1, len(edges)))
