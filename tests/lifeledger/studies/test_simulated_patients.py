"""The simulators against closed forms, written here from the papers' formulas."""

import ast
import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from lifeledger.studies import breakpoints_truth, frailty_truth, patients

SIZE = 100_000


def accrued(rates, row, age, time):
    """Rate times the time spent in each year of age."""
    total = np.zeros(age.size)
    for year in range(30, 92):
        spent = np.minimum(age + time, year + 1) - np.maximum(age, year)
        total += rates[row, year] * np.maximum(spent, 0)
    return total


def assert_deaths_match(cohort, cumulative_hazard, groups):
    """In any group and by any time, deaths less the true hazard accrued have mean zero."""
    for horizon in (0.5, 2, 6):
        expected = cumulative_hazard(np.minimum(cohort.time, horizon))
        died = cohort.died & (cohort.time <= horizon)
        for group in groups:
            for ages in (cohort.age < 72, cohort.age >= 72):
                deaths = expected[group & ages].sum()
                assert died[group & ages].sum() == approx(deaths, abs=4 * deaths**0.5)


def test_the_simulators_import_none_of_the_estimators():
    for module in (patients, breakpoints_truth, frailty_truth):
        nodes = list(ast.walk(ast.parse(inspect.getsource(module))))
        imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        imported |= {a.name for node in nodes if isinstance(node, ast.Import) for a in node.names}
        outside = {"numpy", "numpy.typing", "dataclasses", "collections.abc"}
        assert imported <= outside | {"lifeledger.studies.patients"}


def test_hazard_accrues_year_by_year_across_birthdays():
    rates = np.full((2, 100), 0.01)
    rates[1, 70:73] = 0.1, 0.2, 0.4
    # Half a year at 0.1, a year at 0.2 and a quarter at 0.4.
    hazard, age = np.array([0.35, 0.05, 0.35]), np.full(3, 70.5)
    years = patients.years_to_accrue(hazard, rates, np.array([1, 0, 0]), age)
    assert years == approx([1.75, 5, np.inf])


def test_ages_follow_the_mixture():
    age = patients.ages_at_diagnosis(np.random.default_rng(1), SIZE)
    shares = np.histogram(age, [30, 47.5, 65, 70, 75, 80, 85])[0] / SIZE
    assert shares == approx([0.125, 0.125, 0.175, 0.175, 0.2, 0.2], abs=0.005)


@given(st.floats(0.01, 20))
def test_the_generalised_weibull_is_inverted(time):
    hazard = integrate.quad(lambda t: 2 * 0.2**2 * t / (1 + (0.2 * t) ** 2 / 0.5), 0, time)[0]
    assert breakpoints_truth.years_to_cancer_death(np.array(hazard)) == approx(time)


@given(st.floats(1e-9, 15))
def test_the_exponentiated_weibull_is_inverted(hazard):
    time = frailty_truth.years_to_cancer_death(np.array(hazard))
    assert time == approx(stats.exponweib(2.5, 0.6, scale=1.75).ppf(-np.expm1(-hazard)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["A", "E", "F"])
def test_mba_s_cohorts_have_the_stated_hazard(name):
    scenario = breakpoints_truth.SCENARIOS[name]
    cohort = breakpoints_truth.simulate(scenario, SIZE, 0.9, np.random.default_rng(1))
    group = (cohort.covariates["group_1"] + 2 * cohort.covariates.get("group_2", 0)).astype(int)
    age = np.arange(100) + 0.5
    factors = [
        np.exp(np.polyval(np.polyfit([65, 85], np.log(pair), 1), age))
        for pair in zip(scenario.at_65, scenario.at_85, strict=True)
    ]
    rates = (0.001 + 0.033 * np.exp(0.091 * (age - 70))) * np.array(factors)

    def cumulative(time):
        ratio = np.exp(0.03 * (cohort.age - 68.375) - 0.2 * (group > 0))
        excess = 0.5 * np.log1p((0.2 * time) ** 2 / 0.5) * ratio
        return excess + accrued(rates, group, cohort.age, time)

    assert_deaths_match(cohort, cumulative, [group == each for each in np.unique(group)])
    assert np.mean(group == 0) == approx(0.1, abs=0.005)
    if name == "A":
        assert 1 - cohort.died.mean() == approx(0.40, abs=0.02)


def test_the_mismatches_have_the_shapes_that_the_paper_describes():
    ages = np.array([40.0, 65, 84, 86, 91])
    gap = {
        name: np.log(np.divide(*scenario.factors(ages)[:2]))
        for name, scenario in breakpoints_truth.SCENARIOS.items()
    }
    assert gap["A"] == approx(0)
    assert gap["B"] == approx(gap["B"][0]) and gap["B"][0] > 0
    assert np.sign(gap["C"]).tolist() == [-1, -1, -1, 1, 1]
    assert (gap["D"] > 0).all() and (np.diff(gap["D"]) < 0).all()
    assert (gap["E"] > 0).all() and (np.diff(gap["E"]) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mu", "b"), [("none", 1, 1e-9), ("severe", 1.875, 0.075), ("wide", 6.5, 10)]
)
def test_rubio_s_cohorts_have_his_marginal_hazard(name, mu, b):
    cohort = frailty_truth.simulate(frailty_truth.SCENARIOS[name], SIZE, np.random.default_rng(1))
    age, sex, treated = cohort.age - 70, cohort.covariates["sex"], cohort.covariates["treated"]
    on_time, on_level = 0.1 * (age + sex + treated), 0.05 * age + 0.2 * sex + 0.25 * treated

    def cumulative(time):
        failure = (1 - np.exp(-((time * np.exp(on_time) / 1.75) ** 0.6))) ** 2.5
        table = accrued(cohort.table, sex.astype(int), cohort.age, time)
        return -np.log1p(-failure) * np.exp(on_level - on_time) + mu / b * np.log1p(b * table)

    assert_deaths_match(cohort, cumulative, [sex == 0, sex == 1, treated == 1])
    dropped_out = (~cohort.died & (cohort.time < 5)).sum()
    assert dropped_out / cohort.time.sum() == approx(0.05, rel=0.04)
