"""Sums over the patients at risk, at every time that matters, in one walk through the table.

Arrays are [slot, table]. There is one table, except for a batch of draws of a fitted one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from estimation.expected_mortality import Pieces, in_carried_year
from estimation.net.follow_up import FollowUp
from estimation.net.population import Population, subset
from estimation.net.timeline import Timeline
from estimation.net.weight_series import GrowingWeights, add_weights
from lifetable_models.grid import Floats, Integers, RateGrid


@dataclass(frozen=True)
class RiskSet:
    """Summed weights at each slot's time."""

    at_risk: Floats  # those who exit at that time included
    survivors: Floats  # the same, less those who die then
    after: Floats  # just after, with the entrants
    deaths: Floats
    squared_deaths: Floats


@dataclass(frozen=True)
class RiskSets:
    plain: RiskSet
    weighted: RiskSet | None  # by exp(population hazard accrued since diagnosis)
    expected_deaths: Floats  # over the interval that each slot ends
    expected_death_years: Floats  # the time from each of those deaths to the interval's end
    edge_years: Floats  # [in another year's rates or at the last age, time asked for]


def risk_sets(
    follow_up: FollowUp,
    population: Population,
    timeline: Timeline,
    *,
    weighted: bool,
    coverage_at: tuple[float, ...] = (),
    draws: Floats | None = None,
) -> RiskSets:
    """`draws[cell, draw]` stand in for the table's rates, where given."""
    tables = 1 if draws is None else draws.shape[1]
    mass = (follow_up.count * follow_up.weight)[:, None]
    entered, left = timeline.slot(follow_up.entry), timeline.slot(follow_up.exit)
    delayed, uniform = bool(entered.any()), bool((mass == 1).all())

    accrued, at_entry, latest_rate = np.zeros((3, follow_up.size, tables))
    reached = entered.copy()
    weights_after = np.zeros((timeline.size, tables))
    hazard = _SummedHazard(timeline, tables)
    edge_years = np.zeros((2, len(coverage_at)))
    for pieces in population.steps(follow_up.patient, follow_up.exit):
        rate = pieces.rate[:, None] if draws is None else draws.take(pieces.cell, axis=0)
        who, start = pieces.patient, pieces.start
        so_far = accrued.take(who, axis=0)
        accrued[who] = so_far + rate * (pieces.stop - start)[:, None]
        if delayed:
            entry = follow_up.entry[who]
            waiting = rate * (np.clip(entry, start, pieces.stop) - start)[:, None]
            at_entry[who] += waiting
            rows = np.flatnonzero(pieces.stop > entry)
            if not rows.size:
                continue
            pieces, rate, so_far = subset(pieces, rows), rate[rows], (so_far + waiting)[rows]
            who, start = pieces.patient, np.maximum(pieces.start, entry[rows])

        first, last = reached[who], timeline.slot(pieces.stop)
        reached[who] = last
        share = rate if uniform else rate * mass[who]
        hazard.change(first, start, share - latest_rate.take(who, axis=0))
        latest_rate[who] = share
        if weighted:
            log_weight = so_far if uniform else so_far + np.log(mass[who])
            growing = GrowingWeights(first, last, start, log_weight, rate)
            add_weights(weights_after, timeline.times, growing)
        if edge_years.size:
            _add_edge_years(edge_years, coverage_at, population.paths.grid, pieces, follow_up)
    hazard.change(left, follow_up.exit, -latest_rate)

    moves = _Moves(follow_up, timeline, entered, left)
    one = np.ones_like(mass)
    return RiskSets(
        moves.risk_set(one, one, moves.present(mass)),
        moves.risk_set(np.exp(at_entry), np.exp(accrued), weights_after) if weighted else None,
        *hazard.integrals(),
        edge_years,
    )


class _SummedHazard:
    """The risk set's total population hazard: a step function, gathered from its jumps."""

    def __init__(self, timeline: Timeline, tables: int) -> None:
        self.times = timeline.times
        # Each slot's jumps, times their distance from the slot to the power 0, 1 and 2.
        self.moments = np.zeros((3, timeline.size, tables))

    def change(self, slot: Integers, time: Floats, jump: Floats) -> None:
        first, last = int(slot.min()), int(slot.max()) + 1
        by_slot = _by_slot(slot - first, last - first)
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
        self.entering, self.leaving = (_by_slot(each, timeline.size) for each in (entered, left))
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
        at_exit = weight * at_exit
        dying = count * at_exit * self.follow_up.died[:, None]
        survivors = staying + self.leaving @ (count * at_exit - dying)
        deaths = self.leaving @ dying
        return RiskSet(
            survivors + deaths, survivors, after, deaths, self.leaving @ (dying * at_exit)
        )


def _by_slot(slot: Integers, slots: int) -> csc_array:
    """The matrix that sums rows by their slots."""
    columns = np.arange(slot.size + 1, dtype=np.int32)
    return csc_array((np.ones(slot.size), slot.astype(np.int32), columns), shape=(slots, slot.size))


def _add_edge_years(
    total: Floats, times: tuple[float, ...], grid: RateGrid, pieces: Pieces, follow_up: FollowUp
) -> None:
    """Add the person-years, up to each time, that the table covers only by its edges."""
    edges = (
        in_carried_year(grid, pieces.year) | (pieces.year < grid.first_year),
        pieces.age >= grid.last_age,
    )
    for edge, flagged in enumerate(edges):
        if (rows := np.flatnonzero(flagged)).size:
            who, stop = pieces.patient[rows], pieces.stop[rows]
            start, count = (
                np.maximum(pieces.start[rows], follow_up.entry[who]),
                follow_up.count[who],
            )
            total[edge] += [count @ (np.clip(time, start, stop) - start) for time in times]
