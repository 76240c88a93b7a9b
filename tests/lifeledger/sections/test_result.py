import numpy as np
import polars as pl
import pytest

import lifeledger
from lifeledger.starters.demo import simulate_counts, simulate_patients


@pytest.fixture(scope="module")
def projected():
    counts = simulate_counts(np.random.default_rng(1)).filter(pl.col("year") <= 2012)
    return lifeledger.fit_life_table(counts, by=["sex"], years=[2010, 2020], future="project")


def test_a_short_table_is_shown_whole_at_a_prompt_and_in_a_notebook(projected):
    name = "a_covariate_whose_name_is_rather_long"
    patients = simulate_patients(np.random.default_rng(2), 800)
    patients = patients.with_columns((pl.col("id") % 12).alias(name))
    fit = lifeledger.fit_excess_hazard(
        patients, projected, formula=f"C({name})", baseline={"kind": "piecewise"}
    )
    for shown in (repr(fit), fit._repr_html_()):
        assert all(words in shown for words in (*fit.coefficients["term"], "aic", "converged"))
        assert "excess_corrections" not in shown


def test_the_default_year_of_a_projected_table_is_its_last_with_counts(projected):
    default, named = (
        lifeledger.background_mortality(projected, start_age=65, rates="cohort", **year)
        for year in ({}, {"year": 2012})
    )
    assert default.cycles.equals(named.cycles)
    assert "2012" in repr(projected).partition("life_expectancy")[2]
