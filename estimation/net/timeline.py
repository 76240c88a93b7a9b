"""The distinct times at which a risk set changes or an estimate is wanted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.lifetable_models.grid import Floats, Integers


@dataclass(frozen=True)
class Timeline:
    """Sorted times from 0. A time's position is its slot; slot k ends the interval (k - 1, k]."""

    times: Floats
    buckets_per_year: float
    first_in_bucket: Integers

    @classmethod
    def of(cls, follow_up: FollowUp, wanted: Floats) -> Self:
        late = follow_up.entry[follow_up.entry > 0]
        times = np.unique(np.concatenate([[0.0], wanted, late, follow_up.exit]))
        per_year = 2 * times.size / times[-1]
        in_bucket = np.bincount((times * per_year).astype(np.int64))
        return cls(times, per_year, np.cumsum(in_bucket) - in_bucket)

    @property
    def size(self) -> int:
        return self.times.size

    def slot(self, time: Floats) -> Integers:
        """The first slot at or after each time.

        The same as a binary search, which would be the slowest part of a large cohort's curve.
        """
        slot = self.first_in_bucket[(time * self.buckets_per_year).astype(np.int64)]
        slot += self.times[slot] < time
        behind = np.flatnonzero(self.times[slot] < time)
        for _ in range(3):
            slot[behind] += 1
            behind = behind[self.times[slot[behind]] < time[behind]]
        slot[behind] = np.searchsorted(self.times, time[behind])
        return slot
