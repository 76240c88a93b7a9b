"""Small versions of the studies. Limits are about three Monte Carlo standard errors."""

import numpy as np
import polars as pl
import pytest

from lifeledger import net_survival
from lifeledger.studies.net_survival import NetStudyPlan, run_study
from lifeledger.studies.net_survival_truth import World
from lifeledger.studies.runner import Running

pytestmark = pytest.mark.slow


def test_on_a_large_cohort_pohar_perme_finds_the_truth_and_ederer_its_known_limit():
    world = World(severity=0.2, trend=0.015, last_diagnosis=2006)
    cohort, table = world.patients(np.random.default_rng(1), 80_000), world.life_table()
    pohar_perme, ederer = (
        net_survival(cohort, table, times=10, estimator=estimator).frame.row(0, named=True)
        for estimator in ("pohar_perme", "ederer2")
    )
    truth = world.net_survival(10)
    assert pohar_perme["estimate"] == pytest.approx(truth, abs=3 * pohar_perme["se"])
    assert ederer["estimate"] == pytest.approx(world.ederer2_limit(10), abs=3 * ederer["se"])
    assert ederer["estimate"] > truth + 3 * ederer["se"]


def test_every_method_is_unbiased_and_its_intervals_cover():
    summary = run_study(
        NetStudyPlan("estimators", replicates=30, patients=1000), Running(workers=1)
    )
    assert summary["method"].n_unique() == 8
    unbiased = summary.filter(pl.col("method") != "Ederer II").drop_nulls("bias")
    assert (unbiased["bias"].abs() < 3.5 * unbiased["bias_se"]).all()
    assert (unbiased["mean_se"] / unbiased["sd"]).is_between(0.65, 1.5).all()
    assert summary["coverage"].min() >= 0.8


def test_only_intervals_with_the_tables_draws_are_as_wide_as_the_estimates_spread():
    plan = NetStudyPlan("table-uncertainty", replicates=12, patients=2000, people=10_000)
    summary = run_study(plan, Running(workers=1)).filter(time=10)
    _, usual, drawn = summary["mean_se"] / summary["sd"]
    assert usual < 0.75 and 0.6 < drawn < 1.8
    assert drawn > 1.5 * usual


def studied(study, replicates, patients):
    summary = run_study(NetStudyPlan(study, replicates, patients), Running(workers=1))
    return summary.filter(time=5).rows_by_key("method", named=True, unique=True)


def is_unbiased(row):
    return abs(row["bias"]) < 3.5 * row["mean_se"] / np.sqrt(row["replicates"])


def test_the_index_stays_level_when_only_the_mix_of_cancers_shifts():
    found = studied("index", 2, 20_000)
    assert is_unbiased(found["change in the index"])
    assert found["change, by age alone"]["bias"] < -0.15


def test_funnel_limits_hold_their_share_of_equal_areas():
    found = studied("funnel", 20, 3000)
    assert found["areas within the 95% limits"]["coverage"] == pytest.approx(0.95, abs=0.035)
    assert found["areas within the 99.8% limits"]["coverage"] >= 0.99


def test_reference_adjustment_recovers_the_reference_populations_figures():
    found = studied("reference", 2, 30_000)
    assert is_unbiased(found["adjusted survival"])
    assert is_unbiased(found["adjusted death_from_disease"])
    assert abs(found["adjusted death_from_other_causes"]["bias"]) < 0.002
    assert found["unadjusted death_from_other_causes"]["bias"] > 0.03


def test_imputation_removes_the_bias_of_complete_records():
    found = studied("imputation", 2, 10_000)
    assert is_unbiased(found["regional, imputed"])
    assert not is_unbiased(found["regional, complete records"])
