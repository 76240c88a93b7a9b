"""Life tables through `fit_life_table`, on counts whose answer is known."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from lifeledger import InputError, fit_life_table
from lifeledger.studies.life_table_truth import Truth

TRUTH = Truth.parametric()
BANDS = [0, 1, *range(5, 86, 5)]
METHODS = [
    *("penalised", "flexible_poisson", "flexible_relational"),
    *("brass", "ewbank", "elandt_johnson", "observed"),
]
ESTIMATES = ["rate", "rate_lower", "rate_upper", "qx", "lx", "ex"]


def sample(people=200_000, starts=BANDS, seed=0):
    return TRUTH.sample(people, starts, np.random.default_rng(seed))


def one_table(starts, deaths, population):
    ends = [*(start - 1 for start in starts[1:]), None]
    columns = {"age_start": starts, "age_end": ends, "deaths": deaths, "population": population}
    return pl.DataFrame({"year": 2000, "sex": "male", **columns}, strict=False)


def ready_made(ages, rates):
    return pl.DataFrame({"year": 2000, "sex": "male", "age": ages, "rate": rates})


def years(shock=1.0):
    """Expected counts for 2010 to 2021, falling by 2% a year, with a shock from 2020."""
    base = sample(10**7).filter(deprivation=3, sex="male").drop("deprivation")
    return pl.concat(
        base.with_columns(
            year=pl.lit(year),
            deaths=pl.col("deaths") * 0.98 ** (year - 2010) * (shock if year >= 2020 else 1),
        )
        for year in range(2010, 2022)
    )


def rate(table, year, age=60):
    return table.frame.filter(year=year, age=age, sex="male")["rate"].item()


def diagnostic(table, name):
    return next(each for each in table.diagnostics if each.name == name)


def assert_sound(table):
    rows = table.frame
    assert np.isfinite(rows.select(ESTIMATES).to_numpy()).all()
    assert rows.filter(pl.col("rate").is_between("rate_lower", "rate_upper")).height == rows.height
    assert rows["qx"].is_between(0, 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_intervals_match_the_spread_of_whole_tables_drawn(method):
    table = fit_life_table(sample(10**6).filter(sex="male"), method=method, most_deprived=1)
    assert_sound(table)
    grid = table.grid()
    drawn = np.array([each.rates[:, 0] for each in table.draw_grids(300, seed=2)])
    survival = np.exp(-drawn.cumsum(axis=2))
    e0 = survival.sum(axis=2) + survival[..., -1] / drawn[..., -1]
    stated = table.life_expectancy.filter(age=0).sort(grid.dimensions)
    assert stated["se"].to_numpy() == pytest.approx(e0.std(axis=0), rel=0.2)
    gap = table.inequality.filter(measure="gap", sex="male")["se"].item()
    assert gap == pytest.approx((e0[:, -1] - e0[:, -5]).std(), rel=0.2)


@pytest.mark.parametrize("method", ["penalised", "flexible_poisson", "observed"])
def test_all_groups_together_is_the_population_weighted_mean(method):
    counts = sample(starts=range(91))
    rows = fit_life_table(counts, method=method).frame.filter(age=70)
    cells = counts.filter(age_start=70).join(rows, on=["sex", "deprivation"])
    for total, groups in [
        (rows.filter(pl.col("deprivation").is_null(), sex="male"), cells.filter(sex="male")),
        (rows.filter(pl.col("deprivation").is_null(), pl.col("sex").is_null()), cells),
    ]:
        assert total["rate"].item() == pytest.approx(
            np.average(groups["rate"], weights=groups["population"])
        )


def test_chiangs_variance_worked_by_hand():
    table = fit_life_table(one_table([0, 1, 5], [10, 4, 50], [1000, 4000, 500]), method="observed")
    q0, q1, e5 = 0.01 / 1.009, 0.004 / 1.002, 10
    e1 = 4 * (1 - q1 / 2) + (1 - q1) * e5
    variance = (0.9 + e1) ** 2 * q0**2 * (1 - q0) / 10
    variance += (1 - q0) ** 2 * (2 + e5) ** 2 * q1**2 * (1 - q1) / 4
    variance += ((1 - q0) * (1 - q1)) ** 2 / (50 * 0.1**2)
    row = table.life_expectancy.filter(age=0, sex="male").row(0, named=True)
    assert row["upper"] - row["estimate"] == pytest.approx(1.959964 * variance**0.5)
    assert table.frame.filter(age=0, sex="male")["rate_upper"].item() == pytest.approx(
        0.0183904, 1e-5
    )


def test_indices_of_inequality_are_a_weighted_regression_on_rank():
    counts = (
        sample()
        .filter(sex="male")
        .with_columns(pl.col("deaths", "population") * pl.col("deprivation"))
    )
    table = fit_life_table(counts, method="observed", most_deprived=1)
    e0 = table.frame.filter(age=0, sex="male").drop_nulls("deprivation")["ex"].to_numpy()
    share = (
        counts.group_by("deprivation").agg(pl.sum("population")).sort("deprivation")["population"]
    )
    share = share.to_numpy() / share.sum()
    slope, bottom = np.polyfit(share.cumsum() - share / 2, e0, 1, w=share**0.5)
    expected = {"sii": slope, "rii": 1 + slope / bottom, "gap": e0[-1] - e0[0]}

    reversed_ = counts.with_columns(deprivation=6 - pl.col("deprivation"))
    for each in (table, fit_life_table(reversed_, method="observed", most_deprived=5)):
        rows = each.inequality.filter(sex="male").select("measure", "estimate").rows()
        assert dict(rows) == pytest.approx(expected)
    split = table.split_gap({"sex": "male", "deprivation": 1}, {"sex": "male", "deprivation": 5})
    published = table.tables()["inequality_by_age"].filter(sex="male")["contribution"]
    assert split["contribution"].to_list() == pytest.approx(published.to_list())
    assert published.sum() == pytest.approx(expected["gap"])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["penalised", "observed"])
def test_the_confidence_level_reaches_every_interval(method):
    wide, narrow = (fit_life_table(sample(), method=method, confidence=c) for c in (0.95, 0.9))
    for name in ("life_expectancy", "inequality"):
        widths = [
            t.tables()[name].select(pl.col("upper") - pl.col("lower")) for t in (narrow, wide)
        ]
        assert (widths[0] / widths[1]).to_numpy() == pytest.approx(0.839, abs=0.001)
    assert (narrow.frame["rate_upper"] < wide.frame["rate_upper"]).all()


@pytest.mark.slow
def test_a_lower_top_age_keeps_life_expectancy():
    whole, short = fit_life_table(sample()), fit_life_table(sample(), top_age=85)
    assert short.frame["ex"].equals(whole.frame.filter(pl.col("age") <= 85)["ex"])
    last = short.frame.filter(age=85)
    assert (last["qx"] == 1).all()
    assert (last["rate"] * last["ex"]).to_numpy() == pytest.approx(1)
    assert next(short.draw_grids(1)).rates.shape == short.grid().rates.shape


@pytest.mark.slow
@pytest.mark.parametrize("method", ["penalised", "flexible_poisson"])
def test_shock_years_keep_their_own_rates_and_stay_out_of_the_trend(method):
    choices = {"method": method, "shock_years": [2020, 2021], "years": [2010, 2024]}
    table = fit_life_table(years(shock=1.3), **choices)
    before = fit_life_table(years(), method=method, years=[2010, 2019])
    assert rate(table, 2019) == pytest.approx(rate(before, 2019), rel=1e-9)
    assert rate(table, 2020) / rate(table, 2019) == pytest.approx(1.3 * 0.98, rel=0.02)
    assert rate(table, 2024) == rate(table, 2019)
    status = dict(table.frame.filter(age=60, sex="male").select("year", "status").rows())
    assert [status[year] for year in (2019, 2021, 2022)] == ["fitted", "fitted", "carried"]
    assert table.grid().carried.tolist() == [False] * 12 + [True] * 3

    trend = fit_life_table(years(shock=1.3), shock_rates="trend", future="project", **choices)
    for year in (2020, 2024):
        assert rate(trend, year) / rate(trend, 2019) == pytest.approx(
            0.98 ** (year - 2019), rel=0.003
        )
        assert set(trend.frame.filter(year=year)["status"]) == {"extrapolated"}


def test_a_gap_in_the_years_is_interpolated():
    table = fit_life_table(years().filter(pl.col("year").is_in([2010, 2014])))
    assert rate(table, 2012) == pytest.approx((rate(table, 2010) * rate(table, 2014)) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_years_and_groups_may_be_banded_differently(method):
    early = sample(10**6, range(91)).with_columns(year=2000)
    counts = pl.concat([early, sample(10**6)], how="vertical_relaxed").filter(deprivation=2)
    table = fit_life_table(counts, method=method)
    e0 = table.frame.filter(age=0, sex="male", deprivation=2)["ex"].to_list()
    assert e0 == pytest.approx([70.2, 70.2], abs=0.5)
    pooled = fit_life_table(counts, method="observed", pool_years=True, by=[])
    assert pooled.frame["age"].to_list() == BANDS


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_table_may_start_above_age_zero(method):
    counts = sample(10**6).filter(pl.col("age_start") >= 40, deprivation=2)
    first = fit_life_table(counts, method=method).frame.filter(sex="male").row(0, named=True)
    survivors = np.exp(-TRUTH.rates[6, 40:].cumsum())
    assert (first["age"], first["lx"]) == (40, 100_000)
    assert first["ex"] == pytest.approx(survivors.sum() + 0.5, abs=0.4)


@pytest.mark.slow
def test_a_further_dimension_works_as_region_does():
    counts = (
        sample()
        .with_columns(region=pl.col("deprivation").cast(pl.String) + "x")
        .drop("deprivation")
    )
    by_region, other = (
        fit_life_table(counts),
        fit_life_table(counts.rename({"region": "ethnicity"})),
    )
    assert other.dimensions == ["sex", "ethnicity"]
    assert other.frame["rate"].to_numpy() == pytest.approx(by_region.frame["rate"].to_numpy())


def test_a_named_standard_gives_the_shape_where_counts_are_few():
    counts = sample(2000).filter(sex="male", deprivation=3).drop("deprivation")
    spiked = TRUTH.rates[7] * np.where(np.arange(111) == 12, 5, 1)
    table = fit_life_table(counts, standard=ready_made(np.arange(111), spiked))
    assert rate(table, 2001, 12) / rate(table, 2001, 11) == pytest.approx(
        spiked[12] / spiked[11], rel=0.1
    )


def test_ready_made_abridged_rates_can_be_expanded():
    log_survivors = -np.append(0, TRUTH.rates[7].cumsum())
    rates = np.append(-np.diff(log_survivors[BANDS]) / np.diff(BANDS), 0.25)
    table = fit_life_table(ready_made(BANDS, rates), method="elandt_johnson")
    survivors = table.frame.filter(sex="male")["lx"].to_numpy()
    assert survivors[BANDS] == pytest.approx(1e5 * np.exp(log_survivors[BANDS]))
    assert table.frame["rate_lower"].is_null().all()


def test_kannistos_closure_continues_a_logistic_curve():
    rates = expit(-2.7 + 0.12 * (np.arange(111) + 0.5 - 80))
    table = fit_life_table(ready_made(np.arange(91), rates[:91]), closure="kannisto")
    assert table.frame["rate"].to_numpy() == pytest.approx(rates, rel=1e-6)
    assert table.frame["status"].to_list() == ["given"] * 90 + ["extrapolated"] * 21


def test_closing_observed_counts_finds_the_older_ages():
    counts = sample(10**7, range(96)).filter(sex="female", deprivation=3).drop("deprivation")
    for ages in ([0, 95], [0, 89]):
        table = fit_life_table(counts, method="observed", closure="kannisto", fit_ages=ages)
        assert_sound(table)
        assert table.frame.filter(age=96, sex="female")["rate"].item() == pytest.approx(
            TRUTH.rates[2, 96], rel=0.05
        )


def test_old_age_rates_above_one_that_then_fall_give_a_recorded_fallback():
    table = fit_life_table(
        ready_made([70, 75, 80, 85, 90], [0.1, 0.4, 1.3, 1.1, 0.6]), closure="kannisto"
    )
    assert diagnostic(table, "closure_fallback").severity == "warning"
    assert table.frame["age"].to_list() == [70, 75, 80, 85, *range(90, 111)]
    assert np.isfinite(table.frame["ex"].to_numpy()).all()


def test_a_closed_tables_open_band_has_the_highest_rate():
    given_rates = ready_made([75, 80, 85], [0.126, 0.201, 0.314])
    rates = fit_life_table(given_rates, closure="kannisto", top_age=100).frame["rate"]
    assert len(rates) == 18
    assert rates.is_sorted()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_zeros_at_either_end_and_an_empty_cell_still_fit(method):
    age = pl.col("age_start")
    counts = (
        sample()
        .filter(sex="male", deprivation=1)
        .drop("deprivation")
        .with_columns(
            deaths=pl.when(age.is_in([0, 30, 85])).then(0).otherwise("deaths"),
            population=pl.when(age == 30).then(0).when(age == 85).then(3).otherwise("population"),
        )
    )
    table = fit_life_table(counts, method=method)
    assert_sound(table)
    assert diagnostic(table, "empty_cells").value == 1


@pytest.mark.parametrize("top", [75, 80, 85])
def test_any_top_band_works_and_is_recorded(top):
    table = fit_life_table(sample(starts=[0, 1, *range(5, top + 1, 5)]), method="observed")
    assert set(table.fits["top_band"]) == {f"{top}+"}
    assert (diagnostic(table, "top_band").severity == "warning") is (top < 80)
    assert_sound(table)


def test_very_high_mortality_has_finite_limits_and_a_caution():
    table = fit_life_table(one_table([80, 85, 90], [20, 45, 10], [200, 100, 20]), method="observed")
    assert_sound(table)
    assert (table.life_expectancy["se"] > 0).all()
    assert set(table.life_expectancy["caution"]) == {"5,000 person-years or fewer"}


@pytest.mark.slow
def test_a_group_with_no_child_deaths_is_bounded_and_flagged_everywhere():
    spared = (pl.col("deprivation") == 5) & (pl.col("age_start") < 25)
    counts = sample().with_columns(deaths=pl.when(spared).then(0).otherwise("deaths"))
    table = fit_life_table(counts, method="flexible_poisson")
    assert_sound(table)
    assert all(frame["at_boundary"].all() for frame in table.tables().values())
    assert diagnostic(table, "at_boundary").severity == "warning"


def test_coale_and_demenys_ages_move_only_the_children():
    choices = {"method": "flexible_poisson", "knots": [0, 2, 12, 20, 30, 60, 85], "by": ["sex"]}
    usual = fit_life_table(sample(), **choices)
    moved = fit_life_table(sample(), young_ages="coale_demeny", **choices)
    # The band 1-4 stands at 2.1, not 2.5, on a curve that falls steeply.
    assert 0.7 < rate(moved, 2001, 2) / rate(usual, 2001, 2) < 0.97
    assert rate(moved, 2001) == pytest.approx(rate(usual, 2001), rel=0.01)


@pytest.mark.slow
def test_diagnostics_find_what_was_planted_and_nothing_in_clean_counts():
    clean = fit_life_table(sample(10**6), most_deprived=1)
    assert [each.name for each in clean.diagnostics if each.severity != "ok"] == []

    age, counts = pl.col("age_start"), sample(10**6, range(91))
    heaped = pl.when(age % 10 == 0).then(1.4).otherwise(1)
    spared = pl.when(age.is_between(55, 75), deprivation=1).then(0.2).otherwise(1)
    table = fit_life_table(counts.with_columns(pl.col("deaths") * heaped * spared), most_deprived=1)
    warned = {each.name for each in table.diagnostics if each.severity == "warning"}
    assert warned >= {"overdispersion", "residuals_by_age", "falling_rates", "crossing_groups"}
    crossing = (
        table.tables()["life_table_anomalies"]
        .filter(kind="crossing", sex="male")
        .row(0, named=True)
    )
    assert crossing["age_from"] < 65 < crossing["age_to"]


def test_groups_that_miss_in_opposite_directions_at_one_age_are_found():
    shift = pl.col("deprivation").replace_strict({2: 1.3, 3: 0.7}, default=1.0)
    shift = pl.when(age_start=75).then(shift).otherwise(1)
    table = fit_life_table(sample(10**6, range(91)).with_columns(pl.col("deaths") * shift))
    found = {each.name: each for each in table.diagnostics}
    assert found["residuals_by_age"].severity == "ok"
    assert "75 in sex=male,deprivation=2" in found["residuals_by_group_and_age"].message


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.sampled_from([300, 3000, 10**5]),
    st.sets(st.integers(0, 100), min_size=3, max_size=25).map(sorted),
    st.sampled_from(["penalised", "flexible_poisson", "observed"]),
)
def test_any_bands_give_a_sound_table_or_a_clear_refusal(people, starts, method):
    counts = sample(people, starts).filter(pl.col("deprivation") <= 3)
    try:
        table = fit_life_table(counts, method=method)
    except InputError as error:
        assert "no deaths" in str(error)
    else:
        assert_sound(table)
        assert table.converged


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"by": ["regoin"]}, "Unknown dimension"),
        ({"years": [1990, 2001]}, "they run from 2001 to 2001"),
        ({"years": [2001]}, "the first and the last"),
        ({"fit_ages": [0, 82]}, "cuts through the band 80-84"),
        ({"knots": [0, 50, 90]}, 'is for method "flexible_poisson"'),
        ({"method": "flexible_poisson", "knots": [0, 1, 2, 3, 4, 50, 85]}, "loses its rank"),
        ({"method": "flexible_poisson", "knots": [50, 0]}, "rising order"),
        ({"shock_years": [2020]}, "has no data then"),
        ({"shock_years": [2001]}, "leaves no trend"),
        ({"years": [2001, 2005], "future": "project"}, "two or more years"),
        ({"years": [2001, 2005], "pool_years": True}, "cannot be pooled"),
        ({"fit_ages": [40, 99], "top_age": 30}, "above the first age"),
        ({"method": "brass", "fit_ages": [70, 99]}, "6 or more closed"),
    ],
)
def test_impossible_settings_are_refused_with_their_cause(choices, message):
    with pytest.raises(InputError, match=message):
        fit_life_table(sample(), **choices)


def test_counts_that_stop_young_are_warned_of():
    assert diagnostic(fit_life_table(sample(), fit_ages=[0, 39]), "top_band").severity == "warning"
