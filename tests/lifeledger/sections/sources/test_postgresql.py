"""A registry's three tables on a real server, which `.ci/postgres` starts."""

import os
import socket
import subprocess
import sys
import uuid

import polars as pl
import pytest

from lifeledger import InputError
from lifeledger.pipeline.runner import run_step
from lifeledger.settings.entry import Reference
from tests import registry_database

pytestmark = pytest.mark.slow

MARK = "MARK-5550123"


@pytest.fixture(scope="module")
def registry():
    """The server's URL, the schema that holds the tables, and the same patients as one frame."""
    if "LIFELEDGER_TEST_POSTGRES" not in os.environ:
        pytest.skip('No PostgreSQL server: run eval "$(.ci/postgres start)".')
    schema, flat = f"registry_{uuid.uuid4().hex[:8]}", registry_database.patients(300, MARK)
    with registry_database.filled(schema, flat) as url:
        yield url, schema, flat


def source(url, rest):
    return f'[sources.a]\ndatabase = "{url}"\npassword_env = "LIFELEDGER_TEST_PASSWORD"\n{rest}'


def read(project, settings):
    project.settings(settings)
    return run_step(project.open(), Reference("sources", "a")).stored


def test_joined_tables_give_the_flat_files_results_and_leak_nothing(project, registry):
    url, schema, flat = registry
    registry_database.write_project(project.folder, url, schema)
    project.write("flat.csv", flat)
    project.write("sql/broken.sql", "SELECT id::INTEGER FROM patients")
    project.write("sql/tests/marked.sql", f"-- severity: warn\nFROM patients WHERE id = '{MARK}'")
    with (project.folder / "lifeledger.toml").open("a") as file:
        file.write(registry_database.analysis("flat", 'path = "flat.csv"'))
        file.write(source(url, f'query = "SELECT id::int FROM {schema}.people"'))
    command = [sys.executable, "-m", "lifeledger", "refresh"]
    done = subprocess.run(command, cwd=project.folder, capture_output=True, check=False)
    assert done.returncode == 2
    stale = project.query("SELECT name FROM status WHERE stale")["name"]
    assert set(stale) == {"a", "broken", "marked"}

    versions = project.query("SELECT version FROM versions WHERE section = 'cohorts'")["version"]
    assert (versions.len(), versions.n_unique()) == (2, 1)
    results = project.query("SELECT analysis, estimate FROM net_survival ORDER BY stratum, time")
    joined, from_file = results.partition_by("analysis", include_key=False)
    assert joined.height
    assert joined.equals(from_file)

    written = {"output": done.stdout + done.stderr} | {
        str(path.relative_to(project.folder)): path.read_bytes()
        for path in (project.folder / "warehouse.duckdb", *project.folder.glob(".lifeledger/**/*"))
        if path.is_file()
    }
    assert any("dagster" in name for name in written)
    password = os.environ["LIFELEDGER_TEST_PASSWORD"].encode()
    assert [name for name, content in written.items() if password in content] == []
    marked = [name for name, content in written.items() if MARK.encode() in content]
    assert all(name.endswith(".private.parquet") for name in marked)
    snapshots = project.folder.glob(".lifeledger/store/sources/people/*/rows.private.parquet")
    assert MARK in pl.read_parquet(next(snapshots))["id"]


def test_a_database_that_is_down_leaves_the_last_good_version_current(project, registry):
    url, schema, _ = registry
    rest = f'table = "{schema}.tumours"\npublish = true'
    project.settings(source(url, rest))
    assert project.refresh() == ["sources.a"]
    assert project.refresh() == []
    with socket.socket() as held:  # a port of our own, on which nothing listens
        held.bind(("127.0.0.1", 0))
        project.settings(source(f"postgresql://tester@127.0.0.1:{held.getsockname()[1]}/x", rest))
        with pytest.raises(InputError, match="could not be reached"):
            project.refresh()
    assert project.query("SELECT count(*) FROM sources.a").item() == 300
    assert "Connection refused" in project.query("SELECT reason FROM status WHERE stale").item()


def test_a_change_in_the_database_alone_gives_a_new_version(project, registry):
    settings = source(registry[0], 'query = "SELECT clock_timestamp() AS at"')
    assert read(project, settings).version != read(project, settings).version


def test_the_servers_types_and_signs_arrive_whole(project, registry):
    query = (
        "SELECT '5% :x' AS a, 12::numeric AS b, 1.5 AS c, NULL::date AS d, "
        "'00000000-0000-0000-0000-000000000001'::uuid AS e, true AS f; "
    )
    rows = read(project, source(registry[0], f'query = "{query}"')).private("rows")
    assert rows.row(0) == ("5% :x", 12, 1.5, None, str(uuid.UUID(int=1)), True)


def test_an_infinite_date_is_explained_and_the_advice_works(project, registry):
    with pytest.raises(InputError, match="with nullif"):
        read(project, source(registry[0], "query = \"SELECT 'infinity'::date AS d\""))
    query = "query = \"SELECT nullif('infinity'::date, 'infinity') AS d\""
    assert read(project, source(registry[0], query)).private("rows").rows() == [(None,)]


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM {table}",
        "WITH gone AS (DELETE FROM {table} RETURNING *) SELECT * FROM gone",
        "SELECT 1; COMMIT; DELETE FROM {table}",
        "SELECT * FROM {table} FOR UPDATE",
    ],
)
def test_a_query_cannot_write(project, registry, query):
    url, schema, _ = registry
    table = f"{schema}.follow_up"
    with pytest.raises(InputError, match=r"one SELECT|may only read"):
        read(project, source(url, f'query = "{query.format(table=table)}"'))
    assert read(project, source(url, f'table = "{table}"')).statistics["rows"] == 300


def test_a_wrong_or_missing_password_is_explained(project, registry, monkeypatch):
    settings = source(registry[0], 'table = "t"')
    monkeypatch.setenv("LIFELEDGER_TEST_PASSWORD", "wrong-s3cret")
    with pytest.raises(InputError, match="authentication failed") as refusal:
        read(project, settings)
    assert "s3cret" not in str(refusal.value)
    monkeypatch.delenv("LIFELEDGER_TEST_PASSWORD")
    with pytest.raises(InputError, match="variable LIFELEDGER_TEST_PASSWORD"):
        read(project, settings)
