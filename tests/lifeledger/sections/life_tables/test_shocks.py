"""Shock years: found when undeclared, and never kept for life when declared."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from lifeledger import background_mortality, expected_mortality, fit_life_table, read_counts
from tests.lifeledger.sections.life_tables.test_plausibility import counts, warned


def series(shocks, years=range(2010, 2021), births=100_000, fall=0.02):
    """Expected counts whose rates fall steadily, but for the shocks."""
    return pl.concat(
        counts(births=births, year=year).with_columns(
            pl.col("deaths") * np.exp(-fall * (year - 2010)) * shocks.get(year, 1)
        )
        for year in years
    )


@pytest.mark.slow
def test_an_undeclared_pandemic_is_named_and_the_remedy_mends_the_projection(shared_data):
    england = read_counts(shared_data / "faults/shock_2020.csv")
    settings = {"by": ["sex"], "years": [2010, 2040], "future": "project"}
    assert "shock_years = [2020]" in str(fit_life_table(england, **settings).diagnostics)
    declared = fit_life_table(england, shock_years=[2020], **settings)
    assert "undeclared_shock" not in warned(declared)
    in_2040 = declared.frame.filter(year=2040, sex="male", age=0)["ex"].item()
    assert in_2040 == pytest.approx(81.9, abs=0.3)


@pytest.mark.parametrize(
    ("shocks", "years"),
    [
        ({2020: 1.12}, range(2010, 2021)),
        ({2020: 1.15, 2021: 1.12}, range(2010, 2022)),
        ({2020: 1.15, 2021: 1.2, 2022: 1.1}, range(2010, 2023)),
        ({2020: 1.15, 2021: 1.12}, range(2015, 2024)),
        ({2020: 1.15}, range(2018, 2021)),
    ],
)
def test_every_year_of_a_shock_is_named(shocks, years):
    table = fit_life_table(series(shocks, years), method="observed", future="project")
    assert f"shock_years = {list(shocks)}" in warned(table)["undeclared_shock"].message


def test_a_ready_made_table_that_ends_on_a_shock_is_warned_of():
    rows = series({2020: 1.15})
    given = rows.select("year", "sex", age="age_start", rate=rows["deaths"] / rows["population"])
    assert warned(fit_life_table(given))["undeclared_shock"].value == 2020
    assert "undeclared_shock" not in warned(fit_life_table(given, shock_years=[2020]))


def test_hard_winters_steep_trends_and_chance_are_no_shocks():
    thin = series({}, births=40)
    noisy = thin.with_columns(deaths=np.random.default_rng(1).poisson(thin["deaths"]))
    for calm in (series({2020: 1.04}), series({}, fall=0.07), series({}, fall=-0.05), noisy):
        table = fit_life_table(calm, method="observed", future="project")
        assert "undeclared_shock" not in warned(table)


@pytest.fixture(scope="module")
def shocked():
    return fit_life_table(series({2020: 1.3}), method="observed", shock_years=[2020])


def life_years(table, **settings):
    result = background_mortality(table, sex="male", start_age=65, **settings)
    return result.summary["estimate"][0], warned(result)


def test_background_mortality_starts_from_the_last_ordinary_year(shocked):
    assert life_years(shocked)[0] == life_years(shocked, year=2019)[0]
    assert "shock_for_life" in life_years(shocked, year=2020)[1]


def test_cohort_rates_meet_a_shock_once(shocked):
    longer = fit_life_table(
        series({2020: 1.3}), method="observed", shock_years=[2020], years=[2010, 2023]
    )
    (own, warnings), (carried, _) = (
        life_years(table, rates="cohort", year=2020, draws=2) for table in (shocked, longer)
    )
    assert own == pytest.approx(carried)
    assert "shock_for_life" not in warnings


def test_follow_up_past_a_last_shock_year_takes_the_last_ordinary_rates(shocked):
    patient = {"sex": "male", "age_years": 70.0, "diagnosis_date": date(2019, 1, 1), "status": 0}
    cohort = pl.DataFrame([patient | {"time_years": 3.5}])
    rates = dict(expected_mortality(cohort, shocked, cells=True)["year", "rate"].rows())
    assert rates[2020] > 1.2 * rates[2019]
    assert rates[2022] == rates[2021] == rates[2019]
    drawn = next(shocked.draw_grids(1)).rates
    assert np.array_equal(drawn[:, -1], drawn[:, -3])


@pytest.mark.parametrize("method", ["penalised", "flexible_poisson", "observed"])
@pytest.mark.parametrize("shock", [2015, 2020])
def test_shock_deaths_are_those_that_were_added(method, shock):
    table = fit_life_table(series({shock: 1.2}), method=method, shock_years=[shock])
    row = table.tables()["shock_deaths"].filter(sex="male").row(0, named=True)
    usual = series({}).filter(year=shock)["deaths"].sum()
    assert (row["observed"], row["expected"]) == pytest.approx((1.2 * usual, usual), rel=0.004)
    assert 0.1 * usual < row["lower"] < 0.2 * usual < row["upper"] < 0.3 * usual


@pytest.mark.slow
def test_an_ordinary_english_year_called_a_shock_has_no_excess_beyond_its_limits(shared_data):
    england = read_counts(shared_data / "faults/shock_2020.csv")
    table = fit_life_table(england, by=["sex"], shock_years=[2013, 2020])
    ordinary, shock = table.tables()["shock_deaths"].filter(pl.col("sex").is_null()).to_dicts()
    assert ordinary["lower"] < 0 < ordinary["upper"]
    assert 30_000 < shock["lower"] < shock["estimate"] < shock["upper"] < 130_000
