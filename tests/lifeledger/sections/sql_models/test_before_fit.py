"""SQL models between sources and entries."""

import shutil

import duckdb
import polars as pl
import pytest

from lifeledger import InputError
from lifeledger.history.reproduction import reproduce
from lifeledger.pipeline.runner import run_step
from lifeledger.settings.entry import Reference
from lifeledger.warehouse.models import our_tests, project_tests
from lifeledger.warehouse.user_sql import run_test

pytestmark = pytest.mark.slow

MARK = "MARK-77123"
COUNTS = "year,sex,age_start,age_end,deaths,population\n" + "".join(
    f"2019,{sex},{start},{end},{deaths},1000\n"
    for sex in ("male", "female")
    for start, end, deaths in ((0, 49, 2), (50, "", 30))
)
PEOPLE = f"id,sex,born\n{MARK},male,1950-02-01\nP2,female,1941-07-09\n"
TUMOURS = f"id,diagnosed,seen,dead\n{MARK},2019-01-05,2019-06-01,1\nP2,2019-03-01,2019-12-01,0\n"
SETTINGS = """
[sources.office]
path = "counts.csv"
publish = true
[sources.people]
path = "people.csv"
[sources.tumours]
path = "tumours.csv"
[counts.nation]
source = "tidy_counts"
[life_tables.given]
source = "rates"
[cohorts.colon]
source = "Patients"
"""
PATIENTS = """
SELECT id, sex, born AS birth_date, diagnosed AS diagnosis_date, seen AS exit_date, dead AS status
FROM {{ source('registry', 'people') }} JOIN sources.tumours USING (id)
"""
RATES = """
SELECT year, sex, age, deaths / population AS rate
FROM counts.nation, range(100) AS ages(age) WHERE age BETWEEN age_start AND coalesce(age_end, 99)
"""


@pytest.fixture(scope="module")
def original(module_project):
    files = {"counts.csv": COUNTS, "people.csv": PEOPLE, "tumours.csv": TUMOURS}
    files["sql/staging/tidy_counts.sql"] = "-- As published.\nFROM {{ ref('office') }}"
    files |= {"sql/staging/patients.sql": PATIENTS, "sql/rates.sql": RATES}
    for name, text in files.items():
        module_project.write(name, text)
    module_project.settings(SETTINGS)
    module_project.refresh()
    return module_project


@pytest.fixture
def copy(original, project):
    shutil.copytree(original.folder, project.folder, dirs_exist_ok=True)
    return project


def tables(project):
    listed = "SELECT table_schema || '.' || table_name FROM information_schema.tables"
    return set(project.query(listed).to_series())


def reasons(project):
    return dict(project.query("SELECT name, reason FROM status WHERE stale").rows())


def test_models_feed_counts_life_tables_and_cohorts(original):
    assert original.query("SELECT sum(deaths) FROM counts").item() == 64
    rate = "SELECT rate FROM life_tables WHERE sex = 'male' AND age = 60"
    assert original.query(rate).item() == pytest.approx(0.03)
    assert original.query("SELECT min(remaining) FROM exclusions").item() == 2
    assert reasons(original) == {}


def test_only_what_reads_nothing_private_is_published(original):
    assert {"sources.office", "main.tidy_counts", "main.rates"} <= tables(original)
    assert not {"sources.people", "main.patients", "counts.nation"} & tables(original)
    assert MARK.encode() not in (original.folder / "warehouse.duckdb").read_bytes()


def test_results_reproduce_without_their_files(copy):
    for file in copy.folder.glob("*.csv"):
        file.unlink()
    project = copy.open()
    entries = [Reference("life_tables", "given"), Reference("cohorts", "colon")]
    stored = [project.ledger.stored(each, project.ledger.resolve(each)) for each in entries]
    assert [each.agrees for each in reproduce(project, stored)] == [True] * 9


def test_a_model_is_computed_again_only_when_its_text_or_an_input_changes(copy):
    copy.write("people.csv", pl.read_csv(PEOPLE.encode()).reverse())
    (copy.folder / "sql/rates.sql").rename(copy.folder / "sql/staging/rates.sql")
    assert copy.refresh() == []
    copy.write("sql/staging/patients.sql", f"{PATIENTS} WHERE true")
    assert copy.refresh() == ["sql_models.patients"]
    copy.write("tumours.csv", TUMOURS.replace("06-01", "07-01"))
    assert copy.refresh() == ["sources.tumours", "sql_models.patients", "cohorts.colon"]


def test_errors_tests_and_later_models_of_private_rows_stay_private(copy):
    copy.write("sql/numbered.sql", "SELECT id::INTEGER AS n FROM patients")
    copy.write("sql/shouting.sql", "SELECT error(id) FROM sources.people")
    copy.write("sql/typo.sql", f"FROM sources.people WHERE id = = '{MARK}' '{MARK}'")
    copy.write("sql/with_result.sql", "SELECT id, ex FROM patients JOIN life_tables USING (sex)")
    copy.write("sql/indirect.sql", "FROM life_tables, query_table('sources.people')")
    copy.write("sql/tests/found.sql", "-- severity: warning\nFROM with_result WHERE ex > 0")
    copy.write("sql/tests/cast.sql", "-- severity: warning\nSELECT id::DATE FROM sources.people")
    with pytest.raises(InputError, match="withheld") as refusal:
        copy.refresh()
    why = reasons(copy)
    assert why.keys() == {"numbered", "shouting", "typo", "indirect", "found", "cast"}
    assert "It found 200 bad rows" in why["found"]
    assert "try_cast" in why["numbered"]
    assert MARK not in f"{why}{refusal.value}"
    assert not {"main.with_result", "main.indirect", "sources.people"} & tables(copy)
    assert MARK.encode() not in (copy.folder / "warehouse.duckdb").read_bytes()


def test_a_private_last_good_version_is_not_published_by_a_change_that_failed(copy):
    copy.settings(SETTINGS.replace('"people.csv"', '"absent.csv"\npublish = true'))
    copy.write("sql/staging/patients.sql", "SELECT nothing FROM sources.office")
    copy.write("sql/reader.sql", "FROM patients, life_tables")
    with pytest.raises(InputError):
        copy.refresh()
    assert not {"sources.people", "main.patients", "main.reader"} & tables(copy)


def test_a_source_that_is_no_longer_published_goes_with_its_models(copy):
    copy.settings(SETTINGS.replace("publish = true", ""))
    assert copy.refresh() == []
    assert not {"sources.office", "main.tidy_counts"} & tables(copy)
    assert "main.rates" in tables(copy)  # counts are always published


@pytest.mark.parametrize(
    ("file", "sql", "said"),
    [
        ("staging/tidy_counts", "FROM counts.nation", "counts.nation needs sql_models.tidy_counts"),
        ("rates", "FROM life_tables", '"life_tables", which exists only after the fit'),
        ("rates", "FROM counts.natoin", 'Did you mean "nation"'),
        ("rates", "FROM office", "write sources.office"),
        ("rates", "FROM rates", "rates reads rates. Break the circle"),
        ("rates", "FROM counts.nation, read_csv('people.csv')", "disabled"),
        ("rates", "FROM {{ this }}", "Line 1 has a template"),
    ],
)
def test_a_model_that_cannot_feed_an_entry_says_why(copy, file, sql, said):
    copy.write(f"sql/{file}.sql", sql)
    with pytest.raises(InputError, match=said):
        run_step(copy.open(), Reference("sql_models", "rates"))


def test_a_name_must_mean_one_source_or_model(copy):
    copy.settings(SETTINGS.replace('"rates"', '"rate"'))
    with pytest.raises(InputError, match='source or SQL model "rate"'):
        copy.open()
    copy.settings(f"{SETTINGS}[sources.rates]\npath = 'counts.csv'")
    with pytest.raises(InputError, match="both a source and the model sql/rates"):
        copy.open()


SCHEMA = """
version: 2
sources:
  - name: registry
    tables:
      - name: tumours
        columns:
          - name: id
            data_tests:
              - unique
              - relationships:
                  arguments: {to: "source('registry', 'people')", field: id}
          - name: dead
            tests:
              - accepted_values: {values: [1], config: {severity: warn}}
              - accepted_values: {values: [1], where: "id <> 'P2'"}
models:
  - name: tidy_counts
    description: Kept for dbt.
    columns:
      - name: age_end
        data_tests: [not_null: {severity: warn}]
      - name: sex
        data_tests:
          - unique: {within: [age_start]}
          - unique: {severity: warn}
          - relationships: {to: ref('life_tables'), field: sex}
"""


def test_tests_declared_on_columns_count_their_bad_rows(copy):
    copy.write("sql/staging/schema.yml", SCHEMA)
    copy.refresh()
    found = {name: why.rpartition("found ")[2][0] for name, why in reasons(copy).items()}
    assert found == {
        "accepted_values_sources_tumours_dead": "1",
        "not_null_tidy_counts_age_end": "2",
        "unique_tidy_counts_sex (2)": "2",
    }
    copy.write("people.csv", PEOPLE.replace("P2", "P3"))
    copy.refresh()
    assert "relationships on sources.tumours.id: It found 1 bad row" in reasons(copy)["colon"]
    assert copy.query("SELECT min(remaining) FROM exclusions").item() == 2


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("- unique\n", "- uniqe\n", 'Did you mean "unique"'),
        ("tests:\n              - acc", "test:\n              - acc", 'Did you mean "tests"'),
        (", field: sex", "", 'It needs "field"'),
        ("  - name: tidy", " - name: tidy: x", "not valid YAML at line"),
        ("models:", "models: []\nmodels:", 'repeats the key "models"'),
    ],
)
def test_a_faulty_declaration_is_a_test_that_does_not_pass(copy, old, new, said):
    copy.write("sql/schema.yml", SCHEMA.replace(old, new))
    (faulty,) = (test for test in project_tests(copy.open()) if test.problem)
    assert said in faulty.problem
    assert faulty.blocks


def test_tests_of_one_name_in_two_folders_both_run(copy):
    copy.write("sql/tests/wales/x.sql", "{{ config(severity = 'warn') }} FROM {{ ref('rates') }}")
    copy.write("sql/tests/england/x.sql", "{# Any row. #} FROM counts")
    copy.write("counts.csv", COUNTS.replace(",30,", ",31,"))
    copy.refresh()
    assert "sql/tests/england/x.sql: It found 4 bad rows" in reasons(copy)["nation"]
    assert "It found 200 bad rows" in reasons(copy)["wales/x"]
    assert copy.query("SELECT sum(deaths) FROM counts").item() == 64


def test_our_own_tests_find_a_fault_in_our_results_and_only_warn(copy):
    with duckdb.connect(copy.folder / "warehouse.duckdb") as connection:
        connection.execute("UPDATE life_tables SET rate = NULL WHERE age = 3")
        verdicts = [run_test(connection, test, ()) for test in our_tests()]
    (failed,) = (each for each in verdicts if each.problem)
    assert (failed.model.name, failed.holds_back) == ("not_null_life_tables_rate", False)
