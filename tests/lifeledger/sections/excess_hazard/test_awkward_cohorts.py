"""Cohorts on which a fit can go wrong without saying so."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

from lifeledger import fit_excess_hazard
from lifeledger.estimation.excess import profile
from lifeledger.estimation.excess.baselines.spline import spline
from lifeledger.estimation.excess.fit import fit_uncorrected
from lifeledger.estimation.excess.nested import has_smaller_correction, no_lower_than
from lifeledger.sections.life_tables.api import as_life_table
from tests.estimation.excess.known_truth import BASELINES, TABLE, as_cohort, correction_of, patients


@pytest.fixture(scope="module")
def table():
    return as_life_table(TABLE)


def warned(result):
    return {each.name for each in result.diagnostics if each.severity != "ok"}


@pytest.mark.parametrize("timed", [(), ("age_c",)])
def test_a_hazard_that_soars_just_after_the_exits_is_still_integrated(timed):
    frame = patients(6).with_columns(time_years=np.array([1, 2, 6.8, 6.9, 7.1, 8]), status=1)
    cohort = as_cohort(frame.with_columns(weight=np.array([1] * 5 + [1e-9])), ("age_c",), timed)
    baseline = spline(cohort, [1], degree=1)
    parameters = np.zeros(len(baseline.parameters))
    parameters[:3] = -200, -200, 24
    exact = [
        quad(lambda time: np.exp(-200 + 32 * (time - 1)), 1, end, epsabs=0)[0]
        for end in cohort.exit
    ]
    total = baseline.bind(cohort)(parameters).accrued.value
    assert total == pytest.approx(cohort.weight @ exact, abs=1e-3)
    each = baseline.cumulative(parameters, cohort.covariates, cohort.exit)
    np.testing.assert_allclose(each, exact, rtol=1e-4, atol=1e-9)


def test_a_steep_time_dependent_effect_does_not_make_the_likelihood_endless(shared_data):
    folder = shared_data / "survival"
    result = fit_excess_hazard(
        pl.read_csv(folder / "slovenia_colorectal.csv").sample(1000, seed=4),
        pl.read_csv(folder / "slovenia_life_table.csv"),
        formula="C(sex)",
        baseline={"kind": "spline", "time_formula": "I(age_years / 10 - 7)"},
    )
    assert result.converged
    assert result.fits["loglik"].item() == pytest.approx(-2030.582, abs=0.005)


def test_a_model_that_stopped_below_its_special_case_climbs_again_from_it():
    frame = patients(1500, correction="by_level")
    cohort = as_cohort(frame)
    plain = fit_uncorrected(cohort, BASELINES["piecewise"](cohort))
    kinds = ("single", "by_level", "breakpoints", "frailty")
    fits = [plain.corrected(correction_of(kind, cohort, frame)) for kind in kinds]
    for larger in fits:
        stuck = replace(larger, maximum=replace(larger.maximum, loglik=plain.loglik - 1))
        for null in (plain, *fits):
            assert no_lower_than(null, larger) is larger
            if has_smaller_correction(null, larger):
                assert no_lower_than(null, stuck).loglik == pytest.approx(larger.loglik, abs=1e-5)


def test_nested_models_of_a_small_cohort_rise_in_likelihood(shared_data):
    folder = shared_data / "survival"
    result = fit_excess_hazard(
        pl.read_csv(folder / "slovenia_infarction.csv").sample(100, seed=1),
        pl.read_csv(folder / "slovenia_life_table.csv"),
        formula="I(age_years / 10 - 7) + C(sex)",
        corrections={"none": "none", "single": "single", "frailty": "frailty"},
    )
    assert result.fits["loglik"].diff().min() > -1e-4


@pytest.mark.slow
def test_a_smooth_correction_converges_near_the_weibulls_frechet_limit(shared_data):
    folder = shared_data / "survival"
    result = fit_excess_hazard(
        pl.read_csv(folder / "slovenia_infarction.csv"),
        pl.read_csv(folder / "slovenia_life_table.csv"),
        formula="I(age_years / 10 - 7) + C(sex)",
        baseline="exponentiated_weibull",
        corrections={"smooth": {"kind": "smooth", "variable": "sex"}},
    )
    assert result.converged


@pytest.mark.slow
def test_the_unit_of_a_timed_covariate_does_not_change_the_smoothing(table):
    frame, baseline = patients(600, "spline"), {"kind": "penalised", "time_formula": "age_c"}
    one, other = (
        fit_excess_hazard(each, table, formula="age_c", baseline=baseline).fits
        for each in (frame, frame.with_columns(pl.col("age_c") * 1e5))
    )
    for column in ("loglik", "n_parameters"):
        assert other[column].item() == pytest.approx(one[column].item(), abs=1e-3)


def test_an_uncentred_covariate_is_warned_of_where_its_origin_matters(table):
    def warns(formula, baseline):
        result = fit_excess_hazard(patients(300), table, formula=formula, baseline=baseline)
        return "uncentred" in warned(result)

    assert warns("age_years", "exponentiated_weibull")
    assert not warns("center(age_years) + group", "exponentiated_weibull")
    assert not warns("age_years", "spline")


def test_follow_up_in_whole_years_is_warned_of_under_a_smooth_baseline(table):
    yearly = patients(500).with_columns(pl.col("time_years").ceil())
    assert "tied_times" in warned(fit_excess_hazard(yearly, table, baseline="spline"))
    assert "tied_times" not in warned(fit_excess_hazard(yearly, table, baseline="piecewise"))
    assert "tied_times" not in warned(fit_excess_hazard(patients(500), table, baseline="spline"))


def test_a_limit_that_was_not_found_is_told_from_an_infinite_one(table, monkeypatch):
    def result():
        return fit_excess_hazard(patients(500), table, corrections={"a": "single"})

    assert "limit_not_found" not in warned(result())
    monkeypatch.setattr(profile, "_MOST_STEPS", 0)
    assert "limit_not_found" in warned(result())


def test_entries_that_are_all_zero_give_the_plain_fit_and_bic_states_its_n(table):
    frame = patients(300)
    plain = fit_excess_hazard(frame.drop("entry_years"), table).fits
    assert plain.equals(fit_excess_hazard(frame, table).fits)
    row = plain.row(0, named=True)
    assert row["bic_n"] == frame["status"].sum()
    charge = np.log(row["bic_n"]) * row["n_parameters"]
    assert row["bic"] == pytest.approx(charge - 2 * row["loglik"])
