"""Royston-Parmar, cure and cluster models against other programs' results."""

import json

import numpy as np
import polars as pl
import pytest

import lifeledger
from tests.reference_cases import check_case

pytestmark = pytest.mark.slow

CASES = [
    *("royston_parmar_ph", "royston_parmar_tvc", "cure_mixture", "cure_nonmixture"),
    *("random_intercept", "random_intercept_rescaled"),
]


def test_no_model_case_is_left_out(shared_data):
    found = {path.stem for path in shared_data.glob("survival/models/*.json")}
    # These two are run with the predictions, and with net survival.
    assert found == {*CASES, "crude_and_life_lost", "relative_survival"}


@pytest.mark.parametrize("name", CASES)
def test_results_match_the_reference(name, shared_data, project):
    check_case(f"survival/models/{name}.json", shared_data, project)


def test_clusters_have_the_standard_errors_of_mexhaz(shared_data):
    case = json.loads((shared_data / "survival/models/random_intercept.json").read_text())
    theirs = case["detail"]["results"]
    result = lifeledger.fit_excess_hazard(
        lifeledger.read_cohort(shared_data / "survival/mexhaz_simdatn1_clusters.csv"),
        formula="age_c + dep_index + male",
        baseline={"kind": "spline", "knots": [1, 5]},
        cluster="cluster",
    )
    sd = result.coefficients.row(by_predicate=pl.col("term") == "sd", named=True)
    assert sd["se"] / sd["estimate"] == pytest.approx(theirs["log_sigma_se"], rel=0.01)
    expected = [each["se"] for each in theirs["cluster_effects"]]
    np.testing.assert_allclose(result.clusters["se"][: len(expected)], expected, rtol=0.01)


def test_a_small_cohorts_cure_model_reaches_the_higher_of_two_peaks(shared_data):
    """The figures are from BFGS on the likelihood written out. The other peak is at -95.476."""
    cohort = lifeledger.read_cohort(
        shared_data / "survival/finland_colon.csv",
        where="id::INTEGER % 200 = 92",
        derive={"age_c": "(age_years - 70) / 10"},
    )
    baseline = {"kind": "weibull_cure", "scale_formula": "age_c"}
    result = lifeledger.fit_excess_hazard(cohort, formula="age_c + late", baseline=baseline)
    assert result.fits["loglik"].item() == pytest.approx(-95.10802, abs=1e-4)
    found = effects(result, "age_c", "late").filter(part="cure")["estimate"]
    np.testing.assert_allclose(found, [-0.43039, 0.15536], atol=1e-3)


@pytest.fixture(scope="module")
def finland(shared_data):
    """Paul Dickman's colon cancers, for whose models he prints Stata's results."""
    table = lifeledger.read_life_table(shared_data / "counts/raw/stata/popmort.dta")

    def fit(years, rules=None, **settings):
        cohort = lifeledger.read_cohort(
            shared_data / "survival/finland_colon_all_stages.dta",
            columns={"diagnosis_date": "dx"},
            derive={"status": "status LIKE 'Dead%'", "time_years": "surv_mm / 12"},
            max_follow_up=years,
            **rules or {},
        )
        return lifeledger.fit_excess_hazard(cohort, table, **settings)

    return fit


BY_STAGE = {"formula": "C(stage, Treatment('Localised')) + C(agegrp)", "baseline": "royston_parmar"}


def effects(result, *levels):
    rows = result.coefficients
    return pl.concat(rows.filter(pl.col("term").str.contains(each)) for each in levels)


def cure_fractions(result):
    """Of the two periods, with their standard errors."""
    model = result.model()
    periods = model.covariates(result.cohort.frame.unique("year8594").sort("year8594"))
    (cured,) = model.baseline.at_times(model.parameters, periods, np.array([np.inf]))
    fractions, slope = np.exp(-cured.cumulative), cured.cumulative_slope
    return fractions, fractions * np.sqrt((slope.T @ model.covariance @ slope).diagonal())


# Stata takes the population rate at the whole age and year of exit, so each figure is allowed a
# quarter of its standard error.
def test_hazard_ratios_of_stage_are_those_of_stpm2(finland):
    found = effects(finland(10, **BY_STAGE), "Unknown", "Regional", "Distant")
    assert ((found["estimate"] - np.log([3.241, 2.661, 10.010])).abs() < found["se"] / 4).all()
    complete = finland(10, {"where": "stage <> 'Unknown'"}, **BY_STAGE)
    found = effects(complete, "Regional", "Distant", "75")
    assert ((found["estimate"] - np.array([0.984, 2.338, 0.443])).abs() < found["se"] / 4).all()


def test_imputed_stage_has_the_pooled_effects_of_stata(finland):
    stage = {"missing": ["Unknown"], "using": ["subsite", "agegrp", "sex"]}
    result = finland(10, {"impute": {"stage": stage}, "imputations": 10}, **BY_STAGE)
    found, errors = effects(result, "Regional", "Distant", "75"), [0.055, 0.038, 0.059]
    # The draws differ too.
    assert ((found["estimate"] - np.array([0.967, 2.330, 0.545])).abs() < found["se"] / 2).all()
    np.testing.assert_allclose(found["se"], errors, rtol=0.1)


def test_cure_fractions_are_those_of_strsmix(finland):
    period = {"scale_formula": "year8594", "shape_formula": "year8594"}
    baseline = {"kind": "weibull_cure", "link": "identity", **period}
    fractions, errors = cure_fractions(finland(120.5 / 12, formula="year8594", baseline=baseline))
    np.testing.assert_allclose(fractions, [0.4152, 0.4604], atol=0.0081 / 4)
    np.testing.assert_allclose(errors, [0.0081, 0.0088], atol=0.0002)


def test_flexible_cure_fractions_are_those_of_stpm2(finland):
    baseline = {"kind": "royston_parmar", "df": 6, "cure": True}
    result = finland(120.5 / 12, formula="year8594", baseline=baseline)
    np.testing.assert_allclose(cure_fractions(result)[0], [0.4087, 0.4649], atol=0.0081 / 4)
    ratio = effects(result, "year8594").row(0, named=True)
    assert ratio["estimate"] == pytest.approx(-0.1556, abs=0.0251 / 4)
    assert ratio["se"] == pytest.approx(0.0251, abs=0.0002)


def test_avoidable_deaths_from_yearly_intervals_are_dickmans_to_the_printed_digit(shared_data):
    """He takes them from `strs`, for one year's patients of ten. A model's differ by chance."""
    cohort = lifeledger.read_cohort(
        shared_data / "survival/finland_melanoma.dta",
        derive={"status": "status LIKE 'Dead%'", "time_years": "surv_mm / 12"},
        where="yydx >= 1985",
    )
    table = lifeledger.read_life_table(shared_data / "counts/raw/stata/popmort.dta")
    rows = lifeledger.net_survival(
        cohort, table, by=["agegrp", "sex"], estimator="ederer2", intervals=[0, 1, 2, 3, 4, 5]
    ).intervals
    rows = rows.drop_nulls(["agegrp", "sex"]).sort("agegrp")
    men, women = (rows.filter(sex=each, time_to=5) for each in ("male", "female"))
    yearly = rows.filter(sex="male", time_from=0)["n_start"] / 10
    gain = women["cumulative_estimate"] - men["cumulative_estimate"]
    avoided = yearly * men["cumulative_expected"] * gain
    np.testing.assert_allclose(avoided, [5.3, 5.5, 3.2, 0.7], atol=0.05)


def test_times_in_months_leave_no_band_without_its_deaths(finland):
    deaths = finland(10, **BY_STAGE | {"baseline": "spline"}).deaths.filter(axis="time")
    assert (deaths["observed"] / deaths["expected"]).is_between(0.75, 1.25).all()
    months = deaths["band_to"].drop_nulls() * 12
    np.testing.assert_allclose(months, months.round(), atol=0.01)
