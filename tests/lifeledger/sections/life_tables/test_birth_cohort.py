"""The term for year of birth."""

import numpy as np
import polars as pl
import pytest

from lifeledger import InputError, fit_life_table, read_counts
from lifeledger.lifetable_models.methods.interface import unit_deviance
from tests.lifeledger.sections.life_tables.test_plausibility import counts, warned


def sample(effect, years=range(2000, 2010)):
    rows = pl.concat(counts(starts=range(91), births=500_000, year=year) for year in years)
    mean = rows["deaths"] * (1 + effect * (rows["year"] - rows["age_start"] == 1935).to_numpy())
    return rows.with_columns(deaths=np.random.default_rng(1).poisson(mean))


def test_an_effect_is_found_and_follows_its_cohort_into_the_projection():
    table = fit_life_table(sample(0.2), birth_cohort=True, years=[2000, 2015], future="project")
    effects = table.tables()["birth_cohort_effects"]
    assert effects.filter(birth_year=1935)["estimate"].item() == pytest.approx(1.2, abs=0.03)
    logs = np.log(table.grid().rates[0, -1])
    bump = logs[1:-1] - (logs[:-2] + logs[2:]) / 2
    assert bump[80 - 1] == pytest.approx(np.log(1.2), abs=0.04)
    assert abs(bump[74 - 1]) < 0.02  # where that cohort was in the last year with counts


def test_by_default_it_makes_no_adult_rate_fall():
    assert "falling_rates" in warned(fit_life_table(sample(0.2), birth_cohort=True))
    table = fit_life_table(sample(0.2))
    assert "birth_cohort_effects" in table.tables()
    assert "falling_rates" not in warned(table)


def test_it_changes_nothing_where_there_is_no_effect():
    default, without = (fit_life_table(sample(0), birth_cohort=each) for each in (None, False))
    assert np.array_equal(default.grid().rates, without.grid().rates)


def test_it_is_fitted_to_bands_when_asked_and_refused_for_one_year():
    rows = sample(0.3).group_by("year", "sex", band=pl.col("age_start") // 5)
    banded = rows.agg(pl.min("age_start"), pl.max("age_end"), pl.sum("deaths", "population"))
    with_term, without = (
        fit_life_table(banded.drop("band"), birth_cohort=each).fits["deviance"][0]
        for each in (True, None)
    )
    assert with_term < 0.8 * without
    with pytest.raises(InputError, match="two or more ordinary years"):
        fit_life_table(sample(0, [2000]), birth_cohort=True)


@pytest.mark.slow
def test_it_lowers_hold_out_deviance_in_england(shared_data):
    rows = read_counts(
        shared_data / "counts/tidy/england_imd_quintile_single_age_2001_2019.csv"
    ).frame
    half = np.random.default_rng(1).binomial(rows["deaths"].cast(int), 0.5)
    fitted_to = rows.with_columns(deaths=half, population=pl.col("population") / 2)
    held = rows.with_columns(held=rows["deaths"] - half)
    deviances = []
    for term in (None, False):
        cells = fit_life_table(fitted_to, birth_cohort=term).residuals
        both = cells.join(held, on=["year", "sex", "deprivation", "age_start"])
        deviances.append(unit_deviance(*both["held", "fitted_deaths"].to_numpy().T).sum())
    assert deviances[0] < 0.96 * deviances[1]
