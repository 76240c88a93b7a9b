import itertools

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

import lifeledger
from lifeledger import InputError, background_mortality, calc
from lifeledger.sections.life_tables.api import as_life_table

AGES = np.arange(111)


def rates(rate, sex="male", year=2020, ages=AGES, **levels):
    return pl.DataFrame({"year": year, "sex": sex, "age": ages, **levels, "rate": rate})


def human(infant=0.004, scale=1.0):
    return np.append(infant, scale * np.minimum(2e-4 + 2e-5 * np.exp(0.1 * AGES[1:]), 0.6))


@pytest.fixture(scope="module")
def table():
    return as_life_table(pl.concat([rates(human()), rates(human(scale=0.6), "female")]))


@pytest.fixture(scope="module")
def flat():
    """Men die at 0.2 a year and women at 0.05, at every age."""
    return as_life_table(pl.concat([rates(0.2), rates(0.05, "female")]))


@pytest.fixture(scope="module")
def fitted():
    deaths = np.random.default_rng(1).poisson(20_000 * human()[:100])
    counts = {"year": 2020, "sex": "male", "age_start": AGES[:100], "age_end": AGES[:100]}
    counts = pl.DataFrame({**counts, "deaths": deaths, "population": 20_000})
    return lifeledger.fit_life_table(counts)


def summary(result):
    return dict(result.summary.select("quantity", "estimate").iter_rows())


def warnings(result):
    return {each.name for each in result.diagnostics if each.severity == "warning"}


def test_the_first_cycle_is_the_heart_failure_example_of_the_source():
    table = rates([0.008, 0.013, 0.3], ages=[64, 65, 66])
    first = background_mortality(table, sex="male", start_age=65, smr=2.5).cycles.row(0, named=True)
    assert (first["cycle"], first["age"], first["rate"]) == (1, 65, approx(0.0325))
    assert round(first["probability"], 5) == 0.03198
    assert first["survival"] == approx(1 - first["probability"])


@pytest.mark.slow
@pytest.mark.parametrize("cycles_per_year", [1, 12, 52])
@pytest.mark.parametrize("infant", [0.004, 0.12])
def test_life_years_equal_the_life_expectancy_of_the_table(cycles_per_year, infant):
    table = as_life_table(rates(human(infant)))
    for age in (0, 1, 40, 65, 85, 100):
        result = background_mortality(
            table, sex="male", start_age=age, smr=1, cycles_per_year=cycles_per_year
        )
        survival = np.append(1, result.cycles["survival"])
        lived = np.trapezoid(survival) / cycles_per_year
        assert lived == approx(table.frame.filter(age=age)["ex"].item(), abs=0.05)
        assert summary(result)["life_expectancy"] == approx(lived)


@pytest.mark.slow
@pytest.mark.parametrize("cycles_per_year", [1, 12, 52])
def test_life_years_equal_the_life_expectancy_of_a_table_in_bands(cycles_per_year):
    starts = np.array([0, 1, *range(5, 95, 5)])
    counts = {"year": 2020, "sex": "male", "age_start": starts, "age_end": [*starts[1:] - 1, None]}
    deaths = 1e5 * human()[np.append(0, starts[1:] + 2)]
    counts = pl.DataFrame({**counts, "deaths": deaths.round(), "population": 1e5}, strict=False)
    table = lifeledger.fit_life_table(counts, method="observed")
    for age, expectancy in table.frame.filter(sex="male").select("age", "ex").iter_rows():
        result = background_mortality(
            table, sex="male", start_age=age, cycles_per_year=cycles_per_year
        )
        assert summary(result)["life_expectancy"] == approx(expectancy, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "method"),
    [
        ("england_imd_quintile_single_age_2001_2019.csv", "penalised"),
        ("wales_wimd_decile_abridged_2017.csv", "observed"),
    ],
)
def test_life_years_equal_the_life_expectancy_of_real_tables(shared_data, file, method):
    counts = pl.read_csv(shared_data / "counts" / "tidy" / file).filter(year=2017)
    table = lifeledger.fit_life_table(counts, method=method)
    for age, cycles_per_year in itertools.product((0, 65, 90), (1, 12, 52)):
        result = background_mortality(
            table, sex="male", deprivation=1, start_age=age, cycles_per_year=cycles_per_year
        )
        own = table.frame.filter(sex="male", deprivation=1, age=age)["ex"].item()
        assert result.cycles["life_years"].sum() == approx(own, abs=0.05)


def test_the_rate_changes_on_the_birthday_and_the_open_band_holds_past_the_end():
    table = rates([0.1, 0.2, 0.4], ages=[64, 65, 66])
    result = background_mortality(table, sex="male", start_age=64.5, cycles_per_year=12)
    rate = result.cycles["rate"].to_numpy()
    assert rate[:18] == approx([0.1] * 6 + [0.2] * 12)
    assert rate[18:] == approx(0.4)
    assert result.cycles["age"][-1] > 90
    assert "66+" in result.assumptions.filter(assumption="Past the table's end")["value"].item()
    assert "open_band" in warnings(result)


def test_a_cycle_that_crosses_a_birthday_sums_the_hazard_on_both_sides():
    table = rates([0.1, 0.2, 0.4], ages=[64, 65, 66])
    cycles = background_mortality(table, sex="male", start_age=64.75).cycles
    assert cycles["probability"][0] == approx(1 - np.exp(-(0.25 * 0.1 + 0.75 * 0.2)))


@pytest.mark.slow
@given(st.floats(0, 1.7e308), st.sampled_from([0.2, 1, 12]))
def test_probabilities_stay_within_0_and_1_for_any_ratio(table, ratio, cycles_per_year):
    cycles = background_mortality(
        table, male_share=0.5, start_ages=[30, 90], smr=ratio, cycles_per_year=cycles_per_year
    ).cycles
    assert cycles["probability"].is_between(0, 1).all()
    assert cycles["survival"].diff().max() <= 0
    assert np.isfinite(cycles.select("age", "male_share", "rate").to_numpy()).all()


@pytest.mark.slow
@given(st.floats(0, 100), st.integers(2, 13))
def test_survival_does_not_depend_on_the_cycle_length(table, age, per_year):
    settings = {"male_share": 0.3, "start_age": age, "smr": 3, "wane_years": [1.3, 7.7]}
    annual = background_mortality(table, horizon=10, **settings).cycles["survival"]
    finer = background_mortality(table, horizon=10, cycles_per_year=per_year, **settings).cycles
    assert finer["survival"][per_year - 1 :: per_year].to_numpy() == approx(annual.to_numpy())


def test_the_sex_mix_shifts_as_men_die_sooner(flat):
    cycles = background_mortality(flat, male_share=0.6, start_age=50, horizon=30).cycles
    men, women = 0.6 * np.exp(-0.2 * np.arange(31)), 0.4 * np.exp(-0.05 * np.arange(31))
    assert cycles["survival"].to_numpy() == approx((men + women)[1:])
    assert cycles["male_share"].to_numpy() == approx((men / (men + women))[:-1])


def test_an_age_distribution_is_the_mean_of_its_ages_and_not_the_mean_age(table):
    def survival(**ages):
        return background_mortality(table, sex="male", horizon=20, **ages).cycles["survival"]

    mixed = survival(start_ages=[40, 80], start_age_weights=[1, 3])
    separate = 0.25 * survival(start_age=40) + 0.75 * survival(start_age=80)
    assert mixed.to_numpy() == approx(separate.to_numpy())
    assert (mixed - survival(start_age=70)).abs().max() > 0.05


def test_normal_ages_give_the_lognormal_mean_of_a_gompertz_rate():
    table = rates(1e-6 * np.exp(0.1 * AGES))
    result = background_mortality(table, sex="male", start_age=60, start_age_sd=8, cycle_days=1e-3,
                                  horizon=1e-5)  # fmt: skip
    assert result.cycles["age"][0] == approx(60)
    assert result.cycles["rate"][0] == approx(1e-6 * np.exp(6 + 0.8**2 / 2), rel=1e-3)


def test_cohort_rates_move_along_the_diagonal_and_period_rates_do_not():
    table = pl.concat(rates(0.1 * (year - 2019) + AGES / 1e3, year=year) for year in (2020, 2021))
    settings = {"sex": "male", "start_age": 60, "year": 2020, "horizon": 3}
    period = background_mortality(table, **settings)
    cohort = background_mortality(table, rates="cohort", **settings)
    assert period.cycles["rate"].to_list() == approx([0.16, 0.161, 0.162])
    assert cohort.cycles["rate"].to_list() == approx([0.16, 0.261, 0.262])
    assert "carried_years" in warnings(cohort)


def test_deprivation_and_region_pick_their_own_rates():
    table = pl.concat(
        rates(0.1 * group + extra, deprivation=group, region=region)
        for group in (1, 2)
        for region, extra in (("North", 0.01), ("South", 0.02))
    )
    result = background_mortality(table, sex="male", start_age=50, deprivation=2, region="North")
    assert result.cycles["rate"][0] == approx(0.21)
    with pytest.raises(InputError, match=r"region has no rates for all groups.*North and South"):
        background_mortality(table, sex="male", start_age=50, deprivation=2)


def test_a_ratio_by_age_follows_attained_age(flat):
    by_age = [{"age": 0, "smr": 4}, {"age": 61.5, "smr": 2}]
    cycles = background_mortality(flat, sex="female", start_age=60, smr_by_age=by_age).cycles
    assert cycles["rate"][:3].to_list() == approx([0.2, 0.15, 0.1])


def test_a_waning_adjustment_matches_numerical_integration(flat):
    def hazard(time):
        return 0.05 + (2 * 0.05 + 0.03) * np.interp(time, [0.5, 3.25], [1, 0])

    cycles = background_mortality(
        flat, sex="female", start_age=60.1, smr=3, excess_rate=0.03, wane_years=[0.5, 3.25]
    ).cycles
    assert cycles["rate"][:5].to_list() == approx([quad(hazard, t, t + 1)[0] for t in range(5)])


def test_discounting_matches_the_closed_form(flat):
    found = summary(background_mortality(flat, sex="male", start_age=50, smr=2, cycle_days=7))
    assert found["discounted_life_years"] == approx(1 / (0.4 + np.log(1.035)), rel=1e-4)
    assert found["years_of_life_lost"] == approx(5 - 2.5, rel=1e-4)


def test_deale_is_exact_for_a_constant_hazard_and_is_called_rough(flat):
    result = background_mortality(flat, sex="female", start_age=50, deale_observed=8, cycle_days=7)
    assert summary(result)["life_expectancy"] == approx(8, rel=1e-4)
    assert "deale" in warnings(result)


@pytest.mark.slow
def test_draws_of_the_ratio_reproduce_its_interval_and_their_seed(flat):
    settings = {"sex": "male", "start_age": 50, "horizon": 1, "smr": 2, "smr_interval": [1, 4]}
    result = background_mortality(flat, draws=4000, **settings)
    ratios = -np.log(result.draws["survival"].to_numpy()) / 0.2
    assert np.quantile(ratios, [0.025, 0.5, 0.975]) == approx([1, 2, 4], rel=0.06)
    assert background_mortality(flat, draws=5, **settings).draws.equals(result.draws.head(5))
    assert not background_mortality(flat, draws=5, seed=2, **settings).draws.equals(
        result.draws[:5]
    )
    assert "fixed_in_draws" in warnings(result)


@pytest.mark.slow
def test_draws_of_the_table_reproduce_the_interval_of_its_rate(fitted):
    result = background_mortality(fitted, sex="male", start_age=70, horizon=1, draws=1000)
    row = fitted.frame.filter(sex="male", age=70).row(0, named=True)
    spread = np.log(-np.log(result.draws["survival"].to_numpy())).std()
    assert spread == approx(np.log(row["rate_upper"] / row["rate_lower"]) / 3.92, rel=0.1)
    lived = result.summary.row(0, named=True)
    assert lived["lower"] < lived["estimate"] < lived["upper"]


def test_gompertz_fits_an_age_range_of_a_table_with_bands_at_their_middle():
    starts = np.arange(40, 95, 5)
    law = calc.fit_gompertz(
        rates(2e-5 * np.exp(0.1 * (starts + 2)), ages=starts), (40, 89), sex="male"
    )
    assert (law.alpha, law.beta) == approx((2e-5, 0.1))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"smr": -1}, "cannot be negative"),
        ({"deale_observed": 40}, "above the background"),
        ({"year": 1990}, "runs from 2020 to 2020"),
        ({"deprivation": 1}, "not by deprivation"),
        ({"sex": None}, "female and male"),
        ({"male_share": 0.5}, "cannot both"),
        ({"start_age": None}, 'Give "start_age"'),
        ({"smr": 2, "smr_interval": [3, 4]}, "around"),
        ({"smr_by_age": [{"age": 70, "smr": 2}]}, "younger ages"),
        ({"wane_years": [1, 2]}, "no effect"),
        ({"cycles_per_year": 1e7}, "longer cycles"),
        ({"smrr": 2}, 'Did you mean "smr"'),
    ],
)
def test_bad_settings_are_refused_with_the_reason(table, settings, reason):
    with pytest.raises(InputError, match=reason):
        background_mortality(table, **{"sex": "male", "start_age": 65, **settings})


def test_an_interval_that_the_draws_cannot_give_back_is_warned_of(table):
    def warnings(**settings):
        result = background_mortality(table, sex="male", start_age=70, draws=1, **settings)
        return [each.message for each in result.diagnostics if each.name == "lopsided_interval"]

    (message,) = warnings(excess_rate=0.02, excess_rate_interval=[0.001, 0.039])
    assert "from 0.0032 to 0.125" in message
    assert not warnings(smr=2.5, smr_interval=[2.1, 3.0])
