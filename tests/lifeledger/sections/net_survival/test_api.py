from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal

from lifeledger import InputError, fit_excess_hazard, fit_life_table, net_survival, read_cohort
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.net.curves import CurveRequest, Quantity, estimate_curves
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.studies.net_survival_truth import World

pytestmark = pytest.mark.slow

WORLD = World(severity=0.2, trend=0.0, last_diagnosis=2004)
RATES = WORLD.life_table()
TABLE = fit_life_table(RATES)
COHORT = WORLD.patients(np.random.default_rng(1), 1500).with_columns(
    site=pl.Series(["colon", "melanoma", "prostate"] * 500)
)
NO_DEATHS = fit_life_table(RATES.with_columns(rate=(pl.col("age") == 110).cast(pl.Float64)))
ICSS_AGES = [15, 45, 55, 65, 75]


def patients(ages, times, status):
    columns = {"age_years": ages, "time_years": times, "status": status}
    return pl.DataFrame({"sex": "male", "diagnosis_date": date(2000, 3, 1), **columns})


def standardised(result):
    return result.frame.filter(pl.col("standard").is_not_null())


def by_age(cohort, ages, **settings):
    group = np.searchsorted(ages, cohort["age_years"], side="right")
    return net_survival(cohort.with_columns(group=group), TABLE, by="group", **settings).frame


@pytest.fixture(scope="module")
def slovenia(shared_data):
    cohort = read_cohort(shared_data / "survival/slovenia_colorectal.csv", max_follow_up=10)
    table = pl.read_csv(shared_data / "survival/slovenia_life_table.csv")
    return net_survival(cohort, table, times=[1, 5, 10], compare="site")


def test_crude_probabilities_match_relsurv(slovenia):
    crude = dict(slovenia.crude.group_by("quantity").agg("estimate").iter_rows())
    assert_allclose(crude["death_from_disease"], [0.3133, 0.5339, 0.5575], atol=0.001)
    assert_allclose(crude["death_from_other_causes"], [0.0299, 0.1035, 0.1771], atol=0.001)


def test_the_test_between_colon_and_rectum_matches_relsurv(slovenia):
    test = slovenia.tests.row(-1, named=True)
    assert test["degrees_of_freedom"] == 1
    assert test["chi_square"] == pytest.approx(0.170, abs=0.02)


def test_standardised_intervals_are_not_too_wide():
    # 225 patients in each age group, 10% of whom die. Spread out, their deaths give S = 0.9 and
    # a variance within 0.5% of the binomial's 0.02 squared.
    times = np.tile(np.r_[np.linspace(0.1, 0.9, 23), np.full(202, 2.0)], 5)
    cohort = patients(np.repeat(np.add(ICSS_AGES, 0.5), 225), times, (times < 1).astype(int))
    result = net_survival(cohort, NO_DEATHS, times=1, standardise="icss1")
    each = net_survival(cohort.head(225), NO_DEATHS, times=1).frame["se"].item()
    assert each == pytest.approx(0.02, rel=0.01)
    assert standardised(result)["se"].item() * 0.02 / each == pytest.approx(0.009806, abs=5e-7)


@pytest.mark.parametrize("interval", ["log", "log_log"])
def test_the_confidence_level_reaches_every_interval(interval):
    def widths(confidence):
        settings = {"standardise": "icss1", "given": 1, "sensitivity": {"low": {"scale": 0.8}}}
        result = net_survival(COHORT, TABLE, confidence=confidence, interval=interval, **settings)
        observed = result.frame.select(lower="observed_lower", upper="observed_upper")
        scale = np.log if interval == "log" else lambda value: -np.log(-np.log(value))
        survival = (result.frame, observed, result.curves, result.conditional, result.sensitivity)
        plain = result.crude["upper"] - result.crude["lower"]
        return np.concatenate([plain, *(scale(t["upper"]) - scale(t["lower"]) for t in survival)])

    assert_allclose(widths(0.90) / widths(0.95), 0.839, atol=5e-4)


def test_limits_are_in_order_and_the_order_of_times_does_not_matter():
    shuffled = net_survival(COHORT, TABLE, times=[5, 1, 3], interval="log_log").frame
    assert_frame_equal(
        shuffled, net_survival(COHORT, TABLE, times=[1, 3, 5], interval="log_log").frame
    )
    assert (shuffled["lower"] < shuffled["estimate"]).all()
    assert (shuffled["estimate"] < shuffled["upper"]).all()


def test_equal_day_counts_from_different_dates_stay_tied():
    diagnoses = [date(2000, 1, 1) + timedelta(37 * each) for each in range(40)]
    cohort = pl.DataFrame(
        {
            "sex": "male",
            "birth_date": [date(1930, 1, 1) + timedelta(101 * each) for each in range(40)],
            "diagnosis_date": diagnoses,
            "exit_date": [
                day + timedelta(100 if n < 20 else 400) for n, day in enumerate(diagnoses)
            ],
            "status": [1, 0] * 20,
        }
    )
    # Ten die on the day when ten are censored: all forty are at risk then.
    row = net_survival(cohort, NO_DEATHS, times=1).frame.row(0, named=True)
    assert (row["estimate"], row["se"]) == pytest.approx((0.75, 0.75 * np.sqrt(10) / 40))


def test_each_site_takes_its_own_standard():
    own = {"mine": {"ages": [0, 70], "weights": [30, 70]}}
    chosen = {
        "default": "icss1",
        "variable": "site",
        "levels": {"melanoma": "icss2", "prostate": "mine"},
    }
    found = standardised(
        net_survival(COHORT, TABLE, times=5, by="site", standardise=chosen, standards=own)
    )
    assert found["standard"].to_list() == ["icss1", "icss2", "mine"]
    weights = [[0.07, 0.12, 0.23, 0.29, 0.29], [0.28, 0.17, 0.21, 0.20, 0.14], [0.3, 0.7]]
    for row, weight, ages in zip(
        found.to_dicts(), weights, [ICSS_AGES, ICSS_AGES, [0, 70]], strict=True
    ):
        groups = by_age(COHORT.filter(site=row["stratum"].removeprefix("site=")), ages, times=5)
        assert row["estimate"] == pytest.approx(np.dot(weight, groups["estimate"]))
        assert row["se"] == pytest.approx(np.linalg.norm(groups["se"] * np.array(weight)))


def test_without_censoring_brenner_and_direct_standardisation_agree():
    direct, brenner = (
        standardised(
            net_survival(COHORT, TABLE, standardise={"default": "icss2", "method": method})
        )
        for method in ("direct", "brenner")
    )
    assert_allclose(brenner["estimate"], direct["estimate"], rtol=1e-12)


def test_only_brenner_survives_an_age_group_whose_follow_up_runs_out():
    lost = (pl.col("age_years") < 45) & (pl.col("time_years") > 3)
    cohort = COHORT.with_columns(
        time_years=pl.when(lost).then(3.0).otherwise("time_years"),
        status=pl.when(lost).then(0).otherwise("status"),
    )
    direct = standardised(net_survival(cohort, TABLE, standardise="icss1"))
    assert direct["estimate"].is_null().to_list() == [False, True]
    assert direct["suppression_reason"].to_list() == [None, "no estimate at ages 15-44"]
    brenner = net_survival(cohort, TABLE, standardise={"default": "icss1", "method": "brenner"})
    assert standardised(brenner)["estimate"][1] == pytest.approx(WORLD.icss1_survival(5), abs=0.04)


def test_one_failing_age_group_merges_with_its_neighbour_at_that_time_only():
    youngest = by_age(COHORT, ICSS_AGES).filter(stratum="group=1")
    rule = {"min_at_risk_per_age_group": youngest["n_at_risk"][1] + 1}
    strict = standardised(net_survival(COHORT, TABLE, standardise="icss1", suppress=rule))
    assert strict["suppressed"].to_list() == [False, True]

    rule["merge_age_groups"] = True
    merged = standardised(net_survival(COHORT, TABLE, standardise="icss1", suppress=rule))
    assert merged.select("suppressed", "note").rows() == [
        (False, None),
        (False, "ages 15-54 merged"),
    ]
    groups = by_age(COHORT, [15, 55, 65, 75], times=5)["estimate"]
    wanted = [strict["estimate"][0], np.dot([0.19, 0.23, 0.29, 0.29], groups)]
    assert_allclose(merged["estimate"], wanted)


@pytest.mark.parametrize(
    ("rule", "reasons"),
    [
        ({}, [None, "under 10 at risk"]),
        ({"min_patients": 41}, ["under 41 patients"] * 2),
        ({"min_at_risk": 9, "min_deaths": 11}, ["under 11 deaths", None]),
        ({"min_at_risk": 0, "max_se": 0.065}, ["standard error over 0.065", None]),
    ],
)
def test_each_rule_marks_its_small_cells_in_every_table(rule, reasons):
    cohort = patients(
        [60.5] * 40, np.r_[np.linspace(0.1, 0.9, 10), np.linspace(2, 4, 21), [6] * 9], 1
    )
    result = net_survival(cohort, NO_DEATHS, suppress=rule)
    assert result.frame["suppression_reason"].to_list() == reasons
    for table in (result.frame, result.curves, result.crude, result.sensitivity):
        marks = table.filter(pl.col("time").is_in([1.0, 5.0])).select("time", "suppressed")
        assert set(marks.rows()) == {(1, bool(reasons[0])), (5, bool(reasons[1]))}


def test_an_estimate_above_one_is_flagged_and_not_capped():
    cohort = patients([80.5] * 40, [0.5] + [6.0] * 39, [1] + [0] * 39)
    result = net_survival(cohort, TABLE, interval="log_log")
    row = result.frame.row(1, named=True)
    assert 1 < row["lower"] < row["estimate"] < row["upper"]
    assert row["note"] == "above 1; higher than at the time before; interval on the log scale"
    assert {"above_one", "rising"} <= {each.name for each in result.diagnostics}


def test_totals_windows_and_missing_levels_are_strata():
    cohort = COHORT.with_columns(stage=pl.Series([10, 2, None] * 500))
    windows = [[2003, 2004], ["2005-01-01", "2006-06-30"]]
    result = net_survival(
        cohort, TABLE, times=1, by="stage", totals="stage", approach="period", window=windows
    )
    levels = [",stage=2", ",stage=10", ",stage=(missing)", ""]
    labels = ["window=2003-2004", "window=2005-01-01/2006-06-30"]
    assert result.frame["stratum"].to_list() == [
        label + level for label in labels for level in levels
    ]
    assert result.frame["n_patients"][3] == result.frame["n_patients"][:3].sum()
    assert "window_after_registration" in {each.name for each in result.diagnostics}


def test_a_time_with_nobody_at_risk_is_flagged_unless_survival_is_given_past_it():
    result = net_survival(COHORT, TABLE, times=5, approach="period", window=[2006, 2009], given=2)
    assert result.frame["note"].item() == "nobody at risk for a while"
    assert result.conditional["note"].item() is None


def test_there_is_no_estimate_until_someone_has_been_at_risk():
    late = patients([60.5] * 40, np.linspace(3.1, 9, 40), 1).with_columns(entry_years=3.0)
    result = net_survival(late, NO_DEATHS, times=[2, 5], given=1)
    for table in (result.frame, result.conditional, *result.crude.partition_by("quantity")):
        assert table["estimate"].is_null().to_list() == [True, False]


@pytest.mark.parametrize("estimator", ["pohar_perme", "ederer2"])
def test_conditional_survival_outlasts_an_early_risk_set_that_died_out(estimator):
    late = patients([70.5] * 40, np.linspace(1.1, 9, 40), 1).with_columns(entry_years=1.0)
    lone = patients([70.5], [0.1], [1]).with_columns(entry_years=0.0, status=1)
    settings = {"times": [5, 12], "given": [1, 10], "estimator": estimator}
    found, wanted = (
        net_survival(each, TABLE, **settings).conditional.select("estimate", "se")
        for each in (pl.concat([late, lone]), late)
    )
    assert_frame_equal(found, wanted)
    assert found["estimate"][0] > 0.5
    assert found["estimate"][1:].to_list() == [0, None]


@pytest.mark.parametrize("rule", [{"min_deaths": 11}, {"max_se": 0.07}])
def test_conditional_survival_is_suppressed_by_its_own_deaths_and_error(rule):
    times = np.r_[np.linspace(0.1, 0.9, 60), np.linspace(2, 4, 10), [6] * 10]
    result = net_survival(patients([60.5] * 80, times, 1), NO_DEATHS, given=1, suppress=rule)
    assert not result.frame["suppressed"].any()
    assert result.conditional["suppressed"].item()


def test_each_patient_has_their_own_background_and_not_the_average():
    apart, alike = (
        net_survival(patients(ages, [6.0, 6.0], [0, 0]), TABLE, times=5).frame["estimate"].item()
        for ages in ([40.0, 80.0], [60.0, 60.0])
    )
    rates = RATES.filter(sex="male", year=2000)
    alone = [rates.filter(pl.col("age").is_between(age, age + 4))["rate"].sum() for age in (40, 80)]
    assert apart == pytest.approx(np.exp(alone).mean())
    assert apart > alike + 0.05


def test_the_cohort_approach_keeps_those_who_could_be_followed_throughout():
    found = net_survival(COHORT, TABLE, approach="cohort", closing_date=date(2007, 12, 31))
    early = COHORT.filter(pl.col("diagnosis_date") <= date(2002, 12, 31))
    wanted = net_survival(early, TABLE, closing_date=date(2007, 12, 31))
    assert_frame_equal(found.frame, wanted.frame)


def test_deaths_on_a_windows_first_and_last_days_count_and_no_others():
    deaths = [date(2002, 12, 31), date(2003, 1, 1), date(2003, 12, 31), date(2004, 1, 1)]
    cohort = pl.DataFrame(
        {
            "sex": "male",
            "age_years": 60.5,
            "diagnosis_date": [date(2000, 1, 1) + timedelta(day) for day in range(400)],
            "exit_date": deaths * 100,
            "status": 1,
        }
    )
    found = net_survival(cohort, TABLE, times=5, approach="period", window=[2003, 2003]).frame
    assert found["n_patients", "deaths"].row(0) == (300, 200)


def test_the_hybrid_approach_has_the_early_follow_up_that_the_period_approach_lacks():
    settings = {"times": 1, "window": [2005, 2006], "diagnosed": [2000, 2004]}
    hybrid = net_survival(COHORT, TABLE, approach="hybrid", **settings).frame
    latest = net_survival(COHORT, TABLE, times=1, diagnosed=[2003, 2004]).frame
    assert_frame_equal(hybrid["estimate", "se"], latest["estimate", "se"])
    assert (
        net_survival(COHORT, TABLE, approach="period", **settings).frame["se"][0] > hybrid["se"][0]
    )


def test_coverage_is_given_for_each_time():
    # From 1 March 2000, the table's only year ends after 306 days, and its last age starts at 2.5.
    table = pl.DataFrame({"year": 2000, "sex": "male", "age": [0, 90], "rate": 0.01})
    result = net_survival(patients([87.5] * 40, 6.0, 0), table)
    assert_allclose(result.frame["share_carried_year"], 1 - 306 / 365.25 / np.array([1, 5]))
    assert_allclose(result.frame["share_last_age"], [0, 0.5])
    assert {"share_carried_year", "share_last_age"} <= {each.name for each in result.diagnostics}


def test_curves_are_on_a_grid_and_add_up():
    curves = net_survival(COHORT, TABLE, times=[0.3, 1], curve_points_per_year=4).curves
    assert curves["time"].to_list() == [0.25, 0.3, 0.5, 0.75, 1]
    assert_allclose(curves.select("observed", "^death.*$").sum_horizontal(), 1)


@pytest.mark.slow
def test_each_scenario_is_the_analysis_under_its_own_table():
    def times(factor):
        return RATES.with_columns(pl.col("rate") * factor)

    fit = fit_excess_hazard(
        COHORT,
        TABLE,
        formula="age_years",
        baseline={"kind": "piecewise", "cuts": [1, 3]},
        corrections={"by_sex": {"kind": "by_level", "variable": "sex"}},
    )
    factors = fit.tables()["excess_corrections"]
    corrected = times(pl.col("sex").replace_strict(factors["level"], factors["estimate"]))
    scenarios = {
        "low": {"scale": 0.8},
        "other": {"life_table": times(2)},
        "fit": {"excess_hazard": fit},
    }
    found = net_survival(COHORT, TABLE, standardise="icss1", sensitivity=scenarios).sensitivity
    for name, table in {
        "main": TABLE,
        "low": times(0.8),
        "other": times(2),
        "fit": corrected,
    }.items():
        wanted = net_survival(COHORT, table, standardise="icss1").frame["estimate", "se"]
        assert_allclose(found.filter(scenario=name)["estimate", "se"], wanted, rtol=1e-10)
    assert (found.filter(scenario="low")["difference"] < 0).all()
    with pytest.raises(InputError, match="fitted to other rates"):
        net_survival(COHORT, times(2), sensitivity={"fit": {"excess_hazard": fit}})


def test_the_tables_variance_is_that_of_the_estimates_under_its_draws():
    counts = WORLD.counts(np.random.default_rng(2), 50_000)
    table = fit_life_table(counts, method="flexible_poisson", knots=[0, 40, 70, 99])
    cohort = COHORT.head(200)
    usual = net_survival(cohort, table).frame
    drawn = net_survival(cohort, table, table_draws=20, seed=3).frame

    follow_up, request = (
        FollowUp.of(cohort).between(-np.inf, 5),
        CurveRequest("pohar_perme", (1, 5)),
    )
    under = [
        estimate_curves(follow_up, PopulationMortality(Paths.of(grid, cohort)), request).value[
            Quantity.NET, :, 0
        ]
        for grid in table.draw_grids(20, 3)
    ]
    assert_allclose(drawn["se_table"], np.std(under, axis=0, ddof=1))
    assert_allclose(drawn["se"], np.hypot(usual["se"], drawn["se_table"]))
    assert_allclose(drawn["estimate"], usual["estimate"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by": "stage"}, 'names "stage", but the cohort has only'),
        ({"by": "diagnosis_date"}, "own values"),
        ({"by": "age_years"}, "own values"),
        ({"times": [0]}, "greater than 0"),
        ({"times": []}, "at least 1"),
        ({"standardise": "icss"}, 'Did you mean "icss'),
        ({"standardise": {"variable": "site", "levels": {"colon": "icss1"}}}, 'Put it in "by"'),
        (
            {"by": "site", "standardise": {"variable": "site", "levels": {"colon": "icss1"}}},
            'no standard for site "melanoma"',
        ),
        ({"standards": {"own": {"ages": [0, 50], "weights": [1]}}}, "2 ages but 1 weights"),
        ({"approach": "period"}, "needs a window"),
        ({"window": [2001, 2002]}, "takes no window"),
        ({"approach": "period", "window": [2002, 2001]}, "ends before it starts"),
        ({"approach": "period", "window": [1990, 1991]}, "No patient has follow-up"),
        ({"approach": "hybrid", "window": [2001, 2002]}, "runs later than registration"),
        ({"approach": "cohort"}, "closing_date"),
        ({"given": 5}, "before the last"),
        ({"table_draws": 100}, "fitted to counts"),
        ({"sensitivity": {"main": {"scale": 2}}}, "Rename"),
        ({"sensitivity": {"fit": {"excess_hazard": "colon"}}}, "result of fit_excess_hazard"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        net_survival(COHORT, TABLE, **settings)


def test_an_estimate_that_misses_the_start_of_follow_up_is_suppressed_in_every_table():
    late = pl.col("age_years") < 55
    cohort = COHORT.with_columns(entry_years=late * 1.0).filter(~late | (pl.col("time_years") > 1))
    result = net_survival(cohort, TABLE, times=[3], given=[0.5, 1], standardise="icss1")
    assert result.frame["suppression_reason"].to_list() == [None, "nobody at risk at diagnosis"]
    for table in (result.curves, result.crude, result.sensitivity):
        assert (table["suppressed"] == table["standard"].is_not_null()).all()
    assert result.conditional["suppressed"].to_list() == [False, True, False, False]
    assert "unobserved_start" in {each.name for each in result.diagnostics}
