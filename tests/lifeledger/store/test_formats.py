"""What any release has stored opens, whole, and what a later one has stored is left alone."""

import os
import shutil
from pathlib import Path

import duckdb
import pytest
from polars.testing import assert_frame_equal

from lifeledger.pipeline.freshness import stale_entries
from lifeledger.pipeline.project import Project
from lifeledger.store import formats
from lifeledger.warehouse import connections, structure
from tests.small_project import version

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[2] / "stored"
ABOUT_THE_FILE = ("status", "runs", "versions", "life_table_versions", "diagnostics")


@pytest.fixture(params=range(1, formats.FORMAT + 1))
def stored(request, project):
    archive = STORED / f"format_{request.param}.tar.xz"
    shutil.unpack_archive(archive, project.folder, filter="data")
    return project


def history(project):
    """The history's results, as the file has them, read without Lifeledger."""
    with duckdb.connect(project.folder / "warehouse.duckdb", read_only=True) as connection:
        names = "SELECT table_name FROM duckdb_tables() WHERE schema_name = 'history'"
        return {
            name: connection.sql(f"FROM history.{name}").pl()
            for (name,) in connection.sql(names).fetchall()
            if name not in ABOUT_THE_FILE
        }


def assert_all_there(project, tables):
    assert tables["life_tables"]["version"].n_unique() == 2
    with connections.reading(project.folder) as connection:
        for name, before in tables.items():
            after = connection.sql(f"FROM history.{name}").pl().select(before.columns)
            kept = before.join(after, on=before.columns, how="semi", nulls_equal=True)
            assert_frame_equal(kept, before, check_row_order=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_stored_project_answers_queries_without_being_changed(stored):
    before = contents(stored.folder)
    assert_all_there(stored, history(stored))
    assert stored.query("FROM deaths").height == 2
    assert contents(stored.folder) == before


def test_an_upgrade_is_not_taken_for_a_change_of_settings(stored):
    reasons = stale_entries(Project.open(stored.folder)).values()
    assert {each for each in reasons if "is computed from" not in each} == {
        "Lifeledger has been upgraded since it was last checked."
    }


@pytest.mark.slow
@pytest.mark.parametrize("warehouse_lost", [False, True])
def test_a_refresh_of_a_stored_project_keeps_every_result(stored, warehouse_lost):
    tables = history(stored)
    if warehouse_lost:
        (stored.folder / "warehouse.duckdb").unlink()
    stored.refresh()
    assert_all_there(stored, tables)


@pytest.mark.slow
def test_a_stored_version_keeps_its_label_and_can_be_pinned(stored):
    first = stored.query("SELECT version FROM versions WHERE 'first' IN labels").item()
    assert first != version(stored)
    pinned = f'[net_survival.old]\ncohort = "patients"\nlife_table = "nation@{first}"\ntimes = [1]'
    stored.settings((stored.folder / "lifeledger.toml").read_text() + pinned)
    stored.refresh()
    estimates = stored.query(
        f"SELECT estimate FROM history.net_survival WHERE life_table_version = '{first}'"
    )["estimate"]
    assert len(estimates) == 2
    assert estimates[0] == pytest.approx(estimates[1], rel=1e-9)


@pytest.fixture
def next_format(monkeypatch):
    """A later release, whose format adds a file to the folder and a table to the warehouse."""
    following, sql_text = formats.FORMAT + 1, connections.sql_text
    scripts = {f"migrations/{following:04d}": "CREATE TABLE added AS SELECT 1 AS one"}
    monkeypatch.setattr(formats, "FORMAT", following)
    monkeypatch.setitem(formats.MIGRATIONS, following, lambda folder: (folder / "added").touch())
    monkeypatch.setattr(connections, "sql_text", lambda name: scripts.get(name) or sql_text(name))
    structure.empty_warehouse.cache_clear()
    yield following
    structure.empty_warehouse.cache_clear()


@pytest.mark.slow
def test_a_later_release_migrates_a_stored_project(stored, next_format):
    tables, before = history(stored), contents(stored.folder)
    assert stored.query("FROM added").item() == 1
    assert contents(stored.folder) == before
    stored.refresh()
    assert (stored.folder / ".lifeledger" / "added").exists()
    assert formats.format_of(stored.folder / ".lifeledger") == next_format
    with duckdb.connect(stored.folder / "warehouse.duckdb", read_only=True) as connection:
        assert connections.format_of(connection) == next_format
    assert_all_there(stored, tables)


@pytest.mark.slow
@pytest.mark.parametrize("newer", ["warehouse", "folder"])
def test_a_newer_format_is_refused_untouched(small, command, newer):
    if newer == "folder":
        small.write(".lifeledger/format.json", str(formats.FORMAT + 1))
    else:
        with duckdb.connect(small.folder / "warehouse.duckdb") as connection:
            connection.execute("UPDATE warehouse_info SET format = format + 1")
    before = contents(small.folder)
    refused = [["refresh"], ["clean"], ["label", "final"]]
    for arguments in refused + [["query", "FROM status"]] * (newer == "warehouse"):
        code, _, said = command(small, *arguments)
        assert code == 2
        assert f"has format {formats.FORMAT + 1}" in said
    assert contents(small.folder) == before


def test_a_damaged_record_of_the_format_says_how_to_go_on(small, command):
    record = small.write(".lifeledger/format.json", "")
    code, _, said = command(small, "refresh")
    assert (code, "delete it" in said) == (1, True)
    record.unlink()
    assert command(small, "refresh")[1].startswith("Nothing to compute")


@pytest.mark.skipif(os.name == "nt", reason="Needs POSIX permissions.")
def test_a_refresh_makes_a_carelessly_restored_store_private_again(small, command):
    (small.folder / ".lifeledger").chmod(0o755)
    command(small, "refresh")
    assert (small.folder / ".lifeledger").stat().st_mode & 0o777 == 0o700
