import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifeledger.lifetable_models.inequality import arriaga
from lifeledger.lifetable_models.life_columns import (
    LifeColumns,
    complete_columns,
    probability_of_dying,
    rates_from_log_survival,
)

MALE = np.ones(1)
schedules = st.lists(st.floats(1e-5, 3), min_size=6, max_size=6).map(np.array)
WIDTHS = np.array([1, 4, 5, 5, 10, np.inf])
FRACTION = np.array([0.1, 0.5, 0.5, 0.5, 0.5, 0.5])


def test_three_rows_worked_by_hand():
    columns = LifeColumns.of(np.array([0.1, 0.05, 0.5]), WIDTHS[[0, 1, 5]], FRACTION[:3])
    q0, q1 = 0.1 / 1.09, 0.2 / 1.1
    e1 = 4 * (1 - q1 / 2) + (1 - q1) * 2
    assert columns.dying == pytest.approx([q0, q1, 1])
    assert columns.expectancy == pytest.approx([1 - 0.9 * q0 + (1 - q0) * e1, e1, 2])


def test_the_open_band_has_no_width():
    columns = LifeColumns.of(np.array([0.3, 0.5]), np.array([5, np.inf]), None)
    assert (columns.dying[-1], columns.expectancy[-1]) == (1, 2)


def test_a_high_rate_in_a_wide_band_takes_a_constant_hazard():
    assert probability_of_dying(np.array(5 * 0.6045), np.array(0.5))[0] == pytest.approx(
        0.9513, abs=5e-5
    )


def test_the_probability_of_dying_never_falls_as_the_rate_rises():
    dying = probability_of_dying(np.linspace(0, 10, 2001), np.array(0.5))[0]
    assert (np.diff(dying) >= 0).all()
    assert dying[-1] < 1


def test_rates_survive_a_round_trip_through_probabilities():
    rates = np.array([[[0.05, 0.004, 0.3, 1.2, 2.5, 1.0]]])
    survivors = complete_columns(rates, 0, MALE).survivors
    assert rates_from_log_survival(np.log(survivors), 0, MALE) == pytest.approx(
        rates[..., :-1], rel=1e-12
    )


@given(schedules)
def test_deaths_over_years_lived_is_the_rate_in_every_row(rates):
    columns = LifeColumns.of(rates, WIDTHS, FRACTION)
    assert columns.dying / columns.lived == pytest.approx(rates)
    assert (columns.dying <= 1).all()
    assert columns.expectancy[0] == pytest.approx(columns.survivors @ columns.lived)


@pytest.mark.parametrize("fraction", [FRACTION, None])
def test_elasticity_is_the_derivative_of_life_expectancy(fraction):
    rates = np.array([0.02, 0.001, 0.05, 0.35, 0.4, 0.6])
    moved = LifeColumns.of(rates * (1 + 1e-7 * np.eye(6)), WIDTHS, fraction).expectancy
    columns = LifeColumns.of(rates, WIDTHS, fraction)
    assert columns.elasticity == pytest.approx(
        (moved.diagonal() - columns.expectancy) * 1e7, abs=1e-5
    )


@given(schedules, schedules)
def test_the_split_of_a_gap_is_arriagas_formula(first, second):
    one, two = (LifeColumns.of(rates / 10, WIDTHS, FRACTION) for rates in (first, second))
    ratio = one.survivors / two.survivors
    expected = one.survivors * (two.lived - one.lived)
    expected[:-1] -= (two.survivors * two.expectancy)[1:] * np.diff(ratio)
    parts = arriaga(one.survivors, one.expectancy, two.expectancy, np.ones(6, bool))
    assert parts == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert parts.sum() == pytest.approx(two.expectancy[0] - one.expectancy[0], abs=1e-6)
