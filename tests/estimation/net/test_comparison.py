import numpy as np
import polars as pl
import pytest
from scipy import stats

from lifeledger.estimation.expected_mortality import expected_mortality
from lifeledger.estimation.net.comparison import compare_curves
from lifeledger.estimation.net.follow_up import FollowUp


def compare(cohort, population, group, strata=None, horizon=5.0):
    follow_up = FollowUp.of(cohort).between(-np.inf, horizon)
    parts = (
        [follow_up] if strata is None else [follow_up.take(strata == each) for each in set(strata)]
    )
    return compare_curves(parts, group, population, [horizon])[0]


def test_three_groups_match_the_definition_on_a_fine_grid(random_cohort):
    cohort, population = random_cohort(1, 60, delayed=True)
    group, zero = np.arange(60) % 3, np.zeros(60)
    entry, exit_, died = cohort["entry_years", "time_years", "status"].to_numpy().T
    member = group == np.arange(3)[:, None]
    times = np.unique([*np.linspace(0, 3, 200), *entry[entry < 3], *exit_[exit_ < 3]])
    weights = [
        np.exp(expected_mortality(population.paths, zero, zero + t).cumulative) for t in times
    ]
    score, covariance = np.zeros(3), np.zeros((3, 3))
    for time, earlier, weight in zip(times[1:], weights, weights[1:], strict=False):
        at_risk, dying = (entry < time) & (time <= exit_), died * (exit_ == time)
        contrast = member - (member @ (weight * at_risk) / (weight @ at_risk))[:, None]
        score += contrast @ (weight * dying - (weight - earlier) * at_risk)
        covariance += contrast * (weight**2 * dying) @ contrast.T

    found = compare(cohort, population, group, horizon=3.0)
    assert found.degrees_of_freedom == 2
    wanted = score[:2] @ np.linalg.solve(covariance[:2, :2], score[:2])
    assert found.chi_square == pytest.approx(wanted, rel=0.005)
    assert found.p_value == pytest.approx(np.exp(-found.chi_square / 2))


def test_with_no_population_hazard_it_is_close_to_the_log_rank_test(random_cohort):
    cohort, population = random_cohort(2, 2000, highest_rate=0)
    group = np.arange(2000) % 2
    cohort = cohort.with_columns(pl.col("time_years") * (1 - 0.05 * group))
    samples = [
        stats.CensoredData.right_censored(each["time_years"], each["status"] == 0)
        for each in (cohort.filter(group == 0), cohort.filter(group == 1))
    ]
    # The two share a score. They estimate its variance differently.
    wanted = stats.logrank(*samples).statistic ** 2
    assert compare(cohort, population, group, horizon=6.0).chi_square == pytest.approx(
        wanted, rel=0.1
    )


def test_strata_remove_a_difference_that_is_only_case_mix(random_cohort):
    cohort, population = random_cohort(3, 1000, highest_rate=0.02)
    rng = np.random.default_rng(3)
    stage = rng.integers(0, 2, 1000)
    group = np.where(rng.random(1000) < 0.8, stage, 1 - stage)
    cohort = cohort.with_columns(pl.col("time_years") / (1 + 3 * stage))
    assert compare(cohort, population, group).p_value < 1e-6
    assert compare(cohort, population, group, stage).p_value > 0.05


def test_groups_that_are_never_at_risk_together_give_no_test(random_cohort):
    cohort, population = random_cohort(4)
    group = (cohort["time_years"] > 3).cast(pl.Int64).to_numpy()
    result = compare(cohort.with_columns(entry_years=3.0 * group), population, group)
    assert result.degrees_of_freedom == 0 and np.isnan(result.chi_square)
