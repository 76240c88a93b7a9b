import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lifeledger.lifetable_models.background.formulas import convert, deale, interpolate, smr
from lifeledger.lifetable_models.background.gompertz import gompertz
from lifeledger.lifetable_models.diagnostics import InputError


def test_the_heart_failure_example_of_the_source():
    risk = smr(0.013, 2.5)
    assert (round(risk.rate, 5), round(risk.probability, 5)) == (0.0325, 0.03198)


def test_the_deale_example_of_the_source():
    assert round(deale(25, 65), 5) == 0.02462


def test_the_gompertz_example_of_the_source():
    law = gompertz([60, 80], [0.008, 0.065])
    assert (f"{law.alpha:.6e}", round(law.beta, 5)) == ("1.491488e-05", 0.10475)
    ages = range(50, 91, 5)
    rates = [0.00281, 0.00474, 0.008, 0.01351, 0.0228, 0.0385, 0.065, 0.10974, 0.18528]
    risks = [0.0028, 0.00473, 0.00797, 0.01342, 0.02255, 0.03777, 0.06293, 0.10393, 0.16913]
    assert [round(law.rate(age), 5) for age in ages] == rates
    assert [round(law.probability(age), 5) for age in ages] == risks


def test_a_ratio_acts_on_the_rate_and_not_on_the_probability():
    assert smr(convert(probability=0.5).rate, 2.5).probability == approx(0.823223, abs=5e-7)


def test_an_annual_probability_becomes_a_monthly_one():
    assert convert(probability=0.12, to_years=1 / 12).probability == approx(0.010596, abs=5e-7)


@given(st.floats(0, 10), st.floats(0, 1e300), st.floats(1e-3, 10))
def test_no_ratio_takes_a_probability_outside_0_and_1(rate, ratio, years):
    assert 0 <= smr(rate, ratio, years).probability <= 1


@given(st.floats(0, 0.5), st.floats(0.25, 2), st.floats(0.01, 2))
def test_converting_there_and_back_changes_nothing(probability, one, other):
    there = convert(probability=probability, from_years=one, to_years=other).probability
    back = convert(probability=there, from_years=other, to_years=one).probability
    assert back == approx(probability, rel=1e-12)


def test_interpolation_takes_the_arithmetic_or_geometric_mean_of_the_nearest_points():
    ages, rates = [80, 60, 70], [0.09, 0.01, 0.04]
    assert interpolate(65, ages, rates) == approx(0.025)
    assert interpolate(75, ages, rates, "log_linear") == approx(0.06)
    assert [interpolate(age, ages, rates) for age in ages] == rates


def test_makeham_recovers_a_known_law():
    ages = np.arange(30, 96)
    law = gompertz(ages, 6e-4 + 1e-5 * np.exp(0.11 * ages), makeham=True)
    assert (law.makeham, law.alpha, law.beta) == approx((6e-4, 1e-5, 0.11), rel=1e-6)
    assert law.converged and not law.at_boundary


@pytest.mark.parametrize("constant", [0, -1e-4])
def test_makeham_says_when_its_constant_is_at_zero(constant):
    ages = np.arange(30, 96)
    law = gompertz(ages, constant + 1e-5 * np.exp(0.11 * ages), makeham=True)
    assert law.at_boundary and law.makeham == 0


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: deale(70, 65), "above the background"),
        (lambda: deale(0, 65), "above 0"),
        (lambda: gompertz([60, 60], [0.01, 0.02]), "equal ages"),
        (lambda: gompertz([60, 70], [0, 0.02]), "no logarithm"),
        (lambda: gompertz([60, 60.0001], [0.01, 0.2]), "too steep"),
        (lambda: gompertz([60, 70], [0.01, 0.02], makeham=True), "three points"),
        (lambda: smr(0.01, -1), "ratio is -1, but it cannot be negative"),
        (lambda: smr(math.nan, 2), "finite"),
        (lambda: interpolate(90, [60, 80], [0.01, 0.06]), "outside the points"),
        (lambda: convert(probability=1), "no finite rate"),
        (lambda: convert(rate=0.1, probability=0.1), "not both"),
    ],
)
def test_bad_arguments_are_refused_with_the_reason(call, reason):
    with pytest.raises(InputError, match=reason):
        call()
