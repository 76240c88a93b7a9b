from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from scipy import stats

from lifeledger import InputError, net_survival, read_cohort

pytestmark = pytest.mark.slow

PERIODS = [[2000, 2002], [2003, 2005], [2006, 2009]]
# A hazard of 0.1 under 80 and 0.3 from then on.
TWO_RATES = pl.DataFrame({"year": 2000, "sex": "male", "age": [0, 80], "rate": [0.1, 0.3]})


def patients(ages, times, status, **more):
    columns = {"diagnosis_date": date(2000, 1, 1), "age_years": ages, "time_years": times}
    return pl.DataFrame({"sex": "male", **columns, "status": status, **more})


def test_each_listed_period_is_its_own_analysis_and_changes_are_given(registry, table):
    result = net_survival(registry, table, times=3, diagnosed=PERIODS[::-1])
    alone = pl.concat(net_survival(registry, table, times=3, diagnosed=p).frame for p in PERIODS)
    assert result.frame["diagnosed"].to_list() == ["2000-2002", "2003-2005", "2006-2009"]
    assert_frame_equal(result.frame["estimate", "se"], alone["estimate", "se"])
    changes = result.differences
    assert changes["contrast"].to_list() == ["since_previous"] * 2 + ["since_first"] * 2
    (estimate, se), later, earlier = alone["estimate", "se"].to_numpy().T, [1, 2] * 2, [0, 1, 0, 0]
    wanted = stats.norm(estimate[later] - estimate[earlier], np.hypot(se[later], se[earlier]))
    assert_allclose(changes["lower", "upper"].to_numpy().T, wanted.interval(0.95))
    assert_allclose(changes["p_value"], 2 * np.minimum(wanted.cdf(0), wanted.sf(0)))


def test_no_change_is_given_between_periods_that_share_patients(registry, table):
    result = net_survival(registry, table, times=1, diagnosed=[[2000, 2003], *PERIODS[1:]])
    assert set(result.differences["stratum"]) == {"diagnosed=2006-2009"}
    assert "overlapping_periods" in {each.name for each in result.diagnostics}


def test_a_contrast_is_made_at_each_level_of_the_other_variables(registry, table):
    contrasts = {"gap": {"of": {"area": 1}, "against": {"area": 5}}}
    result = net_survival(
        registry, table, times=3, by=["sex", "area"], standardise="icss1", contrasts=contrasts
    )
    first, second = (result.frame.filter(area=each) for each in "15")
    assert result.differences["against"].to_list() == second["stratum"].to_list()
    assert_allclose(result.differences["estimate"], first["estimate"] - second["estimate"])


def test_strata_with_different_weights_have_no_standardised_difference(registry, table):
    result = net_survival(
        registry,
        table,
        by="stage",
        standardise={"default": "icss1", "variable": "stage", "levels": {"late": "icss2"}},
        contrasts={"gap": {"of": {"stage": "early"}, "against": {"stage": "late"}}},
    )
    assert result.differences["standard"].is_null().all()
    assert "unlike_standards" in {each.name for each in result.diagnostics}


def test_ederer1_and_hakulinen_by_hand():
    # The old patient dies at 0.5, and could have been followed for 731 days.
    cohort = patients([60.0, 60.0, 85.0], [3.0, 1.0, 0.5], [0, 0, 1]).with_columns(
        diagnosis_date=pl.Series([date(2000, 1, 1)] * 2 + [date(2002, 1, 1)])
    )
    settings = {"times": 3, "closing_date": date(2004, 1, 2)}
    ederer, hakulinen = (
        net_survival(cohort, TWO_RATES, estimator=each, **settings).frame
        for each in ("ederer1", "hakulinen")
    )
    assert ederer["expected"].item() == pytest.approx((2 * np.exp(-0.3) + np.exp(-0.9)) / 3)
    young, old = (lambda t: np.exp(-0.1 * t)), (lambda t: np.exp(-0.3 * t))
    last = 731 / 365.25
    wanted = (2 * young(1) + old(1)) / 3 * (young(last) + old(last)) / (young(1) + old(1))
    assert hakulinen["expected"].item() == pytest.approx(wanted * young(3 - last))
    for found in (ederer, hakulinen):
        assert found["estimate"].item() == pytest.approx(2 / 3 / found["expected"].item())


def test_an_interval_table_by_hand():
    cohort = patients([60.0] * 4 + [85.0], [0.5, 0.25, 1.0, 1.5, 2.0], [1, 0, 1, 0, 0])
    found = net_survival(cohort, TWO_RATES, times=1, intervals=[0, 1, 2]).intervals
    assert found["n_start", "deaths", "censored"].rows() == [(5, 2, 1), (2, 0, 1)]
    assert_allclose(found["observed"], [1 - 2 / 4.5, 1])
    young, old = np.exp([-0.1, -0.3])
    assert_allclose(found["expected"], [(4 * young + old) / 5, (young + old) / 2])
    assert_allclose(found["expected_deaths"], [0.275 + 0.3, 0.05 + 0.3])
    assert_allclose(
        found["cumulative_estimate"], (found["observed"] / found["expected"]).cum_prod()
    )


def test_with_late_entry_the_interval_table_adds_up_and_follows_ederer2(registry, table):
    cuts = np.linspace(0, 5, 21)
    result = net_survival(
        registry, table, approach="period", window=[2006, 2009], estimator="ederer2", intervals=cuts
    )
    rows = result.intervals
    assert set(rows["method"]) == {"hazard"}
    left = rows["n_start"] + rows["entered"] - rows["deaths"] - rows["censored"]
    assert left[:-1].to_list() == rows["n_start"][1:].to_list()
    assert rows["cumulative_estimate"][-1] == pytest.approx(result.frame["estimate"][-1], abs=0.002)


def test_the_median_and_its_limits_are_where_the_curves_cross_a_half(no_deaths):
    days = np.arange(1, 102) * 10
    cohort = patients([60.0] * 101, days / 365.25, 1)
    found = net_survival(cohort, no_deaths, median=True).medians
    at_risk = np.arange(101, 0, -1)
    survival, spread = (at_risk - 1) / 101, 1.959964 * np.sqrt(np.cumsum(1 / at_risk**2))
    curves = survival * np.exp(np.outer([0, -1, 1], spread))
    wanted = days[(curves <= 0.5).argmax(axis=1)] / 365.25
    assert wanted[0] == 510 / 365.25
    assert_allclose(found["estimate", "lower", "upper"], [wanted, wanted], atol=1e-7)
    assert net_survival(cohort, no_deaths, times=1, median=True).medians["estimate"].is_null().all()


def test_a_standardised_median_is_that_of_the_standardised_curve(registry, table):
    result = net_survival(registry, table, times=10, standardise="icss1", median=True)
    median = result.medians.filter(standard="icss1", quantity="net")["estimate"].item()
    around = [median - 1 / 365.25, median + 1e-7]
    before, after = net_survival(registry, table, times=around, standardise="icss1").frame.filter(
        standard="icss1"
    )["estimate"]
    assert before > 0.5 >= after


def test_a_funnel_singles_out_the_area_whose_interval_misses_the_target(registry, table):
    worse = pl.when(area=5).then(pl.col("time_years") / 3).otherwise("time_years")
    settings = {"times": 3, "by": "area", "funnel": "area", "interval": "log_log"}
    result = net_survival(registry.with_columns(time_years=worse), table, **settings)
    funnel, areas, target = result.funnel, result.frame[:5], result.frame["estimate"][5]
    assert funnel["position"][4] == "below 99.8%"
    assert_allclose(funnel["target"], target)
    inside = (areas["lower"] < target) & (target < areas["upper"])
    assert ((funnel["position"] == "within") == inside).all()
    assert (
        funnel.select(pl.col("estimate").is_between("lower_95", "upper_95"))[:, 0] == inside
    ).all()
    assert_allclose(funnel["overdispersion"], (funnel["z"] ** 2).sum() / 4)
    assert "overdispersion" in {each.name for each in result.diagnostics}
    assert "5" in [label.get_text() for label in result.plot_funnel().axes[0].texts]


def test_adjusting_to_the_patients_own_table_gives_the_usual_figures(registry, table):
    settings = {"approach": "period", "window": [2005, 2009], "standardise": "icss1"}
    result = net_survival(registry, table, reference=table, **settings)
    found = result.reference_adjusted["estimate", "se"].to_numpy()
    assert_allclose(found[:4], result.frame["observed", "observed_se"], rtol=1e-10)
    assert_allclose(found[4:], result.crude["estimate", "se"], rtol=1e-3)


def test_under_a_constant_reference_rate_survival_is_net_times_expected(registry, table):
    reference = pl.DataFrame(
        {"year": [2000, 2001] * 2, "deprivation": [1, 1, 2, 2], "age": 0, "rate": [1.0, 0.2, 1, 1]}
    ).join(pl.DataFrame({"sex": ["male", "female"]}), how="cross")
    chosen = {"life_table": reference, "year": 2001, "levels": {"deprivation": 1}}
    result = net_survival(registry, table, reference=chosen, curve_points_per_year=52)
    found = dict(result.reference_adjusted.group_by("quantity").agg("estimate").iter_rows())
    assert_allclose(found["survival"], result.frame["estimate"] * np.exp([-0.2, -1]), rtol=1e-10)
    time, net = np.r_[0, result.curves["time"]], np.r_[1, result.curves["estimate"]]
    other = np.trapezoid(0.2 * np.exp(-0.2 * time) * net, time)
    assert found["death_from_other_causes"][1] == pytest.approx(other, abs=3e-4)


def test_imputations_are_pooled_by_rubins_rules(registry, table):
    holes = registry.with_columns(stage=pl.when(pl.col("area") > 1).then("stage"))
    cohort = read_cohort(holes, impute={"stage": {"using": ["sex"]}}, imputations=4)
    contrasts = {"gap": {"of": {"stage": "early"}, "against": {"stage": "late"}}}
    settings = {"times": 3, "by": "stage", "totals": "stage", "contrasts": contrasts}
    more = {"median": True, "intervals": [0, 1], "compare": "stage", "funnel": "stage", "given": 1}
    result = net_survival(cohort, table, reference=table, **settings, **more)
    each = [net_survival(one, table, **settings) for one in cohort.completed()]

    survival, se = np.array([one.frame["estimate", "se"].row(0) for one in each]).T
    scaled, within = np.log(-np.log(survival)), (se / survival / np.log(survival)) ** 2
    wanted = np.exp(-np.exp(scaled.mean()))
    wanted_se = np.sqrt(within.mean() + 1.25 * scaled.var(ddof=1)) * wanted * -np.log(wanted)
    assert result.frame["estimate", "se"].row(0) == pytest.approx((wanted, wanted_se))
    gap, se = np.array([one.differences["estimate", "se"].row(0) for one in each]).T
    wanted_se = np.sqrt((se**2).mean() + 1.25 * gap.var(ddof=1))
    assert result.differences["estimate", "se"].row(0) == pytest.approx((gap.mean(), wanted_se))

    total, whole = result.frame.row(2, named=True), net_survival(registry, table, times=3).frame
    assert [total[name] for name in ("estimate", "lower")] == pytest.approx(
        whole["estimate", "lower"].row(0)
    )
    assert total["share_imputed"] == pytest.approx((registry["area"] == 1).mean())
    assert total["missing_information"] < 1e-9 < result.frame["missing_information"][0]
    assert any("missing at random" in each.message for each in result.diagnostics)
    assert net_survival(cohort, table, times=3).frame["share_imputed"].item() is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"estimator": "hakulinen"}, "closing_date"),
        ({"estimator": "ederer1", "approach": "period", "window": [2005, 2006]}, "no window"),
        ({"diagnosed": PERIODS, "approach": "period", "window": [2005, 2006]}, "one period"),
        ({"intervals": [5]}, "every cut"),
        ({"funnel": "area"}, 'not in "by"'),
        ({"by": "area", "funnel": "area", "standardise": {"by": "area"}}, "same weights"),
        ({"contrasts": {"a": {"of": {"area": 1}, "against": {"area": 2}}}}, 'Add it to "by"'),
        ({"by": "area", "contrasts": {"a": {"of": {"area": 1}, "against": {"area": 9}}}}, "It has"),
        ({"by": "area", "contrasts": {"a": {"of": {"area": 1}, "against": {"area": 1}}}}, "share"),
        ({"reference": {"year": 1990}}, "runs from 2000"),
        ({"reference": {"levels": {"sex": "men"}}}, "Give one of those"),
        ({"reference": {"all_groups": "region"}}, "is by sex"),
    ],
)
def test_bad_settings_are_explained(registry, table, settings, message):
    with pytest.raises(InputError, match=message):
        net_survival(registry, table, **settings)


def test_ederer1_refuses_late_entry(registry, table):
    late = registry.with_columns(entry_years=pl.col("time_years") / 2 * (pl.col("area") == 1))
    with pytest.raises(InputError, match="some enter late"):
        net_survival(late, table, estimator="ederer1")
