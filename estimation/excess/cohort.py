"""A cohort as the likelihood sees it: follow-up, covariates and population hazard, as arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from lifeledger.estimation.expected_mortality import Paths, expected_mortality, walk
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

# Years. A time or an age this close to an edge is on it, and belongs to the side being left.
ON_THE_EDGE = 1e-10
PAST_ANY_AGE = 1000  # so that a code and a year of age make one number


@dataclass(frozen=True)
class Columns:
    """Named columns of a design, without the intercept. `terms` gives each column's term."""

    names: tuple[str, ...]
    values: Floats  # [column, patient]
    terms: tuple[str, ...]

    @classmethod
    def of(cls, size: int, /, **columns: Floats) -> Self:
        """Columns for `size` patients, each a term of its own."""
        values = np.array(list(columns.values()), float).reshape(len(columns), size)
        return cls(tuple(columns), values, tuple(columns))

    def take(self, rows: Integers | slice) -> Self:
        values = self.values[:, rows] if isinstance(rows, slice) else self.values.take(rows, 1)
        return replace(self, values=values)


@dataclass(frozen=True)
class Covariates:
    """The columns of `formula`, of `time_formula`, and of any others that a baseline has."""

    main: Columns
    time_dependent: Columns
    others: Mapping[str, Columns] = field(default_factory=dict)  # by the part that they act on

    @classmethod
    def proportional(cls, main: Columns) -> Self:
        return cls(main, Columns.of(main.values.shape[1]))

    @property
    def size(self) -> int:
        return self.main.values.shape[1]

    def take(self, rows: Integers | slice) -> "Covariates":
        others = {part: columns.take(rows) for part, columns in self.others.items()}
        return Covariates(self.main.take(rows), self.time_dependent.take(rows), others)

    @property
    def every(self) -> tuple[Columns, ...]:
        return self.main, self.time_dependent, *self.others.values()


@dataclass(frozen=True)
class Episodes:
    """Episodes of follow-up with a constant population hazard. No patient appears twice."""

    patient: Integers
    start: Floats  # years since diagnosis
    stop: Floats
    rate: Floats
    accrued: Floats  # population hazard from diagnosis to `start`

    def split(self, edges: Floats, origin: Floats | None) -> Iterator[tuple[Integers, "Episodes"]]:
        """Cut at each edge, and give each part's band: the number of edges below it.

        The edges are times since diagnosis, or attained ages if `origin` holds the cohort's
        ages at diagnosis.
        """
        rest, ends = self, np.append(edges, np.inf)
        while rest.patient.size:
            shift = 0.0 if origin is None else origin[rest.patient]
            band = np.searchsorted(edges, rest.start + shift + ON_THE_EDGE, side="right")
            cut = np.minimum(ends[band] - shift, rest.stop)
            yield band, replace(rest, stop=cut)
            on = np.flatnonzero(cut < rest.stop)
            accrued = rest.accrued[on] + rest.rate[on] * (cut[on] - rest.start[on])
            rest = Episodes(rest.patient[on], cut[on], rest.stop[on], rest.rate[on], accrued)


@dataclass(frozen=True)
class ExcessCohort:
    """Patients followed from `entry` to `exit`, in years since diagnosis.

    A weight counts its row that many times. `paths` is absent when the population hazard came
    with the cohort and not from a life table.
    """

    entry: Floats
    exit: Floats
    died: Flags
    weight: Floats
    covariates: Covariates
    population_rate: Floats  # at exit
    population_cumulative: Floats  # from entry to exit
    paths: Paths | None = None
    continued: Floats | float = 0.0  # of each row's weight, what carries on an earlier row

    @classmethod
    def along(
        cls,
        paths: Paths,
        time: Floats,
        died: Flags,
        covariates: Covariates,
        entry: Floats | None = None,
        weight: Floats | None = None,
    ) -> Self:
        """Look the population hazard up along each patient's path."""
        entry = np.zeros(time.size) if entry is None else entry
        weight = np.ones(time.size) if weight is None else weight
        expected = expected_mortality(paths, entry, time)
        return cls(
            entry, time, died, weight, covariates, expected.at_exit, expected.cumulative, paths
        )

    @cached_property
    def deaths(self) -> Integers:
        """The positions of those who died."""
        return np.flatnonzero(self.died & (self.weight > 0))

    @cached_property
    def patient_weight(self) -> Floats:
        """Weights by which a patient counts once, however their follow-up is split into rows."""
        return self.weight - self.continued

    @cached_property
    def observed_deaths(self) -> float:
        return float(self.weight[self.deaths].sum())

    @cached_property
    def expected_deaths(self) -> float:
        return float(self.weight @ self.population_cumulative)

    @cached_property
    def last_time(self) -> float:
        return float(self.exit[self.weight > 0].max())

    @property
    def crude_excess_rate(self) -> float:
        """Excess deaths per person-year, kept well above zero: a place to start a fit."""
        excess = max(self.observed_deaths - self.expected_deaths, 0.25 * self.observed_deaths)
        return excess / float(self.weight @ (self.exit - self.entry))

    @cached_property
    def population_before_entry(self) -> Floats:
        """The population hazard accrued from diagnosis to entry, or zeros without a table."""
        zeros = np.zeros(self.entry.size)
        if self.paths is None or not self.entry.any():
            return zeros
        return expected_mortality(self.paths, zeros, self.entry).cumulative

    def before_entry(self) -> Self:
        """The same patients from diagnosis to entry, which all of them survived."""
        nothing = np.zeros(self.entry.size)
        return replace(
            self,
            entry=nothing,
            exit=self.entry,
            died=np.zeros(self.entry.size, bool),
            population_rate=nothing,
            population_cumulative=self.population_before_entry,
        )

    def age_at_diagnosis(self, needed_by: str) -> Floats:
        if self.paths is None:
            raise InputError(
                f"{needed_by} needs each patient's path through a life table, which pop_rate and "
                'pop_cumhaz do not give. Set "life_table", or use "single" or "by_level".'
            )
        return self.paths.age

    def quantiles_at_death(self, values: Floats, shares: Floats) -> Floats:
        """Quantiles of `values` among the dead, interpolated as if weighted rows were repeated."""
        values, weight = values[self.deaths], self.weight[self.deaths]
        order = np.argsort(values)
        last_rank = np.cumsum(weight[order] / min(1.0, weight.min()))
        rank = shares * (last_rank[-1] - 1)
        below, above = (
            values[order][np.searchsorted(last_rank[:-1], np.floor(rank) + step, side="right")]
            for step in (0, 1)
        )
        return below + (above - below) * (rank % 1)

    def expected_by_age(self, unit: Integers, weight: Floats) -> tuple[Integers, Integers, Floats]:
        """The table's weighted hazard, summed over rows by their `unit` and each year of age."""
        origin, cells, amounts = self.age_at_diagnosis("A correction by attained age"), [], []
        for each in self.episodes():
            who = each.patient
            age = (origin[who] + (each.start + each.stop) / 2).astype(np.int64)
            cells.append(unit[who] * PAST_ANY_AGE + age)
            amounts.append(weight[who] * each.rate * (each.stop - each.start))
        distinct, cell = np.unique(np.concatenate(cells), return_inverse=True)
        expected = np.bincount(cell, np.concatenate(amounts)).astype(np.float64)
        return distinct // PAST_ANY_AGE, distinct % PAST_ANY_AGE, expected

    def episodes(self) -> Iterator[Episodes]:
        """All follow-up. Without a table, each patient's hazard is spread evenly over time."""
        if self.paths is None:
            at_risk = np.flatnonzero(self.exit > self.entry)
            start, stop = self.entry[at_risk], self.exit[at_risk]
            rate = self.population_cumulative[at_risk] / (stop - start)
            yield Episodes(at_risk, start, stop, rate, np.zeros(at_risk.size))
            return
        accrued = self.population_before_entry.copy()
        for each in walk(self.paths, self.entry, self.exit):
            before = accrued[each.patient]
            yield Episodes(each.patient, each.start, each.stop, each.rate, before)
            accrued[each.patient] = before + each.rate * (each.stop - each.start)


def band_left(edges: Floats, values: Floats) -> Integers:
    """Each value's band, where band k is (edges[k - 1], edges[k]]."""
    return np.searchsorted(edges, values - ON_THE_EDGE, side="left")
