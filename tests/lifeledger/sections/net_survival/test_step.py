import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from lifeledger import InputError
from lifeledger.studies.net_survival_truth import World

pytestmark = pytest.mark.slow

SETTINGS = """
[life_tables.national]
path = "national.csv"
[life_tables.specific]
path = "specific.csv"
[cohorts.c]
path = "patients.csv"
most_deprived = {most_deprived}
closing_date = 2008-12-31

[excess_hazard.fit]
cohort = "c"
life_table = "national"
formula = "age_years"
baseline = {{ kind = "piecewise", cuts = [1, 3] }}
corrections.one = {{ kind = "single" }}

[net_survival.a]
cohort = "c"
life_table = "specific"
approach = "cohort"
by = ["deprivation", "sex"]
totals = ["sex"]
confidence = 0.9
given = [1]
compare = ["deprivation"]
sensitivity.national = {{ life_table = "national" }}
sensitivity.corrected = {{ {table} excess_hazard = "fit" }}
"""


def set_up(project, most_deprived=3, table='life_table = "national",'):
    world = World(severity=0.2, trend=0.0, last_diagnosis=2004)
    national = world.life_table()
    project.write("national.csv", national)
    by_group = [national.with_columns(pl.col("rate") * d / 2, deprivation=d) for d in (1, 2, 3)]
    project.write("specific.csv", pl.concat(by_group))
    cohort = world.patients(np.random.default_rng(1), 1500)
    project.write("patients.csv", cohort.with_columns(deprivation=pl.Series([1, 2, 3] * 500)))
    project.settings(SETTINGS.format(most_deprived=most_deprived, table=table))
    return project


@pytest.fixture(scope="module")
def refreshed(module_project):
    set_up(module_project).refresh()
    return module_project


def test_the_gap_is_given_under_the_national_table_and_the_specific_one(refreshed):
    gaps = refreshed.query("FROM deprivation_gap WHERE stratum = 'sex=male' AND time = 5")
    assert gaps["scenario", "life_table", "life_table_kind"].rows() == [
        ("corrected", "national", "national"),
        ("main", "specific", "specific"),
        ("national", "national", "national"),
    ]
    for gap in gaps.to_dicts():
        least, _, most = refreshed.query(
            "FROM net_survival_sensitivity WHERE stratum LIKE '%sex=male' AND time = 5 "
            f"AND scenario = '{gap['scenario']}' ORDER BY stratum"
        ).to_dicts()
        assert gap["gap"] == pytest.approx(least["estimate"] - most["estimate"])
        assert gap["upper"] - gap["gap"] == pytest.approx(
            1.644854 * np.hypot(least["se"], most["se"])
        )
        assert gap["difference"] == pytest.approx(gap["gap"] - gaps["gap"][1])
    strata = refreshed.query("SELECT DISTINCT stratum FROM deprivation_gap ORDER BY 1")
    assert strata["stratum"].to_list() == ["all", "sex=female", "sex=male"]


def test_every_table_is_published_under_the_analysiss_version(refreshed):
    versions = refreshed.query(
        "SELECT life_table, result_version FROM net_survival_analyses"
    ).rows()
    assert versions[0][0] == "specific"
    tables = ("net_survival", "net_survival_curves", "net_survival_tests", "net_survival_strata")
    for table in (*tables, "crude_probabilities", "conditional_survival"):
        found = refreshed.query(f"SELECT DISTINCT life_table, result_version FROM {table}")
        assert found.rows() == versions
    corrections = refreshed.query(
        "SELECT DISTINCT correction FROM net_survival_sensitivity ORDER BY 1"
    )
    assert corrections["correction"].to_list() == ["fit.one", None]


def test_the_other_direction_turns_the_gap_round_and_history_keeps_both(refreshed):
    sql = "SELECT gap FROM deprivation_gap ORDER BY scenario, stratum, time"
    before = refreshed.query(sql)["gap"]
    try:
        set_up(refreshed, most_deprived=1).refresh()
        assert_allclose(refreshed.query(sql)["gap"], -before)
        assert refreshed.query("FROM history.deprivation_gap").height == 2 * before.len()
    finally:
        set_up(refreshed).refresh()


def test_a_correction_is_not_applied_to_other_rates_than_its_own(project):
    with pytest.raises(InputError, match='Add life_table = "national"'):
        set_up(project, table="").refresh()
