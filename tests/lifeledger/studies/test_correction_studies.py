import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from lifeledger.estimation.excess.uncertainty import Uncertainty
from lifeledger.orchestration.cli import simulate_breakpoints, simulate_frailty
from lifeledger.orchestration.cli.app import main
from lifeledger.studies import breakpoints_truth, frailty_truth
from lifeledger.studies.breakpoints import BreakpointStudy
from lifeledger.studies.corrections import Target, covers, patients_of, run_replicates
from lifeledger.studies.frailty import FrailtyStudy
from lifeledger.studies.runner import Running

HERE = Running(workers=1)


@pytest.fixture
def simulate(capsys):
    def run(arguments):
        with pytest.raises(SystemExit) as ended:
            main(["simulate", *arguments.split(), "--workers", "1"])
        return ended.value.code, *capsys.readouterr()

    return run


def errors(study, scenario, parameter):
    rows = run_replicates(study, [scenario], 1, HERE).filter(parameter=parameter)
    assert rows["converged"].all()
    return {row["model"]: (row["estimate"] - row["truth"], row["se"]) for row in rows.to_dicts()}


@pytest.mark.slow
def test_a_factor_by_level_removes_the_bias_of_a_proportional_mismatch():
    found = errors(BreakpointStudy(patients=30_000), "B", "group_1")
    bias, se = found.pop("none")
    assert bias == approx(-0.366, abs=3 * se)
    assert found["by_level"][0] == approx(0, abs=3 * found["by_level"][1])
    assert all(abs(error) < abs(bias) / 2 for error, _ in found.values())


@pytest.mark.slow
def test_only_the_frailty_removes_the_bias_of_a_wide_mismatch():
    found = errors(FrailtyStudy(patients=40_000), "wide", "age")
    assert found["none"][0] == approx(0.015, abs=0.003)
    assert found["single"][0] > 0.012
    assert found["frailty"][0] == approx(0, abs=3 * found["frailty"][1])


@pytest.mark.slow
def test_coverage_is_that_of_the_intervals_that_an_analysis_reports():
    study = FrailtyStudy(patients=8000)
    fit = study.fits(patients_of(study, "wide", 0))["frailty"]
    for name, part in (("mu", "correction"), ("b", "correction"), ("age", "covariate")):
        lower, upper = Uncertainty(fit).interval(fit.position(name, part))
        values = (0.98 * lower, 1.02 * lower, 0.98 * upper, 1.02 * upper)
        found = [covers(fit, Target(name, value, name, part)) for value in values]
        assert found == [False, True, True, False]


def test_wald_coverage_is_on_the_log_scale():
    study = FrailtyStudy(patients=8000)
    fit = study.fits(patients_of(study, "wide", 0))["frailty"]
    at = fit.position("b", "correction")
    b, relative = fit.parameters[at], fit.covariance[at, at] ** 0.5 / fit.parameters[at]
    values = [0, *(b * np.exp(relative * np.array([-2, -1.9, 1.9, 2])))]
    found = [covers(fit, Target("b", value, "b", "correction", wald=True)) for value in values]
    assert found == [False, False, True, True, False]


def test_a_cohort_depends_on_its_seed_scenario_and_number_alone():
    study = FrailtyStudy(patients=100)
    first = patients_of(study, "wide", 3).time
    assert np.array_equal(first, patients_of(study, "wide", 3).time)
    for other in ((study, "wide", 4), (study, "none", 3), (replace(study, seed=2), "wide", 3)):
        assert np.intersect1d(first[first < 5], patients_of(*other).time).size == 0


@pytest.mark.slow
def test_a_resumed_study_takes_up_its_own_replicates_and_no_others(tmp_path, monkeypatch):
    study, resuming = FrailtyStudy(patients=1500), Running(workers=1, resume_from=tmp_path)
    first = run_replicates(study, ["severe"], 2, resuming)
    monkeypatch.setattr(FrailtyStudy, "fits", lambda self, patients: {})
    assert_frame_equal(run_replicates(study, ["severe"], 2, resuming), first)
    assert first["converged"].any()
    for other in (replace(study, seed=2), replace(study, patients=1501)):
        assert not run_replicates(other, ["severe"], 2, resuming)["converged"].any()


def test_a_cohort_that_no_model_can_take_is_counted(simulate, monkeypatch):
    # Nobody is followed as far as the baseline's last cut.
    monkeypatch.setattr(breakpoints_truth, "FOLLOW_UP", 3.0)
    code, out, warning = simulate("breakpoints --scenario A --replicates 2 --format json")
    rows = pl.DataFrame(json.loads(out))
    assert code == 0 and "12 of 12 fits did not converge" in warning
    assert rows.select("replicates", "not_converged", "coverage", "bias").unique().rows() == [
        (2, 2, 0, None)
    ]


@pytest.mark.slow
def test_the_command_prints_estimates_then_selection(simulate, tmp_path):
    arguments = f"breakpoints --scenario F --replicates 2 --patients 1500 --resume {tmp_path}"
    code, out, _ = simulate(arguments)
    estimates, selection = out.split("\n\n")
    assert code == 0 and "group_2" in estimates and "search_aic" in selection
    shares = pl.DataFrame(json.loads(simulate(f"{arguments} --results selection --format json")[1]))
    totals = shares.group_by("criterion", "among").agg(pl.col("selected").sum())
    assert totals["selected"].to_list() == approx([1] * 6)


def test_the_commands_offer_every_scenario_and_refuse_others(simulate):
    assert list(simulate_breakpoints.BreakpointChoice) == list(breakpoints_truth.SCENARIOS)
    assert list(simulate_frailty.FrailtyChoice) == list(frailty_truth.SCENARIOS)
    code, _, message = simulate("frailty --scenario huge")
    assert code == 2 and "'moderate'" in message
