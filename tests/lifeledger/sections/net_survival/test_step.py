import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from lifeledger import InputError
from lifeledger.display.blocks import Listing
from lifeledger.display.tables import Tables
from lifeledger.sections.net_survival import chapter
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


BULLETIN = """
[life_tables.own]
path = "own.csv"
[life_tables.common]
path = "common.csv"
[sources.stages]
path = "stages.csv"
[cohorts.c]
path = "patients.csv"
closing_date = 2014-12-31
sites = { icd10 = "icd", groups = "nordcan" }
impute.stage = { using = ["sex"] }
imputations = 2

[net_survival.areas]
cohort = "c"
life_table = "own"
by = ["area"]
diagnosed = [[2000, 2004], [2005, 2009]]
standardise = { default = "icss", by = ["stage"], weights = "stages" }
suppress = { max_weight_left_out = 0.1 }
compare = ["area"]
funnel = "area"
median = true
intervals = [0, 1, 5]
reference = "common"
curve_points_per_year = 1
"""


def test_a_bulletins_tables_are_published_and_all_reach_its_chapter(project, registry, rates):
    project.write("own.csv", rates)
    project.write("common.csv", rates.with_columns(pl.col("rate") / 2))
    project.write("stages.csv", pl.DataFrame({"stage": ["early", "late"], "weight": [2, 1]}))
    known = pl.int_range(pl.len()) % 10 > 0
    project.write(
        "patients.csv",
        registry.filter(pl.col("area") < 4).with_columns(stage=pl.when(known).then("stage")),
    )
    project.settings(BULLETIN)
    project.refresh()
    described = project.query("SELECT life_table, imputations, funnel FROM net_survival_analyses")
    assert described.rows() == [("own", 2, "area")]
    adjusted = project.query(
        "SELECT a.estimate - observed AS gain FROM net_survival_reference_adjusted a "
        "JOIN net_survival USING (stratum, standard, time, life_table) WHERE quantity = 'survival'"
    )
    assert adjusted.height == 16 and (adjusted["gain"] > 0).all()

    tables = Tables({name: project.query(f"FROM {name}") for name in chapter.TABLES})
    blocks = list(chapter.blocks(None, tables))
    listings = [each for each in blocks if isinstance(each, Listing) and each.lines]
    further = ("differences", "intervals", "medians", "reference_adjusted", "tests")
    assert {f"net_survival_{name}" for name in further} <= {each.source for each in listings}
    assert not [
        cell for each in listings for line in each.lines for cell in line.cells if "=" in cell
    ]
    crude = next(each for each in listings if each.source == "crude_probabilities")
    assert {line.cells[2] for line in crude.lines} == {"1", "5"}
    funnels = next(each for each in blocks if each.caption.startswith("Funnel")).draw()
    titles = [panel.get_title("left") for panel in funnels.axes]
    assert titles == ["Diagnosed 2000\N{EN DASH}2004", "Diagnosed 2005\N{EN DASH}2009"]
