"""A model of the first release may have the name of a table that was added since."""

import polars as pl
import pytest

from lifeledger.exports.formats import export
from lifeledger.warehouse.checking import check_project
from tests import small_project

pytestmark = pytest.mark.slow


def test_a_model_keeps_the_name_of_a_section_that_the_project_does_not_use(project, tmp_path):
    project.write("counts.csv", small_project.revised_counts(0))
    project.settings('[counts.nation]\npath = "counts.csv"')
    project.write("sql/areas.sql", "SELECT DISTINCT sex FROM counts")
    project.write("sql/sexes.sql", "SELECT count(*) AS n FROM areas")
    for more_deaths in (0, 1):
        project.write("counts.csv", small_project.revised_counts(more_deaths))
        project.refresh()
        assert project.query("FROM sexes").item() == 2
        assert project.query("FROM status WHERE stale").is_empty()
    assert check_project(project.open()).errors == []
    export(project.folder, "areas", tmp_path / "areas.csv")
    export(project.folder, "warehouse", tmp_path / "safe.duckdb")
    assert sorted(pl.read_csv(tmp_path / "areas.csv")["sex"]) == ["female", "male"]

    (project.folder / "sql/areas.sql").unlink()
    project.refresh()
    assert "year_from" in project.query("FROM areas").columns


def test_the_readers_of_a_model_whose_name_is_ours_do_not_switch_tables(project):
    project.write("counts.csv", small_project.revised_counts(0))
    project.settings('[counts.nation]\npath = "counts.csv"')
    project.write("sql/shock_deaths.sql", "SELECT 1 AS x")
    project.write("sql/n.sql", "SELECT count(*) AS n FROM shock_deaths")
    assert any("names both a model" in each for each in check_project(project.open()).errors)
