from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.stats import invweibull

from lifeledger import InputError, background_mortality, extrapolate, fit_excess_hazard
from lifeledger.sections.life_tables.api import as_life_table

AGES = np.arange(111)
RATES = np.minimum(3e-5 * np.exp(0.095 * AGES), 0.7)
PIECEWISE = {"kind": "piecewise", "cuts": [1]}
# The excess hazard of the untreated: 0.3 in the first year and 0.08 up to the fifth. After that:
TAILS = {
    "continue": ({}, lambda time: 0.08),
    "wane": ({"until": 12}, lambda time: np.interp(time, [5, 12], [0.08, 0])),
    "cure": ({"until": 7}, lambda time: 0.08 * (time < 7)),
}


@pytest.fixture(scope="module")
def table():
    return as_life_table(pl.DataFrame({"year": 2010, "sex": "male", "age": AGES, "rate": RATES}))


def lifetimes(age, treated, rule, generator, factor=1.0):
    """Whole lifetimes, by stepping through the true hazard a twentieth of a year at a time."""
    left, lived = generator.exponential(size=age.size), np.zeros(age.size)
    for time in np.arange(0.025, 80, 0.05):
        excess = 0.3 if time < 1 else 0.08 if time < 5 else TAILS[rule][1](time)
        rate = factor * RATES[np.minimum(age + time, 110).astype(int)] + excess * 0.5**treated
        lived += np.clip(left / rate, 0, 0.05)
        left -= rate * 0.05
    return lived


def simulate(size, seed, rule="continue", factor=1.0):
    generator = np.random.default_rng(seed)
    age, treated = generator.integers(50, 85, size) + 0.5, generator.integers(0, 2, size)
    lived = lifetimes(age, treated, rule, generator, factor)
    cohort = {
        "sex": "male",
        "diagnosis_date": date(2010, 1, 1),
        "age_years": age,
        "treated": treated,
    }
    follow_up = {"time_years": np.minimum(lived, 5), "status": (lived <= 5).astype(int)}
    return pl.DataFrame(cohort | follow_up), lived


@pytest.fixture(scope="module")
def fit(table):
    return fit_excess_hazard(simulate(3000, 1)[0], table, formula="treated", baseline=PIECEWISE)


def row(result, quantity="life_expectancy", stratum="all"):
    return result.summary.filter(quantity=quantity, stratum=stratum).row(0, named=True)


@pytest.mark.slow
@pytest.mark.parametrize("rule", TAILS)
def test_five_years_of_follow_up_recover_the_mean_lifetime_of_a_simulated_cohort(table, rule):
    cohort, lived = simulate(20_000, 2, rule)
    fit = fit_excess_hazard(cohort, table, formula="treated", baseline=PIECEWISE)
    result = extrapolate(fit, table, rule=rule, **TAILS[rule][0])
    discounted = (1 - 1.035**-lived) / np.log(1.035)
    for quantity, truth in {"life_expectancy": lived, "discounted_life_years": discounted}.items():
        found = row(result, quantity)
        assert found["lower"] < truth.mean() < found["upper"]
        assert found["upper"] - found["lower"] < 0.05 * truth.mean()


@pytest.mark.slow
def test_a_fitted_correction_holds_for_life(table):
    cohort, lived = simulate(20_000, 3, "cure", factor=2.0)
    corrections = {"plain": {"kind": "none"}, "scaled": {"kind": "single"}}
    fit = fit_excess_hazard(
        cohort, table, formula="treated", baseline=PIECEWISE, corrections=corrections
    )
    plain, scaled = (
        row(extrapolate(fit, table, model=name, rule="cure", until=7)) for name in corrections
    )
    assert scaled["lower"] < lived.mean() < scaled["upper"] < plain["lower"]


@pytest.mark.slow
@pytest.mark.parametrize("rule", TAILS)
def test_one_patient_matches_direct_integration_of_the_fitted_hazard(table, fit, rule):
    early, late, effect = np.exp(fit.model().parameters)
    time = np.arange(0.0005, 70, 0.001)
    excess = np.where(time < 1, early, np.where(time < 5, late, late * TAILS[rule][1](time) / 0.08))
    population = RATES[np.minimum(62.3 + time, 110).astype(int)]

    def survival(hazard):
        return np.exp(-np.cumsum(np.append(0, hazard)) * 0.001)

    profile = {"age_years": 62.3, "treated": 1}
    result = extrapolate(
        fit, table, rule=rule, profile=profile, cycles_per_year=50, **TAILS[rule][0]
    )
    truth = survival(population + effect * excess)
    assert result.cycles["survival"][:2000].to_numpy() == approx(truth[20:40001:20], rel=1e-6)
    lost = np.trapezoid(survival(population) - truth, dx=0.001)
    assert row(result, "years_of_life_lost")["estimate"] == approx(lost, abs=1e-4)


def test_a_stratum_is_the_mean_of_its_patients_and_not_its_mean_patient(table, fit):
    result = extrapolate(fit, table, rule="cure", by="treated")
    share = fit.cohort.frame["treated"].mean()
    untreated, treated = (row(result, stratum=f"treated={i}")["estimate"] for i in (0, 1))
    assert row(result)["estimate"] == approx(share * treated + (1 - share) * untreated, abs=1e-3)
    average = {"age_years": fit.cohort.frame["age_years"].mean(), "treated": share}
    one = extrapolate(fit, table, rule="cure", profile=average)
    assert row(result)["estimate"] - row(one)["estimate"] > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [PIECEWISE, {"kind": "exponentiated_weibull"}])
def test_draws_are_seeded_and_spread_as_the_interval_says(table, baseline):
    fit = fit_excess_hazard(simulate(3000, 1)[0], table, formula="treated", baseline=baseline)
    settings = {"rule": "continue", "horizon": 20, "profile": {"age_years": 60, "treated": 0}}
    result = extrapolate(fit, table, draws=200, confidence=0.9, **settings)
    survival = result.draws["survival"].to_numpy().reshape(200, 20)
    lived = np.trapezoid(np.pad(survival, ((0, 0), (1, 0)), constant_values=1))
    found = row(result)
    assert lived.std() == approx((found["upper"] - found["lower"]) / (2 * 1.645), rel=0.15)
    assert lived.mean() == approx(result.cycles["life_years"].sum(), abs=0.2 * lived.std())
    again = extrapolate(fit, table, draws=2, **settings)
    assert again.draws.equals(result.draws.head(40))


@pytest.mark.slow
def test_the_sample_behind_an_interval_stands_for_the_whole_cohort(table, fit, monkeypatch):
    sampled = row(extrapolate(fit, table, rule="continue"))
    monkeypatch.setattr("lifeledger.estimation.lifetime.projection.BLOCK", 3000)
    whole = row(extrapolate(fit, table, rule="continue"))
    assert sampled["estimate"] == approx(whole["estimate"], rel=1e-9)
    assert sampled["upper"] - sampled["lower"] == approx(whole["upper"] - whole["lower"], rel=0.02)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({}, 'Set "rule"'),
        ({"rule": "wane"}, 'needs "until"'),
        ({"rule": "wane", "until": 3}, "later time"),
        ({"rule": "cure", "profile": {"treatd": 1}}, 'Did you mean "treated"'),
        ({"rule": "cure", "profile": {"age_years": "old"}}, "not of that column's kind"),
        ({"rule": "cure", "profile": {"age_years": -3}}, "first age"),
        ({"rule": "cure", "by": ["diagnosis_date"]}, "own values"),
    ],
)
def test_bad_settings_are_refused_with_the_reason(table, fit, settings, reason):
    with pytest.raises(InputError, match=reason):
        extrapolate(fit, table, **settings)


@pytest.fixture(scope="module")
def background(table):
    return background_mortality(table, sex="male", start_age=70, horizon=30)


def test_the_floor_takes_the_larger_hazard_and_not_the_smaller_survival(background):
    time = np.arange(31)
    hazard = np.where(time[:-1] < 2, 0.5, 0.04)
    curve = {"time_months": 12 * time, "survival": np.exp(-np.cumsum(np.append(0, hazard)))}
    cycles = extrapolate(curve, background).cycles
    assert cycles["rate"].to_numpy() == approx(np.maximum(hazard, RATES[70:100]))
    assert cycles["floored"].to_list() == list(hazard < RATES[70:100])
    first = cycles.filter("floored").row(0, named=True)
    assert first["survival"] < curve["survival"][first["cycle"]] < first["population_survival"]


def test_past_its_end_a_curve_follows_the_rule(background):
    curve = {"time_years": [1, 2], "survival": np.exp([-0.5, -0.8])}

    def rates(**rule):
        return extrapolate(curve, background, **rule).cycles["rate"][:5].to_list()

    assert rates(rule="continue") == approx([0.5, 0.3, 0.3, 0.3, 0.3])
    assert rates(rule="cure") == approx([0.5, 0.3, *RATES[72:75]])
    assert rates(rule="cure", until=1) == approx([0.5, *RATES[71:75]])
    waning = [0.225 + RATES[72] / 4, 0.075 + RATES[73] * 3 / 4, RATES[74]]
    assert rates(rule="wane", until=4)[2:] == approx(waning)
    with pytest.raises(InputError, match='Set "rule"'):
        rates()
    stated = extrapolate(curve, background, rule="continue").assumptions
    assert "all-cause hazard, 0.3 a year" in stated.filter(assumption="Past the curve")["value"][0]


def test_a_curve_may_have_steps_and_may_reach_zero(background):
    curve = {"time_years": [0, 1, 1, 3, 4], "survival": [1.0, 1, 0.5, 0, 0]}
    cycles = extrapolate(curve, background).cycles
    assert cycles["survival"][:4].to_list() == approx([0.5, 0.25, 0, 0])
    assert cycles["probability"].is_between(0, 1).all()


@pytest.mark.parametrize(
    ("curve", "reason"),
    [
        ({"time_years": [1, 2], "survival": [0.5, 0.6]}, "row 2.*survival rises"),
        ({"time_years": [1, 2], "survival": [85, 60]}, "not from 0 to 1"),
        ({"time_years": [1, None], "survival": [0.9, 0.8]}, "empty"),
        ({"weeks": [1, 2], "survival": [0.9, 0.8]}, "time_years"),
    ],
)
def test_a_bad_curve_is_refused_with_the_reason(background, curve, reason):
    with pytest.raises(InputError, match=reason):
        extrapolate(curve, background, rule="cure")


def warnings_of(result):
    return {each.name for each in result.diagnostics if each.severity == "warning"}


@pytest.mark.slow
def test_a_correction_that_has_patients_outlive_the_population_is_warned_of(table):
    corrections = {"plain": "none", "scaled": "single"}
    cohort = simulate(5000, 4, "cure", factor=0.2)[0]
    fit = fit_excess_hazard(
        cohort, table, formula="treated", baseline=PIECEWISE, corrections=corrections
    )
    plain, scaled = (extrapolate(fit, table, model=name, rule="cure") for name in corrections)
    assert "outlives_population" in warnings_of(scaled) - warnings_of(plain)


def test_a_profile_that_leaves_a_derived_covariate_behind_is_warned_of(table):
    cohort = simulate(500, 5)[0].with_columns(decades=pl.col("age_years") / 10 - 7)
    fit = fit_excess_hazard(cohort, table, formula="decades + treated", baseline=PIECEWISE)
    half, whole = (
        extrapolate(fit, table, rule="cure", profile=profile)
        for profile in ({"age_years": 60}, {"age_years": 60, "decades": -1})
    )
    assert warnings_of(half) - warnings_of(whole) == {"profile_incomplete"}


def drawn_years(result, stratum="all"):
    survival = result.draws.filter(stratum=stratum).group_by("draw").agg(pl.sum("survival"))
    return survival["survival"].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("spared", [0, 1])
def test_draws_hold_an_infinite_effect_and_vary_the_rest(table, spared):
    few = np.arange(300) < 6
    cohort = simulate(300, 1)[0].with_columns(
        treated=np.where(few, spared, 1 - spared), status=pl.col("status") * pl.Series(~few)
    )
    fit = fit_excess_hazard(cohort, table, formula="treated", baseline=PIECEWISE)
    result = extrapolate(fit, table, rule="continue", by="treated", horizon=20, draws=60)
    assert fit.at_boundary
    general = result.cycles.filter(stratum=f"treated={spared}")["population_survival"].sum()
    assert drawn_years(result, f"treated={spared}") == approx(general, abs=1e-3)
    others = row(result, stratum=f"treated={1 - spared}")
    spread = drawn_years(result, others["stratum"]).std()
    assert spread == approx((others["upper"] - others["lower"]) / 3.92, rel=0.25)


@pytest.mark.slow
def test_a_weibull_near_its_frechet_limit_has_the_interval_and_draws_of_its_predictions(table):
    times = invweibull(0.7).rvs(1500, random_state=1)
    cohort = simulate(1500, 1)[0].with_columns(
        age_years=20.5, time_years=np.minimum(times, 10), status=(times < 10) * 1
    )
    fit = fit_excess_hazard(cohort, table, baseline="exponentiated_weibull", times=1)
    assert np.exp(fit.model().parameters[1]) < 0.01 and not fit.at_boundary
    # Nearly all the life years follow the cure, so they are as uncertain as survival up to it.
    result = extrapolate(fit, table, rule="cure", until=1, cycles_per_year=0.2, draws=60)
    survival, lower, upper = fit.predictions.select("estimate", "lower", "upper").row(0)
    found, error = row(result), (upper - lower) / survival / 3.92
    assert (found["upper"] - found["lower"]) / found["estimate"] / 3.92 == approx(error, rel=0.02)
    drawn = result.draws.filter(cycle=1)["survival"] / result.cycles["survival"][0]
    assert drawn.mean() == approx(1, abs=error / 2)
    assert drawn.std() == approx(error, rel=0.25)


def test_a_stratum_of_a_few_patients_counts_in_the_whole_and_has_no_rows(table):
    cohort = simulate(300, 1)[0].with_columns(site=pl.Series(["rare"] * 4 + ["common"] * 296))
    fit = fit_excess_hazard(cohort, table, baseline=PIECEWISE)
    result = extrapolate(fit, table, rule="cure", by="site", draws=2)
    for frame in (result.summary, result.cycles, result.draws):
        assert set(frame["stratum"]) == {"all", "site=common"}
    assert row(result)["estimate"] == approx(row(extrapolate(fit, table, rule="cure"))["estimate"])
    assert "small_strata" in {each.name for each in result.diagnostics}


@pytest.mark.slow
def test_carrying_forward_a_hazard_that_few_patients_inform_is_warned_of(table):
    cohort, lived = simulate(600, 1, "cure")
    closes = np.where(np.arange(600) < 60, 12, 7)
    cohort = cohort.with_columns(time_years=np.minimum(lived, closes), status=(lived <= closes) * 1)
    fit = fit_excess_hazard(cohort, table, baseline={"kind": "spline", "knots": [1, 5]})

    def warned(**settings):
        names = {each.name for each in extrapolate(fit, table, **settings).diagnostics}
        return "uncertain_tail" in names

    assert warned(rule="continue")
    assert not warned(rule="continue", model_years=5)
    assert not warned(rule="cure")


def test_a_correction_under_another_table_than_its_own_is_warned_of(table):
    cohort = simulate(500, 1, factor=2.0)[0]
    fit = fit_excess_hazard(cohort, table, baseline=PIECEWISE, corrections={"a": "single"})
    own = pl.DataFrame({"year": 2010, "sex": "male", "age": AGES, "rate": RATES})
    for rates, warned in ((own, False), (own.with_columns(pl.col("rate") * 2), True)):
        result = extrapolate(fit, rates, rule="cure", horizon=5)
        assert ("other_life_table" in {each.name for each in result.diagnostics}) == warned
