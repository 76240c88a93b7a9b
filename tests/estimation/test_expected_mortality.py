from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifeledger.estimation.expected_mortality import Paths, expected_mortality
from lifeledger.lifetable_models.grid import NotInTableError, RateGrid

YEARS, AGES = np.arange(2000, 2005), np.arange(60, 76)
RANDOM = np.random.default_rng(3).uniform(0.01, 0.2, (1, YEARS.size, AGES.size))


def follow(rates, diagnosed, age, stop, start=0.0):
    grid = RateGrid(pl.DataFrame(), 2000, 60, rates, np.zeros(YEARS.size, bool))
    paths = Paths.of(grid, pl.DataFrame({"diagnosis_date": [diagnosed], "age_years": [age]}))
    return expected_mortality(paths, np.array([start]), np.array([stop]))


def with_cells(cells, elsewhere=9.0):
    rates = np.full_like(RANDOM, elsewhere)
    for (age, year), rate in cells.items():
        rates[0, year - 2000, age - 60] = rate
    return rates


def test_a_year_across_new_year_and_a_birthday_by_hand():
    rates = with_cells({(70, 2000): 0.02, (70, 2001): 0.04, (71, 2001): 0.05})
    found = follow(rates, date(2000, 10, 1), 70.5, 1)
    to_new_year = 92 / 365.25
    by_hand = 0.02 * to_new_year + 0.04 * (0.5 - to_new_year) + 0.05 * 0.5
    assert found.cumulative[0] == pytest.approx(by_hand, rel=1e-14)
    assert round(by_hand, 6) == 0.039962
    assert found.at_exit[0] == 0.05


def test_only_the_cell_that_a_patient_is_in_matters():
    found = follow(with_cells({(70, 2002): 1.0}, 0.01), date(2002, 1, 1), 70.0, 100 / 365.25)
    assert found.cumulative[0] == pytest.approx(100 / 365.25, rel=1e-14)


@pytest.mark.parametrize(
    ("diagnosed", "age", "stop"),
    [
        (date(2001, 1, 5), 70.7, 0.3),
        (date(2001, 1, 5), 70.9, 0.1),
        (date(2001, 12, 1), 70.1, 31 / 365.25),
    ],
)
def test_an_exit_on_an_edge_takes_the_rate_of_the_cell_being_left(diagnosed, age, stop):
    assert follow(with_cells({(70, 2001): 0.02}), diagnosed, age, stop).at_exit[0] == 0.02


def test_time_outside_the_table_takes_the_edge_cell_and_is_counted():
    found = follow(with_cells({(75, 2004): 0.3}), date(2004, 1, 1), 90.0, 3)
    assert found.cumulative[0] == pytest.approx(0.9)
    assert found.coverage.last_age == pytest.approx(3)
    assert found.coverage.carried_year == pytest.approx(3 - 366 / 365.25)
    assert follow(RANDOM, date(1999, 1, 1), 65.0, 2).coverage.before_first_year == 365 / 365.25


def test_a_patient_below_the_first_age_or_in_an_empty_cell_is_refused():
    with pytest.raises(NotInTableError, match="first age, 60"):
        follow(RANDOM, date(2001, 1, 1), 59.5, 1)
    with pytest.raises(NotInTableError, match="at age 71 in 2002"):
        follow(with_cells({(71, 2002): np.nan}), date(2001, 6, 1), 70.0, 2)


@given(st.dates(date(1998, 1, 1), date(2005, 1, 1)), st.floats(60, 80), st.integers(1, 1500))
def test_the_sum_agrees_with_adding_up_each_day(diagnosed, age, days):
    total = 0.0
    for day in range(days):
        year = np.clip((diagnosed + timedelta(day)).year - 2000, 0, 4)
        begins, ends = age + day / 365.25, age + (day + 1) / 365.25
        birthday = min(int(begins) + 1, ends)
        total += RANDOM[0, year, min(int(begins) - 60, 15)] * (birthday - begins)
        total += RANDOM[0, year, min(int(begins) - 59, 15)] * (ends - birthday)
    assert follow(RANDOM, diagnosed, age, days / 365.25).cumulative[0] == pytest.approx(
        total, abs=1e-9
    )


@given(st.floats(60, 80), st.floats(0, 4), st.floats(0, 4))
def test_delayed_entry_accrues_just_the_rest(age, first, second):
    def accrued(start, stop):
        return follow(RANDOM, date(2000, 3, 1), age, stop, start).cumulative[0]

    parts = accrued(0, first) + accrued(first, first + second)
    assert parts == pytest.approx(accrued(0, first + second), abs=1e-9)
