"""Who is at risk when: the cohort, complete, period and hybrid approaches."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from lifeledger.estimation.net.columns import subset
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.units import DAYS_PER_YEAR

Dates = tuple[date, date]  # first and last, both included


@dataclass(frozen=True)
class FollowUp:
    """Patients, each at risk over (entry, exit], and from time 0 itself if they enter then."""

    patient: Integers  # position in the cohort
    entry: Floats  # years since diagnosis
    exit: Floats
    died: Flags
    count: Floats  # how many patients the row stands for
    weight: Floats  # Brenner's weight for each of them, otherwise 1
    group: Integers  # those who share that weight, otherwise -1

    @classmethod
    def of(cls, cohort: pl.DataFrame) -> Self:
        """All the follow-up of a staged cohort."""
        return cls(
            np.arange(cohort.height),
            cohort["entry_years"].to_numpy(),
            cohort["time_years"].to_numpy(),
            cohort["status"].to_numpy() == 1,
            cohort["weight"].to_numpy(),
            np.ones(cohort.height),
            np.full(cohort.height, -1, np.int32),
        )

    @property
    def size(self) -> int:
        return self.patient.size

    @property
    def sets_weights(self) -> Flags:
        """Who shows the groups' sizes. Late entrants have survived, and count only if they must."""
        from_diagnosis = self.entry == 0
        is_seen = np.isin(self.group, self.group[from_diagnosis]).all()
        return from_diagnosis if is_seen else np.ones(self.size, bool)

    def at_risk(self, times: Floats) -> Floats:
        """How many patients are at risk at each of the sorted, positive times."""
        return self._before(self.entry, times, self.count) - self._before(
            self.exit, times, self.count
        )

    def deaths(self, times: Floats) -> Floats:
        """How many have died by each time."""
        return self._before(self.exit, np.nextafter(times, np.inf), self.count * self.died)

    def person_years(self, times: Floats) -> Floats:
        return np.array(
            [self.count @ (np.clip(time, self.entry, self.exit) - self.entry) for time in times]
        )

    @staticmethod
    def _before(moments: Floats, times: Floats, amount: Floats) -> Floats:
        first_later = np.searchsorted(times, moments, side="right")
        return np.cumsum(np.bincount(first_later, amount, times.size + 1), dtype=float)[:-1]

    def take(self, rows: Integers | Flags) -> Self:
        return subset(self, rows)

    def span(self, first: int, end: int) -> Self:
        """A run of rows, without a copy."""
        return type(self)(*(column[first:end] for column in vars(self).values()))

    def between(self, opens: Floats | float, closes: Floats | float) -> Self:
        """The follow-up in (opens, closes], in years since each patient's diagnosis."""
        entry, exit_ = np.maximum(self.entry, opens), np.minimum(self.exit, closes)
        on_day_of_diagnosis = (exit_ == 0) & (self.entry == 0) & (opens < 0)
        cut = replace(self, entry=entry, exit=exit_, died=self.died & (self.exit <= closes))
        return cut.take(((entry < exit_) | on_day_of_diagnosis) & (self.count > 0))


@dataclass(frozen=True)
class Approach:
    """Which patients count, and which of their time. With nothing set it is the complete approach.

    `closing_date` makes it the cohort approach, and `window` the period approach. With `hybrid`,
    follow-up runs later than registration, which ends with `diagnosed`. The window then lacks
    early follow-up, so the latest stretch of diagnoses as long as itself enters at diagnosis.
    """

    diagnosed: Dates | None = None
    closing_date: date | None = None
    window: Dates | None = None
    hybrid: bool = False
    label: str = ""  # tells it from the other periods of an analysis

    def overlaps(self, other: Self) -> bool:
        """Whether some follow-up could count in both."""
        spans = zip(self._spans(), other._spans(), strict=True)
        return all(mine[0] <= theirs[1] and theirs[0] <= mine[1] for mine, theirs in spans)

    def _spans(self) -> list[tuple[int, int]]:
        """The first and last day of diagnosis, and of follow-up."""
        always = date.min, date.max
        diagnosed, window = (
            (_day(a), _day(b)) for a, b in (self.diagnosed or always, self.window or always)
        )
        if self.hybrid and self.window and self.diagnosed:
            window = _shifted(self.window, self.diagnosed[1]), window[1]
        return [diagnosed, window]

    def select(
        self,
        everyone: FollowUp,
        diagnosis_day: Integers,
        horizon: float,
        until: float | None = None,
    ) -> FollowUp:
        """The follow-up that counts, up to `horizon` years or else `until`.

        Days are since 1 January 1970.
        """
        included = np.ones(everyone.size, bool)
        opens, closes = np.full(everyone.size, -np.inf), np.full(everyone.size, until or horizon)
        if self.diagnosed:
            first, last = map(_day, self.diagnosed)
            included &= (first <= diagnosis_day) & (diagnosis_day <= last)
        if self.closing_date:
            # Five calendar years can be 1,826 days, a quarter of a day short of 5 x 365.25.
            included &= _day(self.closing_date) - diagnosis_day > horizon * DAYS_PER_YEAR - 1
        if self.window:
            # It opens as the day before ends, so a death counts if its date is in the window.
            first, last = map(_day, self.window)
            opens = (first - 1 - diagnosis_day) / DAYS_PER_YEAR
            closes = np.minimum(closes, (last - diagnosis_day) / DAYS_PER_YEAR)
            if self.hybrid and self.diagnosed:
                opens[diagnosis_day >= _shifted(self.window, self.diagnosed[1])] = -np.inf
        return everyone.between(opens, np.where(included, closes, -np.inf))


def _shifted(window: Dates, new_last: date) -> int:
    """The first day of a window moved back to end on `new_last`, by whole years if it can be."""
    first, last = window
    if (first.month, first.day) == (1, 1) and (last.month, last.day) == (
        new_last.month,
        new_last.day,
    ):
        return _day(date(first.year - (last.year - new_last.year), 1, 1))
    return _day(first) - (last - new_last).days


def _day(when: date) -> int:
    return (when - date(1970, 1, 1)).days
