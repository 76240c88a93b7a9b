from dataclasses import replace
from datetime import date
from math import exp, sqrt

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from lifeledger.estimation.expected_mortality import Paths, expected_mortality
from lifeledger.estimation.net import population as population_module
from lifeledger.estimation.net.curves import CurveRequest, Quantity, estimate_curves
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import FittedFactor, PopulationMortality
from lifeledger.estimation.net.timeline import Timeline
from lifeledger.lifetable_models.grid import RateGrid


def curves(cohort, population, times, estimator="pohar_perme", given=(), draws=None):
    follow_up = FollowUp.of(cohort).between(-np.inf, times[-1])
    return estimate_curves(follow_up, population, CurveRequest(estimator, times, given), draws)


def plain(cohort, accrued, horizon, estimator):
    """The definition, a time at a time. `accrued(t)` is every patient's population hazard."""
    entry, exit_, died, count = cohort["entry_years", "time_years", "status", "weight"].to_numpy().T
    survival, variance, before = 1.0, 0.0, 0.0
    for time in sorted({t for t in (*entry, *exit_, horizon) if 0 < t <= horizon}):
        at_risk = count * ((entry < time) & (time <= exit_))
        if at_risk.any():
            earlier, now = accrued(before), accrued(time)
            if estimator == "pohar_perme":
                weight = np.exp(now)
                survival *= at_risk @ weight / (at_risk @ np.exp(earlier))
            else:
                weight = np.ones(now.size)
                survival *= exp(at_risk @ (now - earlier) / at_risk.sum())
            dying = at_risk * died * (exit_ == time)
            survival *= (at_risk - dying) @ weight / (at_risk @ weight)
            variance += dying @ weight**2 / (at_risk @ weight) ** 2
        before = time
    return survival, survival * sqrt(variance)


def accrued_in(paths):
    zero = np.zeros(paths.age.size)
    return lambda time: expected_mortality(paths, zero, zero + time).cumulative


def test_three_patients_by_hand():
    # Population hazards of 0.1, 0.1 and 0.3. The first dies at 1, the second is censored at 2.
    table = pl.DataFrame({"year": 2000, "age": [0, 80], "rate": [0.1, 0.3]})
    cohort = pl.DataFrame(
        {
            "diagnosis_date": date(2000, 1, 1),
            "age_years": [60.0, 60.0, 85.0],
            "entry_years": 0.0,
            "time_years": [1.0, 2.0, 3.0],
            "status": [1, 0, 0],
            "weight": 1.0,
        }
    )
    population = PopulationMortality(Paths.of(RateGrid.from_frame(table, []), cohort))
    result = curves(cohort, population, (3.0,))
    value = result.value[:, 0, 0]

    net = (exp(0.2) + exp(0.6)) / 3 * exp(0.3)
    assert value[Quantity.NET] == pytest.approx(net, rel=1e-13)
    se = net * exp(0.1) / (2 * exp(0.1) + exp(0.3))
    assert sqrt(result.variance[Quantity.NET, 0]) == pytest.approx(se, rel=1e-13)
    assert value[Quantity.OBSERVED] == pytest.approx(2 / 3)
    assert value[Quantity.EXPECTED] == pytest.approx(exp(-(0.5 / 3 + 0.2 + 0.3)))
    yearly = [0.5 / 3, 2 / 3 * 0.2, 2 / 3 * 0.3]  # all-cause survival x the mean hazard
    assert value[Quantity.DEATH_FROM_OTHER_CAUSES] == pytest.approx(sum(yearly))
    assert value[Quantity.DEATH_FROM_DISEASE] == pytest.approx(1 / 3 - sum(yearly))
    lost = np.dot(yearly, [2.5, 1.5, 0.5])
    assert value[Quantity.YEARS_LOST_TO_OTHER_CAUSES] == pytest.approx(lost)
    assert value[Quantity.YEARS_LOST_TO_DISEASE] == pytest.approx(2 / 3 - lost)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["pohar_perme", "ederer2"])
def test_the_series_gives_the_plain_estimate(random_cohort, estimator):
    @given(st.integers(0, 10_000), st.sampled_from([0.02, 0.5, 4]), *[st.booleans()] * 3)
    def check(seed, highest_rate, delayed, tied, weighted):
        cohort, population = random_cohort(
            seed, 20, highest_rate=highest_rate, delayed=delayed, tied=tied, weighted=weighted
        )
        result = curves(cohort, population, (3.0,), estimator)
        found = result.value[Quantity.NET, 0, 0], sqrt(result.variance[Quantity.NET, 0])
        wanted = plain(cohort, accrued_in(population.paths), 3.0, estimator)
        assert_allclose(found, wanted, rtol=1e-10, atol=1e-13)

    check()


@pytest.mark.parametrize("per_slot", [1, 10**6])
def test_a_cohort_walked_in_blocks_with_a_few_steep_rates_is_exact(
    random_cohort, monkeypatch, per_slot
):
    monkeypatch.setattr("lifeledger.estimation.net.risk_sets._PATIENTS_PER_SLOT", per_slot)
    monkeypatch.setattr(population_module, "_BLOCK", 1000)
    cohort, population = random_cohort(1, 6000, highest_rate=0.02, tied=True, delayed=True)
    population.paths.grid.rates[:, :, 45:] = [0.3, 0.6, 0.9, 2, 6]
    found = curves(cohort, population, (4.0,)).value[Quantity.NET, 0, 0]
    wanted, _ = plain(cohort, accrued_in(population.paths), 4.0, "pohar_perme")
    assert found == pytest.approx(wanted, rel=1e-10)


def test_a_huge_weight_leaves_no_rounding_error_behind(random_cohort):
    cohort, population = random_cohort(2, highest_rate=0.05)
    cohort[0, "age_years"], cohort[0, "time_years"], cohort[0, "status"] = 120.0, 2.0, 1
    cohort = cohort.filter(~pl.col("age_years").is_between(92, 100))
    grid = population.paths.grid
    grid.rates[:, :, -1] = 20  # a weight of e^40
    population = PopulationMortality(Paths.of(grid, cohort))
    found = curves(cohort, population, (5.0,)).value[Quantity.NET, 0, 0]
    wanted, _ = plain(cohort, accrued_in(population.paths), 5.0, "pohar_perme")
    assert found == pytest.approx(wanted, rel=1e-10)


def test_weighted_rows_are_repeated_rows(random_cohort):
    cohort, population = random_cohort(3, weighted=True, delayed=True)
    rows = np.repeat(np.arange(cohort.height), cohort["weight"].cast(pl.Int64))
    repeated = cohort[rows].with_columns(weight=1.0)
    once = curves(cohort, population, (1.0, 4.0))
    often = curves(
        repeated, PopulationMortality(Paths.of(population.paths.grid, repeated)), (1.0, 4.0)
    )
    assert_allclose(once.value, often.value, rtol=1e-11)
    assert_allclose(once.variance, often.variance, rtol=1e-11)


def test_rows_cut_in_two_give_the_plain_fit(random_cohort):
    cohort, population = random_cohort(4)
    cut = pl.col("time_years") / 3
    halves = pl.concat(
        [
            cohort.with_columns(time_years=cut, status=pl.lit(0, pl.Int8)),
            cohort.with_columns(entry_years=cut),
        ]
    )
    whole = curves(cohort, population, (1.0, 4.0))
    split = curves(halves, PopulationMortality(Paths.of(population.paths.grid, halves)), (1.0, 4.0))
    assert_allclose(split.value, whole.value, rtol=1e-11)
    # The crude variances need a patient's rows to be joined, as an analysis does first.
    assert_allclose(split.variance[:3], whole.variance[:3], rtol=1e-11)


def test_conditional_survival_is_the_estimate_with_everyone_entering_then(random_cohort):
    cohort, population = random_cohort(5, 80)
    result = curves(cohort, population, (4.0,), given=(1.5,))
    found = result.value[Quantity.CONDITIONAL, 1, 0], sqrt(result.variance[Quantity.CONDITIONAL, 1])
    late = cohort.with_columns(entry_years=1.5)
    assert_allclose(found, plain(late, accrued_in(population.paths), 4.0, "pohar_perme"))


@pytest.mark.parametrize(
    ("options", "is_adjusted", "is_brenner"),
    [
        ({}, False, False),
        ({"delayed": True, "tied": True, "weighted": True}, False, False),
        ({"delayed": True, "weighted": True}, False, True),
        ({"delayed": True, "weighted": True}, True, True),
    ],
)
def test_crude_variances_are_those_of_adding_a_little_of_each_patient(
    random_cohort, monkeypatch, options, is_adjusted, is_brenner
):
    cohort, population = random_cohort(6, 24, highest_rate=0.2, **options)
    cohort[0, "entry_years"], cohort[0, "time_years"], cohort[0, "status"] = 0.0, 0.0, 1
    if is_adjusted:
        other = random_cohort(7, highest_rate=0.1)[1].paths.grid
        population = replace(population, reference=Paths.of(other, cohort))
    follow_up = FollowUp.of(cohort).between(-np.inf, 3.0)
    request = CurveRequest("pohar_perme", (1.2, 3.0))
    rows = slice(Quantity.DEATH_FROM_DISEASE, Quantity.CONDITIONAL)

    def estimate(count):
        changed = replace(follow_up, count=count)
        if is_brenner:
            group = np.arange(count.size) % 2
            weight = np.array([5, 15]) / np.bincount(group, count * (changed.entry == 0))
            changed = replace(changed, weight=weight[group], group=group)
        return estimate_curves(changed, population, request)

    whole = estimate(follow_up.count)
    more = [estimate(follow_up.count + 1e-6 * one).value for one in np.eye(follow_up.size)]
    influence = (np.array(more) - whole.value)[:, rows, :, 0] / 1e-6
    wanted = np.tensordot(follow_up.count, influence**2, 1)
    # Under a reference table, each episode's weight is taken as linear in time.
    assert_allclose(whole.variance[rows], wanted, rtol=0.01 if is_adjusted else 1e-5)
    monkeypatch.setattr("lifeledger.estimation.net.risk_sets._MOST_KEPT", 0)
    assert_array_equal(estimate(follow_up.count).variance, whole.variance)


@pytest.mark.parametrize("estimator", ["pohar_perme", "ederer2"])
def test_a_batch_of_draws_gives_each_tables_own_estimate(random_cohort, estimator):
    cohort, population = random_cohort(7, delayed=True, weighted=True)
    grid = population.paths.grid
    tables = grid.rates * np.random.default_rng(0).lognormal(0, 1, (3, *grid.rates.shape))
    batch = curves(cohort, population, (2.0, 4.0), estimator, (1.0,), tables.reshape(3, -1).T)
    for index, rates in enumerate(tables):
        alone = PopulationMortality(Paths.of(replace(grid, rates=rates), cohort))
        wanted = curves(cohort, alone, (2.0, 4.0), estimator, (1.0,)).value[..., 0]
        assert_allclose(batch.value[..., index], wanted, rtol=1e-10)


def test_a_correction_that_jumps_inside_a_cell_is_exact(random_cohort):
    cohort, population = random_cohort(8, delayed=True)
    paths, zero = population.paths, np.zeros(cohort.height)

    def accrued(time):
        jump = np.clip(75.3 - paths.age, 0, time)
        young, old = (
            expected_mortality(paths, *ends).cumulative
            for ends in [(zero, jump), (jump, zero + time)]
        )
        return 2 * young + 0.5 * old

    correction = FittedFactor(lambda who, age, hazard: np.where(age < 75.3, 2, 0.5), jumps=(75.3,))
    found = curves(cohort, replace(population, correction=correction), (4.0,))
    wanted, _ = plain(cohort, accrued, 4.0, "pohar_perme")
    assert found.value[Quantity.NET, 0, 0] == pytest.approx(wanted, rel=1e-10)


def test_a_frailty_correction_follows_its_closed_form(random_cohort):
    cohort, population = random_cohort(9, highest_rate=0.1)
    uncorrected = accrued_in(population.paths)
    correction = FittedFactor(lambda who, age, hazard: 6.5 / (1 + 10 * hazard), continuous=True)
    found = curves(cohort, replace(population, correction=correction), (4.0,))
    wanted, _ = plain(cohort, lambda t: 0.65 * np.log1p(10 * uncorrected(t)), 4.0, "pohar_perme")
    assert found.value[Quantity.NET, 0, 0] == pytest.approx(wanted, rel=1e-4)


def test_there_is_no_estimate_past_the_last_censoring_but_zero_past_the_last_death(random_cohort):
    cohort, population = random_cohort(10)
    censored = curves(cohort.with_columns(status=0), population, (3.0, 7.0)).value[Quantity.NET]
    assert np.isfinite(censored[0]) and np.isnan(censored[1])
    assert curves(cohort.with_columns(status=1), population, (7.0,)).value[Quantity.NET] == 0


@given(arrays(float, 30, elements=st.floats(0, 5)), arrays(float, 30, elements=st.floats(0, 5)))
def test_slots_are_those_of_a_binary_search(exits, times):
    one = np.ones(30)
    follow_up = FollowUp(np.arange(30), 0 * one, exits, exits > 0, one, one, -one)
    timeline = Timeline.of(follow_up, np.array([5.0]))
    times = np.concatenate([times, exits])
    assert_array_equal(timeline.slot(times), np.searchsorted(timeline.times, times))
