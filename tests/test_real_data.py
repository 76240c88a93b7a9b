"""Real counts and a real cohort, from files to the warehouse."""

import pytest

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
