import pytest

from lifeledger.exports.formats import export
from lifeledger.report.page import write_report
from lifeledger.warehouse.publish import publish
from tests.small_project import counts, revised_counts, version

pytestmark = pytest.mark.slow

TOO_MANY = f"SELECT sum(deaths) FROM counts HAVING sum(deaths) > {counts()['deaths'].sum()}"


def reasons(project):
    return dict(project.query("SELECT name, reason FROM status WHERE stale").rows())


def test_models_run_in_dependency_order_and_keep_their_descriptions(small):
    small.write("sql/a_gap.sql", "SELECT max(e0) - min(e0) AS gap FROM Z_birth;")
    small.write(
        "sql/z_birth.sql",
        "-- At birth.\n-- e0: It's in years.\n"
        "WITH a_gap AS (FROM life_expectancy) SELECT estimate AS e0 FROM a_gap WHERE age = 0 -- x",
    )
    small.refresh()
    assert 2 < small.query("FROM a_gap").item() < 8
    comment = "SELECT comment FROM duckdb_columns() WHERE table_name = 'z_birth'"
    assert small.query(comment).item() == "It's in years."


@pytest.mark.parametrize(
    ("sql", "said"),
    [
        ("SELECT nothing FROM counts", "nothing"),
        ("DROP TABLE counts", "one SELECT"),
        ("SELECT 1; SELECT 2", "one SELECT"),
        ("FROM reader", "circle"),
        ("FROM read_parquet('.lifeledger/store/cohorts/*/*/patients.private.parquet')", "disabled"),
    ],
)
def test_a_broken_model_keeps_its_last_good_rows_and_the_rest_is_published(small, sql, said):
    small.write("sql/mine.sql", "SELECT 7 AS n")
    small.write("sql/reader.sql", "FROM mine")
    small.refresh()
    small.write("sql/mine.sql", sql)
    small.write("sql/other.sql", "SELECT 8")
    small.refresh()
    assert small.query("FROM mine, reader, other").row(0) == (7, 7, 8)
    assert reasons(small).keys() == {"mine", "reader"}
    assert said in reasons(small)["mine"]


def test_a_model_cannot_take_the_name_of_one_of_ours(small):
    small.write("sql/life_tables.sql", "SELECT 1")
    small.refresh()
    assert "Rename the file" in str(reasons(small))
    assert small.query("FROM life_tables").height > 100


def test_a_failing_test_holds_back_the_new_versions_until_it_passes(small):
    old = version(small)
    small.write("sql/tests/few_deaths.sql", f"{TOO_MANY}; -- as first published")
    small.write("counts.csv", revised_counts())
    small.refresh()
    assert small.query("SELECT DISTINCT version FROM history.life_tables").item() == old
    assert "sql/tests/few_deaths.sql: It found 1 bad row" in reasons(small)["nation"]

    small.write("sql/tests/few_deaths.sql", f"-- severity: warning\n{TOO_MANY}")
    assert small.refresh() == []
    assert version(small) != old
    assert reasons(small).keys() == {"few_deaths"}
    report = small.folder / "report.html"
    assert write_report(small.folder, report, ["counts.nation"]).stale == 0
    assert "Out of date" not in report.read_text() and "It found 1 bad row" in report.read_text()
    (warning,) = export(small.folder, "counts", small.folder / "out.csv").diagnostics
    assert warning.message.startswith("These tests did not pass: few_deaths.")


def test_a_test_that_fails_on_the_first_refresh_publishes_no_result(project):
    project.write("counts.csv", revised_counts())
    project.write("sql/tests/few_deaths.sql", TOO_MANY)
    project.settings("[counts.a]\npath = 'counts.csv'")
    project.refresh()
    assert project.query("FROM counts").is_empty()
    assert reasons(project).keys() == {"a", "few_deaths"}


def test_a_test_of_a_model_that_failed_does_not_pass_on_its_old_rows(small):
    old = version(small)
    small.write("sql/excess.sql", TOO_MANY)
    small.write("sql/tests/few_deaths.sql", "FROM excess")
    publish(small.open())
    small.write("sql/excess.sql", TOO_MANY.replace("counts", "cuonts"))
    small.write("counts.csv", revised_counts())
    small.refresh()
    assert version(small) == old
    assert "It reads sql/excess.sql, which failed" in reasons(small)["nation"]

    (small.folder / "warehouse.duckdb").unlink()
    publish(small.open())
    assert small.query("SELECT DISTINCT version FROM history.life_tables").item() == old
