"""The population hazard along each patient's diagonal through a life table.

Age changes on the birthday and the year on 1 January, so the hazard is constant between those
moments and its integral is an exact sum. Outside the table's years, and past its last age, the
edge cell applies.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers, NotInTableError, RateGrid
from lifeledger.lifetable_models.units import DAYS_PER_YEAR

# Years. An exit this close to a cell's edge is on it, whatever rounding did to the sum.
_ON_THE_EDGE = 1e-10
# Patients walked at a time: the working arrays then stay in the processor's cache.
_BLOCK = 1 << 14


@dataclass(frozen=True)
class Paths:
    """Where each patient stands in a table at diagnosis."""

    grid: RateGrid
    stratum: Integers
    age: Floats  # years
    day: Integers  # days since 1 January 1970

    @classmethod
    def of(cls, grid: RateGrid, cohort: pl.DataFrame, all_groups: Collection[str] = ()) -> Self:
        """Place a staged cohort. Dimensions in `all_groups` use the table's all-groups rows."""
        for column in ("diagnosis_date", "age_years"):
            if column not in cohort.columns:
                raise InputError(
                    f'The cohort has no "{column}", so it has no path through a life table. '
                    "Add the column, or leave out the table and use pop_rate and pop_cumhaz."
                )
        return cls(
            grid,
            grid.stratum_index(cohort, all_groups),
            cohort["age_years"].cast(pl.Float64).to_numpy(),
            cohort["diagnosis_date"].cast(pl.Int32).to_numpy().astype(np.int64),
        )


@dataclass(frozen=True)
class LexisCells:
    """Episodes of follow-up, each in one cell of the Lexis diagram. No patient appears twice."""

    patient: Integers  # position in the cohort
    start: Floats  # years since diagnosis
    stop: Floats
    age: Integers  # completed years, and the calendar year: not clipped to the table
    year: Integers
    cell: Integers  # index into the flattened rates, so into any draw of the table too
    rate: Floats


def walk(paths: Paths, start: Floats, stop: Floats) -> Iterator[LexisCells]:
    """Cut each patient's time from `start` to `stop` at birthdays and new years.

    A patient's episodes come in order of time. With `start` equal to `stop` there is one, of no
    length. An exit on a cell's edge stays in the cell being left.
    """
    if not paths.age.size:
        return
    first, last = _calendar_year(np.array([paths.day.min(), paths.day.max()]))
    years = np.arange(first, last + int(stop.max()) + 4)
    new_years = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64)
    for offset in range(0, paths.age.size, _BLOCK):
        patient = np.arange(offset, min(offset + _BLOCK, paths.age.size))
        yield from _walk_block(paths, patient, start[patient], stop[patient], new_years, first)


def _walk_block(
    paths: Paths, patient: Integers, now: Floats, stop: Floats, new_years: Integers, first: int
) -> Iterator[LexisCells]:
    grid = paths.grid
    _, n_years, n_ages = grid.rates.shape
    age = np.floor(paths.age[patient] + now + _ON_THE_EDGE).astype(np.int64)
    today = paths.day[patient] + (now + _ON_THE_EDGE) * DAYS_PER_YEAR
    year = np.searchsorted(new_years, today, side="right") - 1 + first
    if (young := age < grid.first_age).any():
        raise NotInTableError(
            f"the patient is younger than the life table's first age, {grid.first_age}. "
            'Use a table that starts lower, or leave the rows out with "where".',
            patient[young].tolist(),
        )
    # What a step needs is carried along, not looked up again, and thinned as patients leave.
    age_at_diagnosis, day = paths.age[patient], paths.day[patient]
    first_cell = paths.stratum[patient] * (n_years * n_ages)
    rates, table_years = grid.rates.ravel(), first + np.arange(new_years.size) - grid.first_year
    cells_before = np.clip(table_years, 0, n_years - 1) * n_ages - grid.first_age
    while patient.size:
        passed = year - first
        birthday = age + 1 - age_at_diagnosis
        new_year = (new_years[1:][passed] - day) / DAYS_PER_YEAR
        edge = np.minimum(birthday, new_year)
        goes_on = edge < stop - _ON_THE_EDGE
        cell = first_cell + cells_before[passed] + np.minimum(age, grid.last_age)
        rate = rates[cell]
        if (absent := np.isnan(rate)).any():
            raise _no_rate(grid, cell[absent], patient[absent])
        all_go_on = goes_on.all()
        end = edge if all_go_on else np.where(goes_on, edge, stop)
        yield LexisCells(patient, now, end, age, year, cell, rate)

        now, reached = edge, edge + _ON_THE_EDGE
        age, year = age + (birthday <= reached), year + (new_year <= reached)
        if not all_go_on:
            keep = np.flatnonzero(goes_on)
            patient, age, year = patient[keep], age[keep], year[keep]
            now, stop = now[keep], stop[keep]
            age_at_diagnosis, day, first_cell = age_at_diagnosis[keep], day[keep], first_cell[keep]


def _no_rate(grid: RateGrid, cells: Integers, patients: Integers) -> NotInTableError:
    stratum, year, age = (int(index) for index in np.unravel_index(cells[0], grid.rates.shape))
    return NotInTableError(
        f"the life table has no rate for {grid.describe(stratum)} at age {grid.first_age + age} "
        f"in {grid.first_year + year}. Use a smoothed table, or fill in that cell.",
        patients[cells == cells[0]].tolist(),
    )


def _calendar_year(day: Integers) -> Integers:
    return day.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970


@dataclass(frozen=True)
class Coverage:
    """Person-years of follow-up, and how many of them the table covered only by its edges."""

    total: float
    carried_year: float  # after the last year, or in a year with no counts of its own
    before_first_year: float
    last_age: float


@dataclass(frozen=True)
class ExpectedMortality:
    """Each patient's population hazard at exit, and accrued from entry to exit."""

    at_exit: Floats
    cumulative: Floats
    coverage: Coverage


def expected_mortality(paths: Paths, start: Floats, stop: Floats) -> ExpectedMortality:
    """Sum rate x time over the cells that each patient crosses."""
    grid = paths.grid
    at_exit, cumulative = np.zeros(start.size), np.zeros(start.size)
    person_years = np.zeros(4)
    for episodes in walk(paths, start, stop):
        length = episodes.stop - episodes.start
        at_exit[episodes.patient] = episodes.rate
        cumulative[episodes.patient] += episodes.rate * length
        person_years += (
            length.sum(),
            length @ in_carried_year(grid, episodes.year),
            length @ (episodes.year < grid.first_year),
            length @ (episodes.age >= grid.last_age),
        )
    return ExpectedMortality(at_exit, cumulative, Coverage(*person_years.tolist()))


def in_carried_year(grid: RateGrid, year: Integers) -> Flags:
    """Whether each calendar year is past the table's end, or has no counts of its own."""
    carried = np.concatenate([[False], grid.carried, [True]])
    return carried[np.clip(year - grid.first_year + 1, 0, carried.size - 1)]
