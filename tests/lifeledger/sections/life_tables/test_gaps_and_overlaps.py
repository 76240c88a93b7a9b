"""Groups that lack years, periods that share them, and curves that no counts hold."""

import itertools

import numpy as np
import polars as pl
import pytest

import lifeledger

STARTS = [0, 1, *range(5, 90, 5)]


def counts(groups, name="deprivation", people=1e6):
    """Free of chance, with 2020 a fifth above the trend. Each group has a risk and its years."""
    rows = []
    for (group, (risk, years)), sex in itertools.product(groups.items(), ["male", "female"]):
        for year, (start, stop) in itertools.product(years, itertools.pairwise([*STARTS, 105])):
            ages = np.arange(start, stop) + 0.5
            living = people * np.exp(-((ages / (80 + 2 / risk)) ** 6))
            rate = (2e-4 + 3e-5 * np.exp(0.095 * ages)) * (1.4 if sex == "male" else 1) * risk
            deaths = living @ rate * np.exp(-0.02 * (year - 2015)) * (1.2 if year == 2020 else 1)
            end = None if stop == 105 else stop - 1
            rows.append((year, sex, start, end, group, round(deaths), round(living.sum())))
    columns = ["year", "sex", "age_start", "age_end", name, "deaths", "population"]
    return pl.DataFrame(rows, columns, orient="row")


def shock(frame, **settings):
    table = lifeledger.fit_life_table(frame, method="observed", shock_years=[2020], **settings)
    return table.tables()["shock_deaths"]


def test_a_group_that_lacks_a_year_keeps_its_own_trend():
    groups = {1: (2, [*range(2012, 2019), 2020]), 2: (1, range(2012, 2021))}
    rows = shock(counts(groups), most_deprived=1)
    assert rows["estimate"].to_numpy() == pytest.approx(rows["observed"].to_numpy() / 6, rel=0.03)


def test_an_area_that_is_new_in_a_shock_year_counts_only_in_totals():
    groups = {"old": (2, range(2012, 2020)), "new": (2, [2020]), "same": (1, range(2012, 2021))}
    rows = shock(counts(groups, "region"))
    assert set(rows["region"]) == {"same", None}
    assert rows["estimate"].to_numpy() == pytest.approx(rows["observed"].to_numpy() / 6, rel=0.03)


def test_a_year_without_the_most_deprived_has_no_index_of_inequality():
    groups = {1: (2, [2018]), 2: (1.5, [2018, 2019]), 3: (1, [2018, 2019])}
    table = lifeledger.fit_life_table(counts(groups), method="observed", most_deprived=1)
    assert set(table.tables()["inequality"].drop_nulls("estimate")["year"]) == {2018}


@pytest.mark.parametrize("length", [2, 3])
def test_draws_of_overlapping_periods_are_correlated_as_their_deaths_are(length):
    frame = counts({1: (1, range(2008, 2019))}, people=1e4).drop("deprivation")
    table = lifeledger.fit_life_table(frame, method="observed", period_years=length)
    drawn = np.array([each.rates[0, 3:7, 70] for each in table.draw_grids(600, 1)])
    expected = np.maximum(1 - np.arange(4) / length, 0)
    assert np.corrcoef(drawn.T)[0] == pytest.approx(expected, abs=0.12)
    deaths = frame.filter(age_start=70)["deaths"].mean() * length
    assert drawn.std(axis=0) / drawn.mean(axis=0) == pytest.approx(deaths**-0.5, rel=0.3)


@pytest.mark.slow
def test_a_curve_that_collapses_in_the_open_band_is_marked():
    groups = {level: (np.exp(0.25 * (2 - level)), range(2010, 2020)) for level in (1, 2, 3)}
    table = lifeledger.fit_life_table(counts(groups, people=4e4), most_deprived=1)
    rates = table.frame.filter(year=2015, sex="female", deprivation=3).sort("age")["rate"]
    caution = table.life_expectancy.filter(year=2015, sex="female", deprivation=3, age=90)
    assert (rates[100] < 0.75 * rates[:100].max()) == (caution["caution"].item() is not None)
