"""Excess-hazard analyses as users run them, from Python."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import lifeledger
from lifeledger import InputError, fit_excess_hazard
from lifeledger.sections.life_tables.api import as_life_table
from tests.estimation.excess.known_truth import AGES, RATES, TABLE, patients

PIECEWISE = {"kind": "piecewise", "cuts": [1, 3]}
MODEL = {"formula": "age_c + group", "baseline": PIECEWISE}
BY_GROUP = {"variable": "group"}
CORRECTIONS = {
    "none": {"kind": "none"},
    "single": {"kind": "single"},
    "levels": {"kind": "by_level", **BY_GROUP},
    "fixed": {"kind": "breakpoints", "ages": [75], **BY_GROUP},
    "searched": {"kind": "breakpoints", "search": 1, **BY_GROUP},
    "frailty": {"kind": "frailty"},
    "smooth": {"kind": "smooth", **BY_GROUP},
}
PREDICTIONS = {
    "by": ["group"],
    "times": [5, 1, 3],
    "patterns": {"typical": {"age_c": 0, "group": 1}, "exposed": {"group": 1}},
    "contrasts": {"gap": {"of": {"group": 1}, "against": {"group": 0}}},
}


@pytest.fixture(scope="module")
def table():
    return as_life_table(TABLE)


@pytest.fixture(scope="module")
def cohort():
    return lifeledger.read_cohort(patients(6000, correction="by_level"))


@pytest.fixture(scope="module")
def result(cohort, table):
    return fit_excess_hazard(cohort, table, **MODEL, corrections=CORRECTIONS, **PREDICTIONS)


def warnings(result):
    return {
        (each.model, each.name): each.message
        for each in result.diagnostics
        if each.severity != "ok"
    }


def attached(frame):
    """The cohort with no background mortality, and no need of a table."""
    return frame.with_columns(pop_rate=0.0, pop_cumhaz=0.0)


@pytest.mark.slow
def test_every_table_carries_both_flags_and_ordered_limits(result):
    assert result.converged
    for name, frame in result.tables().items():
        assert bool(frame.height) == (name != "excess_clusters")
        if name == "excess_strata":
            continue
        assert frame["converged"].all()
        assert not frame["at_boundary"].has_nulls()
        if "lower" in frame.columns:
            assert (frame["lower"] <= frame["estimate"]).all()
            assert (frame["estimate"] <= frame["upper"]).all()


@pytest.mark.slow
def test_each_criterion_selects_its_own_lowest(cohort, table, result):
    for criterion in ("aic", "bic", "search_aic"):
        some = {name: CORRECTIONS[name] for name in ("none", "levels", "searched")}
        fits = fit_excess_hazard(cohort, table, **MODEL, corrections=some, criterion=criterion).fits
        assert fits.filter("selected")[criterion].to_list() == [fits[criterion].min()]
    row = result.fits.row(4, named=True)
    assert row["bic_n"] == row["deaths"] == cohort.frame["status"].sum()
    assert row["bic"] == pytest.approx(-2 * row["loglik"] + 9 * np.log(row["deaths"]))
    best = result.candidates.sort("aic").row(0, named=True)
    assert (best["chosen"], best["breakpoints"], best["aic"]) == (
        True,
        row["breakpoints"],
        row["aic"],
    )


def test_exactly_the_nested_pairs_are_tested(result):
    nulls = dict(result.tests.group_by("model").agg(pl.col("null_model").sort()).rows())
    assert nulls == {
        "single": ["none"],
        "levels": ["none", "single"],
        "fixed": ["levels", "none", "single"],
        "searched": ["levels", "none", "single"],
        "frailty": ["none", "single"],
    }


def test_predictions_and_their_limits_follow_from_the_coefficients(cohort, result):
    model, age_c = result.model("levels"), cohort.frame["age_c"].to_numpy()

    def survival(parameters, group, age_c=age_c):
        baseline = np.exp(parameters[:3]) @ [1, 2, 2]
        return np.mean(np.exp(-baseline * np.exp(parameters[3] * age_c + parameters[4] * group)))

    def at_five(stratum, quantity="net_survival"):
        rows = result.predictions.filter(model="levels", stratum=stratum, quantity=quantity, time=5)
        return rows.select("estimate", "lower", "upper").row(0)

    def with_limits(function):
        steps = 1e-6 * np.eye(model.parameters.size)
        slope = (
            np.array(
                [
                    function(model.parameters + each) - function(model.parameters - each)
                    for each in steps
                ]
            )
            / 2e-6
        )
        reach = 1.959964 * np.sqrt(slope @ model.covariance @ slope)
        return function(model.parameters) + np.array([0, -reach, reach])

    group = cohort.frame["group"].to_numpy()
    for stratum, people in {
        "all": (group,),
        "group=0": (0, age_c[group == 0]),
        "pattern=exposed": (1,),
        "pattern=typical": (1, 0),
    }.items():
        log_log = with_limits(lambda at, people=people: -np.log(-np.log(survival(at, *people))))
        assert at_five(stratum) == pytest.approx(np.exp(-np.exp(-log_log)), rel=1e-6)
    gap = with_limits(lambda at: survival(at, 1) - survival(at, 0))
    assert at_five("contrast=gap", "net_survival_difference") == pytest.approx(gap, rel=1e-6)
    hazard = np.exp(with_limits(lambda at: at[2] + at[4]))
    assert at_five("pattern=typical", "excess_hazard") == pytest.approx(hazard, rel=1e-6)


def test_a_groups_hazard_is_that_of_its_mean_survival():
    """Hazards 0.1 and 1: at 5 years it is 0.1099, not their mean of 0.55."""
    two = pl.DataFrame({"time_years": [10.0, 1.0], "status": 1, "group": [0, 1]})
    result = fit_excess_hazard(attached(two), formula="group", baseline="piecewise", times=5)
    hazard = result.predictions.filter(quantity="excess_hazard")["estimate"].item()
    assert hazard == pytest.approx(0.1099, abs=5e-5)


@pytest.mark.slow
def test_the_confidence_level_reaches_every_table(cohort, table, result):
    narrow = fit_excess_hazard(
        cohort, table, **MODEL, corrections=CORRECTIONS, **PREDICTIONS, confidence=0.9
    )

    def ratio(name, scale=lambda each: each, **where):
        frames = (getattr(each, name).filter(**where) for each in (narrow, result))
        one, other = (scale(each["upper"]) - scale(each["lower"]) for each in frames)
        return (one / other).to_numpy()

    exact = [
        *(ratio("coefficients", model=name) for name in CORRECTIONS if name != "frailty"),
        ratio("predictions", lambda each: (-each.log()).log(), quantity="net_survival"),
        ratio("predictions", np.log, quantity="excess_hazard"),
        ratio("predictions", np.log, quantity="excess_hazard_ratio"),
        ratio("predictions", quantity="net_survival_difference"),
        ratio("corrections", np.log, model="smooth"),
        ratio("population_hazard", np.log, model="smooth"),
    ]
    np.testing.assert_allclose(np.concatenate(exact), 1.644854 / 1.959964, rtol=1e-5)
    np.testing.assert_allclose(ratio("corrections", model="levels"), 0.839, atol=0.003)


def test_the_unit_of_time_in_the_file_and_the_order_of_rows_change_nothing(table):
    years = patients(800)
    days = years.reverse().with_columns(time_days=pl.col("time_years") * 365.25).drop("time_years")
    one, other = (
        fit_excess_hazard(each, table, **MODEL, corrections={"a": "none", "b": "single"})
        for each in (years, days)
    )
    np.testing.assert_allclose(one.fits["aic"], other.fits["aic"], atol=1e-7)
    np.testing.assert_allclose(
        one.coefficients["estimate"], other.coefficients["estimate"], atol=1e-7
    )


@pytest.mark.slow
def test_expected_deaths_add_up_to_the_observed_and_expose_a_wrong_baseline(cohort, table, result):
    # Scaling both hazards at once is a direction of these models, so their scores force it.
    totals = result.deaths.filter(~pl.col("model").is_in(["none", "smooth"])).group_by(
        "model", "axis"
    )
    for observed, expected in (
        totals.agg(pl.sum("observed", "expected")).select("observed", "expected").rows()
    ):
        assert expected == pytest.approx(observed, abs=1e-3)
    uncorrected = result.deaths.filter(model="none", axis="age")["expected_population"].sum()
    assert uncorrected == pytest.approx(
        lifeledger.expected_mortality(cohort.frame, table)["pop_cumhaz"].sum()
    )
    assert ("levels", "deaths_by_time") not in warnings(result)
    flat = fit_excess_hazard(cohort, table, formula="age_c + group", baseline="piecewise")
    assert "more cuts" in warnings(flat)["esteve", "deaths_by_time"]


def test_the_corrected_population_hazard_is_the_tables_rate_times_the_factor(result):
    for row in result.corrections.filter(model="fixed").rows(named=True):
        ages = pl.col("age").is_between(row["age_from"] or 0, row["age_to"] or 200, closed="left")
        rows = result.population_hazard.filter(ages, model="fixed", level=row["level"])
        assert rows.height > 10
        for name in ("estimate", "lower", "upper"):
            np.testing.assert_allclose(rows[name], row[name] * RATES[rows["age"]])


def test_rubios_limits_and_a_barely_identified_correction_are_warned_of(table, result):
    assert not {(None, "sample_size"), (None, "censoring")} & set(warnings(result))
    # In a narrow band of age the table's hazard is nearly a function of time, like the baseline.
    few = patients(40_000, excess=0.7).filter(pl.col("age_years").is_between(60, 64))
    found = warnings(fit_excess_hazard(few, table, baseline=PIECEWISE, corrections={"a": "single"}))
    assert {(None, "sample_size"), (None, "censoring"), ("a", "correction_correlation")} <= set(
        found
    )


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [PIECEWISE, "spline", "penalised", "exponentiated_weibull"])
def test_fewer_deaths_than_expected_gives_a_flagged_result(table, baseline):
    healthy = patients(1500, rates=RATES / 2, excess=1e-9)
    result = fit_excess_hazard(
        healthy, table, baseline=baseline, corrections={"a": "none", "b": "single"}
    )
    assert (None, "observed_over_expected") in warnings(result)
    for frame in (each for each in result.tables().values() if "model" in each.columns):
        assert (
            frame.filter(model="a")
            .select(pl.col("at_boundary") | ~pl.col("converged"))
            .to_series()
            .all()
        )
    assert result.corrections["estimate"].item() == pytest.approx(0.5, abs=0.15)


def test_a_segment_that_nobody_reaches_has_no_estimate_and_costs_no_parameter(
    cohort, table, result
):
    beyond = {"kind": "breakpoints", "ages": [75, 105], **BY_GROUP}
    empty = fit_excess_hazard(cohort, table, **MODEL, corrections={"a": beyond})
    assert empty.fits["aic"].item() == pytest.approx(
        result.fits.filter(model="fixed")["aic"].item()
    )
    assert (
        empty.corrections.filter(age_from=105).select("estimate", "at_boundary").rows()
        == [(None, True)] * 2
    )
    assert "over 105" in warnings(empty)["a", "boundary"]


def test_one_model_that_fails_leaves_the_others(table):
    frame = patients(600).with_columns(smoker=pl.when(pl.col("age_c") > 0).then(1))
    models = {"good": "single", "bad": {"kind": "by_level", "variable": "smoker"}}
    result = fit_excess_hazard(frame, table, **MODEL, corrections=models)
    assert result.fits.select("model", "converged", "selected").rows() == [
        ("good", True, True),
        ("bad", False, False),
    ]
    assert not result.converged
    assert '"smoker" is empty' in warnings(result)["bad", "convergence"]
    with pytest.raises(InputError, match="was not fitted"):
        result.model("bad")


@pytest.mark.slow
def test_a_timed_covariate_gets_a_main_effect_only_if_the_formula_lacks_one(cohort, table):
    def covariates(formula):
        timed = {"kind": "spline", "time_formula": "age_c"}
        found = fit_excess_hazard(cohort, table, formula=formula, baseline=timed).coefficients
        return found.filter(part="covariate")["term"].to_list()

    assert covariates("group") == ["group", "age_c"]
    assert covariates("bs(age_years, df=3)") == [f"bs(age_years, df=3)[{at}]" for at in range(3)]


@pytest.mark.slow
def test_draws_of_a_small_populations_table_widen_intervals_by_its_sampling_error(cohort):
    def fitted(seed, **more):
        deaths = np.random.default_rng(seed).poisson(40 * RATES[:100])
        counts = {"year": 2000, "sex": "male", "age_start": AGES[:100], "age_end": AGES[:100]}
        counts = pl.DataFrame(counts | {"deaths": deaths, "population": 40.0})
        table = lifeledger.fit_life_table(
            counts, method="flexible_poisson", knots=[45, 75, 99], fit_ages=[45, 99]
        )
        return fit_excess_hazard(cohort, table, **MODEL, corrections={"a": "single"}, **more)

    plain, drawn = fitted(0), fitted(0, table_draws=60)
    assert drawn.coefficients["estimate"].equals(plain.coefficients["estimate"])
    assert drawn.coefficients.equals(fitted(0, table_draws=60).coefficients)
    added = np.sqrt(drawn.corrections["se"] ** 2 - plain.corrections["se"] ** 2).item()
    between_tables = np.std([fitted(seed).model().parameters[-1] for seed in range(25)], ddof=1)
    assert added == pytest.approx(between_tables, rel=0.45)
    for name in ("coefficients", "corrections", "predictions"):
        assert (getattr(drawn, name)["upper"] > getattr(plain, name)["upper"]).all()


@pytest.mark.slow
def test_frailty_absorbs_the_faults_of_a_rigid_excess_hazard_and_says_so(shared_data):
    cohort = lifeledger.read_cohort(
        shared_data / "survival/slovenia_colorectal.csv",
        where="stage <> 'unknown'",
        derive={"age_c": "(age_years - 70) / 10"},
        max_follow_up=10,
    )
    table = pl.read_csv(shared_data / "survival/slovenia_life_table.csv")
    for baseline, mu_b_and_gain, at_boundary in [
        ({"kind": "piecewise", "cuts": [0.5, 1, 2, 3, 5]}, [6.2, 15, 52], True),
        ({"kind": "spline", "knots": [1, 5], "time_formula": "age_c"}, [0.98, 0.28, 5.7], False),
    ]:
        result = fit_excess_hazard(
            cohort,
            table,
            formula="age_c + C(sex) + C(stage)",
            baseline=baseline,
            corrections={"a": "none", "b": "frailty"},
        )
        found = [*result.model("b").correction_parameters.values(), result.fits["loglik"].diff()[1]]
        assert found == pytest.approx(mu_b_and_gain, rel=0.02)
        assert result.at_boundary == at_boundary


@pytest.mark.slow
def test_an_exponentiated_weibull_reaches_its_frechet_limit():
    flags = []
    for seed in range(6):
        times = stats.invweibull(0.7).rvs(1500, random_state=seed)
        frame = pl.DataFrame({"time_years": np.minimum(times, 10), "status": (times < 10) * 1})
        result = fit_excess_hazard(attached(frame), baseline="exponentiated_weibull", times=5)
        _, lower, upper = band = result.predictions.select("estimate", "lower", "upper").row(0)
        assert result.converged
        assert band[0] == pytest.approx(stats.invweibull(0.7).sf(5), abs=upper - lower)
        flags.append(result.at_boundary)
    assert any(flags)
    assert not all(flags)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "skewed"), [(300, True), (3000, False)])
def test_profile_intervals_that_belie_the_standard_errors_are_warned_of(table, size, skewed):
    cohort = patients(size, correction="frailty", seed=3)
    result = fit_excess_hazard(cohort, table, corrections={"a": "frailty"}, **MODEL)
    assert ("skewed_likelihood" in {each.name for each in result.diagnostics}) == skewed
