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
