"""Real counts and a real cohort, from files to the warehouse."""

import polars as pl
import pytest

import lifeledger

pytestmark = pytest.mark.slow

ENGLAND = """
[counts.england]
path = "{data}/counts/tidy/england_imd_quintile_single_age_2001_2019.csv"
most_deprived = 1

[life_tables.england]
counts = "england"

[cohorts.colon]
path = "{data}/survival/england_colon.csv"
derive = { age_c = "(age_years - 70) / 10" }

[excess_hazard.colon]
cohort = "colon"
life_table = "england"
formula = "age_c + C(sex) + C(deprivation)"
baseline = { kind = "piecewise", cuts = [0.5, 1, 2, 3] }
corrections.none = { kind = "none" }
corrections.by_level = { kind = "by_level", variable = "deprivation" }
"""


def test_english_counts_become_a_table_and_the_colon_cohort_is_fitted_to_it(project, shared_data):
    project.settings(ENGLAND.replace("{data}", shared_data.as_posix()))
    project.refresh()
    assert project.query("SELECT count(*), sum(deaths) FROM counts").row(0) == (17_290, 9_149_547)
    fits = project.query("SELECT DISTINCT n, deaths, converged FROM excess_fits")
    assert fits.rows() == [(15_630, 9_492, True)]
    # The Office for National Statistics published 79.09 for men in 2011.
    at_birth = "age = 0 AND year = 2011 AND sex = 'male' AND deprivation IS NULL"
    assert project.query(f"SELECT ex FROM life_tables WHERE {at_birth}").item() == pytest.approx(
        79.09, abs=0.25
    )
    assert 0 < project.query("SELECT share_carried_year FROM coverage").item() < 0.3


def test_profile_limits_follow_a_weibulls_curved_ridge(shared_data):
    """The shape is near 0. Both limits must be about where the likelihood's curvature puts them."""
    counts = pl.read_csv(shared_data / "counts/tidy/england_imd_quintile_single_age_2001_2019.csv")
    table = lifeledger.fit_life_table(
        counts,
        method="flexible_poisson",
        years=[2009, 2016],
        knots=[0, 1, 2, 14, 15, 27, 50, 88],
        fit_ages=[0, 89],
    )
    cohort = lifeledger.read_cohort(
        shared_data / "survival/england_colon.csv",
        derive={"age_c": "(age_years - 70) / 10"},
        max_follow_up=5,
    )
    found = lifeledger.fit_excess_hazard(
        cohort,
        table,
        formula="age_c + C(sex) + C(deprivation)",
        baseline={"kind": "exponentiated_weibull", "time_formula": "age_c"},
        corrections={"frailty": "frailty"},
    ).corrections
    for limit in ("lower", "upper"):
        errors = (found[limit] - found["estimate"]).abs() / found["se"]
        assert errors.is_between(1.5, 2.5).all()
