"""Sums over the patients at risk, at every time that matters, in one walk through the table.

Arrays are [slot, table]. There is one table, except for a batch of draws of a fitted one.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from lifeledger.estimation.expected_mortality import in_carried_year
from lifeledger.estimation.net.columns import joined, subset
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import AdjustedCells, PopulationMortality
from lifeledger.estimation.net.timeline import Timeline
from lifeledger.estimation.net.weight_series import GrowingWeights, add_weights
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

_WORTHWHILE = 1 << 13  # episodes x tables
_PATIENTS_PER_SLOT = 8
_MOST_KEPT = 1 << 19  # patients x years whose episodes are kept, at about 160 bytes each


@dataclass(frozen=True)
class RiskSet:
    """Summed weights at each slot's time."""

    at_risk: Floats  # those who exit at that time included
    survivors: Floats  # the same, less those who die then
    after: Floats  # just after, with the entrants
    deaths: Floats
    squared_deaths: Floats
    # For each patient: the slots at which they enter and leave, and their weight then.
    entered: Integers
    left: Integers
    at_entry: Floats
    at_exit: Floats


@dataclass(frozen=True)
class RiskSets:
    plain: RiskSet
    weighted: RiskSet | None  # by exp(population hazard accrued since diagnosis)
    expected_deaths: Floats  # over the interval that each slot ends
    expected_death_years: Floats  # the time from each of those deaths to the interval's end
    edge_years: Floats  # [in another year's rates or at the last age, time asked for]
    reference_hazard: Floats | None  # the sum of weight x the reference table's rate, just after
    episodes: Callable[[], Iterable["AtRisk"]]  # for a second pass


@dataclass(frozen=True)
class AtRisk:
    """Episodes of follow-up after entry. A patient may have several."""

    patient: Integers
    start: Floats
    stop: Floats
    first: Integers  # the slots at or after `start`, and at or after `stop`
    last: Integers
    rate: Floats  # [episode, table]
    jump: Floats  # from the patient's rate before, or from 0 at entry
    accrued: Floats  # from diagnosis to `start`
    on_edge: Flags  # [episode, edge of the table]
    reference_rate: Floats  # [episode]; empty without a reference table


def risk_sets(
    follow_up: FollowUp,
    population: PopulationMortality,
    timeline: Timeline,
    *,
    weighted: bool,
    coverage_at: tuple[float, ...] = (),
    draws: Floats | None = None,
) -> RiskSets:
    """`draws[cell, draw]` stand in for the table's rates, where given."""
    walk = _Walk(follow_up, timeline, draws)
    mass = (follow_up.count * follow_up.weight)[:, None]
    uniform = bool((mass == 1).all())
    weights_after = np.zeros((timeline.size, walk.tables))
    reference_hazard = np.zeros_like(weights_after) if population.reference else None
    hazard = _SummedHazard(timeline, walk.tables)
    edge_years = np.zeros((2, len(coverage_at)))
    kept: list[AtRisk] = []
    is_kept = draws is None and (follow_up.exit + 1).sum() <= _MOST_KEPT
    for episodes in _gathered(walk.through(population)):
        kept += [episodes] * bool(is_kept)
        jump, log_weight = episodes.jump, episodes.accrued
        if not uniform:
            jump, log_weight = (
                jump * mass[episodes.patient],
                log_weight + np.log(mass[episodes.patient]),
            )
        hazard.change(episodes.first, episodes.start, jump)
        if weighted:
            growing = GrowingWeights(
                episodes.first, episodes.last, episodes.start, log_weight, episodes.rate
            )
            add_weights(weights_after, timeline.times, growing)
            if reference_hazard is not None:
                with np.errstate(divide="ignore"):
                    by_rate = log_weight + np.log(episodes.reference_rate)[:, None]
                add_weights(reference_hazard, timeline.times, replace(growing, log_weight=by_rate))
        edge_years += _edge_years(episodes, follow_up, coverage_at)
    left = timeline.slot(follow_up.exit)
    hazard.change(left, follow_up.exit, -walk.latest_rate * mass)

    moves, one = _Moves(follow_up, timeline, walk.entered, left), np.ones_like(mass)
    return RiskSets(
        moves.risk_set(one, one, moves.present(mass)),
        moves.risk_set(np.exp(walk.at_entry), np.exp(walk.accrued), weights_after)
        if weighted
        else None,
        *hazard.integrals(),
        edge_years,
        reference_hazard,
        lambda: (
            kept if is_kept else _gathered(_Walk(follow_up, timeline, draws).through(population))
        ),
    )


class _Walk:
    """Carries each patient's accrued hazard from diagnosis to exit."""

    def __init__(self, follow_up: FollowUp, timeline: Timeline, draws: Floats | None) -> None:
        self.follow_up, self.timeline, self.draws = follow_up, timeline, draws
        self.tables = 1 if draws is None else draws.shape[1]
        self.entered = timeline.slot(follow_up.entry)
        self.accrued, self.at_entry, self.latest_rate = np.zeros((3, follow_up.size, self.tables))

    def through(self, population: PopulationMortality) -> Iterator[AtRisk]:
        grid, draws = population.paths.grid, self.draws
        delayed, reached = self.entered.any(), self.entered.copy()
        # A step costs a pass over its slots, which enough patients must share.
        together = _PATIENTS_PER_SLOT * self.timeline.size
        for episodes in population.steps(self.follow_up.patient, self.follow_up.exit, together):
            rate = episodes.rate[:, None] if draws is None else draws.take(episodes.cell, axis=0)
            who, start = episodes.patient, episodes.start
            accrued = self.accrued.take(who, axis=0)
            self.accrued[who] = accrued + rate * (episodes.stop - start)[:, None]
            if delayed:
                entry = self.follow_up.entry[who]
                waiting = rate * (np.clip(entry, start, episodes.stop) - start)[:, None]
                self.at_entry[who] += waiting
                rows = np.flatnonzero(episodes.stop > entry)
                if not rows.size:
                    continue
                episodes, rate, accrued = (
                    subset(episodes, rows),
                    rate[rows],
                    (accrued + waiting)[rows],
                )
                who, start = episodes.patient, np.maximum(episodes.start, entry[rows])

            first, last = reached[who], self.timeline.slot(episodes.stop)
            jump = rate - self.latest_rate.take(who, axis=0)
            reached[who], self.latest_rate[who] = last, rate
            other_year = in_carried_year(grid, episodes.year) | (episodes.year < grid.first_year)
            on_edge = np.column_stack([other_year, episodes.age >= grid.last_age])
            common = episodes.reference_rate if isinstance(episodes, AdjustedCells) else start[:0]
            yield AtRisk(
                who, start, episodes.stop, first, last, rate, jump, accrued, on_edge, common
            )


def _gathered(steps: Iterator[AtRisk]) -> Iterator[AtRisk]:
    """Join small steps, for which calling numpy would cost more than its work."""
    waiting: list[AtRisk] = []
    for step in steps:
        waiting.append(step)
        if sum(each.rate.size for each in waiting) >= _WORTHWHILE:
            yield joined(waiting)
            waiting = []
    if waiting:
        yield joined(waiting)


class _SummedHazard:
    """The risk set's total population hazard: a step function, gathered from its jumps."""

    def __init__(self, timeline: Timeline, tables: int) -> None:
        self.times = timeline.times
        # Each slot's jumps, times their distance from the slot to the power 0, 1 and 2.
        self.moments = np.zeros((3, timeline.size, tables))

    def change(self, slot: Integers, time: Floats, jump: Floats) -> None:
        first, last = int(slot.min()), int(slot.max()) + 1
        by_slot = _BySlot(slot - first, last - first)
        distance = (self.times[slot] - time)[:, None]
        for moment in self.moments:
            moment[first:last] += by_slot @ jump
            jump = jump * distance

    def integrals(self) -> tuple[Floats, Floats]:
        """Over each interval: the integral of the hazard, and of that integral."""
        jumps, once, twice = self.moments
        opening = -np.cumsum(jumps[::-1], axis=0)[::-1]
        width = np.diff(self.times, prepend=0)[:, None]
        return opening * width + once, (opening * width**2 + twice) / 2


class _Moves:
    """Entries and exits, by slot."""

    def __init__(
        self, follow_up: FollowUp, timeline: Timeline, entered: Integers, left: Integers
    ) -> None:
        self.follow_up = follow_up
        self.entering, self.leaving = (_BySlot(each, timeline.size) for each in (entered, left))
        rows = np.ones((follow_up.size, 1))
        present, entrants = self.present(rows), self.entering @ rows
        entrants[0] = 0  # at risk at time 0 itself
        self.anyone_present, self.anyone_stays = present > 0, present > entrants

    def present(self, amount: Floats) -> Floats:
        """The total among those at risk just after each slot."""
        change = self.leaving @ amount - self.entering @ amount
        return np.concatenate([np.cumsum(change[:0:-1], axis=0)[::-1], np.zeros((1, 1))])

    def risk_set(self, at_entry: Floats, at_exit: Floats, after: Floats) -> RiskSet:
        count, weight = self.follow_up.count[:, None], self.follow_up.weight[:, None]
        entrants = self.entering @ (count * weight * at_entry)
        entrants[0] = 0
        after = after * self.anyone_present
        staying = (after - entrants) * self.anyone_stays
        weighted = weight * at_exit
        dying = count * weighted * self.follow_up.died[:, None]
        survivors = staying + self.leaving @ (count * weighted - dying)
        deaths = self.leaving @ dying
        sums = survivors + deaths, survivors, after, deaths, self.leaving @ (dying * weighted)
        return RiskSet(*sums, self.entering.slot, self.leaving.slot, at_entry, at_exit)


@dataclass(frozen=True)
class _BySlot:
    """The matrix that sums rows by their slots."""

    slot: Integers
    slots: int

    def __matmul__(self, rows: Floats) -> Floats:
        if rows.shape[1] == 1:  # building the matrix would be much of a small group's time
            return np.asarray(np.bincount(self.slot, rows[:, 0], self.slots), float)[:, None]
        return self._matrix @ rows

    @cached_property
    def _matrix(self) -> csc_array:
        size = self.slot.size
        entries = np.ones(size), self.slot.astype(np.int32), np.arange(size + 1, dtype=np.int32)
        return csc_array(entries, shape=(self.slots, size))


def _edge_years(episodes: AtRisk, follow_up: FollowUp, times: tuple[float, ...]) -> Floats:
    """The person-years, up to each time, that the table covers only by each of its edges."""
    years = []
    for on_edge in episodes.on_edge.T:
        rows = np.flatnonzero(on_edge)
        start, stop = episodes.start[rows], episodes.stop[rows]
        count = follow_up.count[episodes.patient[rows]]
        years.append([count @ (np.clip(time, start, stop) - start) for time in times])
    return np.array(years)
