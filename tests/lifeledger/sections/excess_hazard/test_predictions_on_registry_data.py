"""Finnish patients, as registries analyse them: split, in periods, with derived columns."""

import json

import numpy as np
import polars as pl
import pytest
from pytest import approx

import lifeledger
from lifeledger import InputError, extrapolate, fit_excess_hazard
from tests.reference_cases import check_case

pytestmark = pytest.mark.slow

READING = {
    "columns": {"diagnosis_date": "dx", "exit_date": "exit"},
    "status_codes": {
        "dead": ["Dead: cancer", "Dead: other"],
        "alive": ["Alive", "Lost to follow-up"],
    },
}
YEARLY = {"kind": "piecewise", "cuts": [1, 2, 3, 4]}
BY_STAGE_AND_AGE = {"formula": "C(stage) + C(agegrp)", "baseline": YEARLY, "times": [1, 5]}


@pytest.fixture(scope="module")
def table(shared_data):
    return lifeledger.read_life_table(shared_data / "counts/raw/stata/popmort.dta")


@pytest.fixture(scope="module")
def colon(shared_data):
    derive = {"age_c": "(age - 70) / 10", "age2": "age_c ** 2"}
    path = shared_data / "survival/finland_colon_all_stages.dta"
    return lifeledger.read_cohort(path, **READING, max_follow_up=5, derive=derive)


def estimates(fit, quantity="net_survival", stratum="all"):
    return fit.predictions.filter(stratum=stratum, quantity=quantity)["estimate"].to_list()


def warnings_of(result):
    return {each.name for each in result.diagnostics if each.severity == "warning"}


def test_yearly_rows_give_the_survival_and_life_expectancy_of_whole_patients(colon, table):
    time = pl.col("time_years")
    split = pl.concat(
        colon.frame.filter(time > start).with_columns(
            entry_years=float(start),
            time_years=time.clip(None, start + 1),
            status=pl.col("status") * (time <= start + 1),
        )
        for start in range(5)
    )
    fit = fit_excess_hazard(split, table, **BY_STAGE_AND_AGE)
    assert estimates(fit)[1] == approx(0.465, abs=5e-4)
    assert fit.predictions["n"][0] == colon.frame.height
    assert extrapolate(fit, table, rule="cure").summary["estimate"][0] == approx(7.79, abs=5e-3)


def test_a_period_analysis_by_late_entry_is_near_pohar_permes(colon, table):
    days = (pl.date(1990, 1, 1) - pl.col("diagnosis_date")).dt.total_days()
    opens, closes = days / 365.25, (days + 1826) / 365.25
    period = colon.frame.with_columns(
        entry_years=opens.clip(0),
        time_years=pl.min_horizontal("time_years", closes),
        status=pl.col("status") * (pl.col("time_years") <= closes),
    ).filter(pl.col("time_years") > pl.col("entry_years"))
    fit = fit_excess_hazard(period, table, **BY_STAGE_AND_AGE)
    assert estimates(fit) == approx([0.714, 0.525], abs=0.015)


@pytest.fixture(scope="module")
def by_age(colon, table):
    patterns = {
        "file": {"age": 40},
        "ours": {"age_years": 40},
        "centred": {"age_c": -3},
        "all": {"age_c": -3, "age2": 9},
    }
    return fit_excess_hazard(colon, table, formula="age_c + age2", times=5, patterns=patterns)


def test_a_pattern_for_age_40_is_the_same_whichever_column_says_so(by_age):
    found = [estimates(by_age, stratum=f"pattern={name}")[0] for name in by_age.settings.patterns]
    assert found == approx([found[-1]] * 4, rel=1e-12)
    assert found[0] == approx(0.540, abs=5e-4)


def test_a_profile_moves_the_age_in_the_life_table_with_the_models_or_is_refused(by_age, table):
    with pytest.raises(InputError, match=r"Set age\w* in place of age_c.*age_years"):
        extrapolate(by_age, table, rule="cure", profile={"age_c": -2.5})
    summary = extrapolate(by_age, table, rule="cure", profile={"age_years": 45}).summary
    general = summary.filter(quantity="population_life_expectancy")["estimate"].item()
    assert general == approx(34.4, abs=0.05)


def test_strata_by_a_variable_that_the_model_lacks_are_warned_of(colon, table):
    fit = fit_excess_hazard(colon, table, formula="age_c", baseline=YEARLY, by=["stage", "agegrp"])
    (warning,) = (each for each in fit.diagnostics if each.name == "by_not_in_model")
    assert "Add C(stage)" in warning.message


def test_the_ratio_of_a_time_dependent_effect_is_given_over_time(colon, table):
    baseline = {"kind": "spline", "time_formula": "C(stage, Treatment('Localised'))"}
    against = {"of": {"stage": "Regional"}, "against": {"stage": "Localised"}}
    fit = fit_excess_hazard(colon, table, baseline=baseline, contrasts={"a": against})
    effect, contrast = (
        fit.curves.filter(stratum=each, quantity="excess_hazard_ratio")[
            "estimate", "lower", "upper"
        ]
        for each in ("effect=stage: Regional against Localised", "contrast=a")
    )
    np.testing.assert_allclose(effect, contrast, rtol=1e-9)
    assert effect["estimate"][0] < 1.5 < 2.66 < effect["estimate"].max()


def test_deaths_that_men_would_avoid_with_womens_melanoma_are_near_dickmans(shared_data, table):
    """His are for one year's patients of ten, and not from this model, so they differ by chance."""
    path = shared_data / "survival/finland_melanoma.dta"
    cohort = lifeledger.read_cohort(path, **READING, where="yydx >= 1985", max_follow_up=5)
    fit = fit_excess_hazard(
        cohort,
        table,
        formula="C(sex) * C(agegrp)",
        baseline=YEARLY,
        times=5,
        by="agegrp",
        quantities="avoidable_deaths",
        contrasts={"men": {"of": {"sex": "male"}, "against": {"sex": "female"}}},
    )
    rows = fit.predictions.filter(quantity="avoidable_deaths")
    deaths, errors = rows["estimate", "se"].to_numpy().T / 10
    assert (np.abs(deaths[1:] - [5.3, 5.5, 3.2, 0.7]) < errors[1:]).all()
    assert deaths[0] == approx(deaths[1:].sum())


def test_a_trials_limits_agree_with_its_draws_and_allow_for_the_years_seen(shared_data, table):
    fit = fit_excess_hazard(pl.read_csv(shared_data / "faults/trial_arm.csv"), table)
    result = extrapolate(
        fit, table, rule="wane", until=10, draws=1000, horizon=40, cycles_per_year=4
    )
    lived = result.draws.group_by("draw").agg((pl.sum("survival") + 0.5) / 4)["survival"]
    limits = result.summary.select("lower", "upper").row(0)
    assert limits == approx(np.quantile(lived, [0.025, 0.975]), rel=0.06)
    assert limits[0] > 2.57
    assert "uncertain_tail" in warnings_of(result)


def test_a_window_predicts_for_those_diagnosed_in_it(colon, table):
    fit = fit_excess_hazard(colon, table, window=[1990, 1994], **BY_STAGE_AND_AGE)
    assert estimates(fit) == approx([0.714, 0.525], abs=0.015)
    assert fit.predictions["n"][0] == approx((colon.frame["yydx"] >= 1990).sum(), abs=2)


def test_crude_probabilities_and_years_lost_match_cures(shared_data, project):
    name = "survival/models/crude_and_life_lost.json"
    check_case(name, shared_data, project)
    theirs = json.loads((shared_data / name).read_text())["detail"]["results"]
    errors = [each["crude_cancer_se"] for each in theirs["crude"]]
    errors += [each["loss_se"] for each in theirs["life_expectancy"] if not each["alive_at_years"]]
    ours = project.query(
        "SELECT se FROM excess_predictions WHERE stratum LIKE 'pattern=%' "
        "AND quantity IN ('crude_disease', 'life_years_lost') ORDER BY quantity, stratum, time"
    )
    assert ours["se"].to_list() == approx(errors, rel=0.01)


def test_cure_fractions_match_strsmix(shared_data, table):
    path = shared_data / "survival/finland_colon_all_stages.dta"
    cohort = lifeledger.read_cohort(path, **READING, max_follow_up=120.5 / 12)
    period = "C(year8594)"
    baseline = {"kind": "weibull_cure", "scale_formula": period, "shape_formula": period}
    fit = fit_excess_hazard(
        cohort, table, formula=period, baseline=baseline, by="year8594", quantities="cure_fraction"
    )
    rows = fit.predictions.filter(quantity="cure_fraction").drop_nulls("year8594")
    assert rows["estimate"].to_list() == approx([0.4152, 0.4604], abs=0.003)
    assert rows["se"].to_list() == approx([0.0081, 0.0088], abs=0.0002)


@pytest.mark.parametrize("is_derived", [True, False], ids=["derived", "in the file"])
def test_an_age_and_its_square_move_together_in_the_ratio_over_time(colon, table, is_derived):
    cohort = colon if is_derived else colon.frame
    baseline = YEARLY | {"time_formula": "age_c + age2"}
    fit = fit_excess_hazard(cohort, table, formula="age_c + age2", baseline=baseline)
    ratios = fit.curves.filter(quantity="excess_hazard_ratio")
    (label,) = ratios["stratum"].unique()
    assert label.endswith("78 against 62" if is_derived else "0.8 against -0.8")
    quartiles = pl.DataFrame({"age_c": [0.8, -0.8], "age2": [0.64, 0.64]})
    hazard, _ = fit.model().excess(fit.model().covariates(quartiles), ratios["time"].to_list())
    np.testing.assert_allclose(ratios["estimate"], hazard[0] / hazard[1], rtol=1e-9)


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({"reference": "stage <> 'unknown'"}, "unmatched_label"),
        ({"reference": "status = 0"}, "selected_by_outcome"),
        ({"reference": "yydx = 1990 OR 1991"}, "sql_meaning"),
        ({"standardise": "icss1"}, "age_not_in_model"),
        ({"standardise": "icss1", "formula": "C(agegrp)", "reference": "stage <> 'Unknown'"}, None),
    ],
)
def test_predictions_that_answer_another_question_say_so(colon, table, settings, name):
    settings = {"formula": "C(stage)", "baseline": YEARLY} | settings
    found = warnings_of(fit_excess_hazard(colon.frame[::10], table, **settings))
    kinds = {"unmatched_label", "selected_by_outcome", "sql_meaning", "age_not_in_model"}
    assert found & kinds == {name} - {None}


@pytest.mark.parametrize(
    ("profile", "expected"),
    [
        ({"subsite": "Transverse"}, {"profile_not_in_model"}),
        ({"age_years": 40}, {"age_not_in_model"}),
        ({"stage": "Distant"}, {"profile_overrides_by"}),
        ({"sex": "male"}, set()),
    ],
)
def test_a_profile_that_the_figures_do_not_bear_out_is_warned_of(colon, table, profile, expected):
    fit = fit_excess_hazard(colon.frame[::50], table, formula="C(stage)", baseline=YEARLY)
    result = extrapolate(fit, table, rule="cure", profile=profile, by=["stage"], horizon=2)
    assert {x for x in warnings_of(result) if x.startswith(("profile", "age"))} == expected


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("I((stage == 'distant') | (stage == 'Regional'))", "'distant', which no.*'Distant'"),
        ("C(stage, Treatment(3))", "reference level 3.*'Distant'"),
    ],
)
def test_a_level_that_no_patient_has_is_refused_in_a_formula(colon, table, formula, advice):
    with pytest.raises(InputError, match=advice):
        fit_excess_hazard(colon, table, formula=formula)


def test_a_lifetime_whose_start_nobody_saw_says_so_and_is_not_negative(colon, table):
    late = colon.frame[::8].with_columns(entry_years=1.0)
    fit = fit_excess_hazard(late, table, baseline={"kind": "royston_parmar", "df": 3})
    profile = {"age_years": 60, "sex": "male", "diagnosis_date": "1990-01-01"}
    result = extrapolate(fit, table, rule="cure", profile=profile)
    assert "unobserved_start" in warnings_of(result)
    assert result.summary.filter(quantity="life_expectancy")["lower"].item() >= 0


@pytest.mark.parametrize(("formula", "is_warned"), [("age_c", True), ("C(stage)", False)])
def test_cure_fractions_by_a_variable_of_the_scale_alone_are_warned_of(
    colon, table, formula, is_warned
):
    baseline = {"kind": "weibull_cure", "scale_formula": "C(stage)"}
    asked = {"by": ["stage"], "quantities": ["cure_fraction"]}
    fit = fit_excess_hazard(colon.frame[::10], table, formula=formula, baseline=baseline, **asked)
    assert ("by_not_in_model" in warnings_of(fit)) == is_warned


def test_recent_patients_are_marked_as_extrapolated_and_their_period_is_no_covariate_of_time(
    colon, table
):
    rows = colon.frame[::10].with_columns(recent=pl.col("yydx") >= 1994)
    settings = {"formula": "recent", "baseline": YEARLY, "by": ["recent"], "window": [1990, 1995]}
    kinds = {"extrapolated_strata", "covariate_of_time"}
    for time, expected in ((5, {"extrapolated_strata"}), (1, set())):
        assert (
            warnings_of(fit_excess_hazard(rows, table, times=time, **settings)) & kinds == expected
        )
