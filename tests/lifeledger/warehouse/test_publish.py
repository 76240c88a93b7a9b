import errno
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

from lifeledger.pipeline.runs import start_run
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.store.disk import StorageError
from lifeledger.warehouse.publish import publish
from tests.small_project import revised_counts, version

pytestmark = pytest.mark.slow

HOLDER = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "reads")
if sys.argv[2] == "writes":
    connection.execute("CREATE TABLE mine AS SELECT 42 AS answer")
print("open", flush=True)
sys.stdin.readline()
print(connection.sql("SELECT DISTINCT version FROM life_tables").fetchall()[0][0], flush=True)
"""
CRAMPED = """
import resource, sys
from lifeledger.pipeline.project import Project
from lifeledger.warehouse.publish import publish
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
publish(Project.open(sys.argv[1]))
"""


@contextmanager
def held_open(project, how):
    arguments = [sys.executable, "-c", HOLDER, project.folder / "warehouse.duckdb", how]
    with subprocess.Popen(arguments, stdin=-1, stdout=-1, text=True) as holder:
        assert holder.stdout.readline() == "open\n"
        yield holder


def table_versions(path):
    with duckdb.connect(path, read_only=True) as connection:
        found = connection.sql("SELECT DISTINCT version FROM history.life_tables").fetchall()
    return {each for (each,) in found}


def two_versions(project):
    old = version(project)
    project.write("counts.csv", revised_counts())
    project.refresh()
    return old, version(project)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot replace an open file.")
@pytest.mark.parametrize("how", ["reads", "writes"])
def test_a_refresh_succeeds_while_another_process_has_the_warehouse_open(small, how):
    with held_open(small, how) as holder:
        old, new = two_versions(small)
        assert table_versions(small.folder / "warehouse.duckdb") == {old, new}
        kept = list(small.folder.glob(".lifeledger/set_aside/*/warehouse.duckdb"))
        assert holder.communicate("\n")[0].strip() == old
    assert len(kept) == (how == "writes")
    for file in kept:
        with duckdb.connect(file) as connection:
            assert connection.sql("FROM mine").fetchall() == [(42,)]


def test_where_an_open_file_cannot_be_replaced_the_error_says_what_to_close(small, monkeypatch):
    replace = Path.replace

    def as_on_windows(source, target):
        if target.name == "warehouse.duckdb":
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        return replace(source, target)

    old = version(small)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        with pytest.raises(StorageError, match="close the programs"):
            two_versions(small)
    assert version(small) == old
    assert small.refresh() == []
    assert version(small) != old


@pytest.mark.skipif(sys.platform == "win32", reason="Needs POSIX limits.")
@pytest.mark.parametrize("share", [0.02, 0.1, 0.9])
def test_a_warehouse_that_does_not_fit_names_the_disk_and_leaves_the_old_one(small, share):
    path = small.folder / "warehouse.duckdb"
    old = path.read_bytes()
    arguments = [sys.executable, "-c", CRAMPED, small.folder, str(int(len(old) * share))]
    said = subprocess.run(arguments, capture_output=True, text=True).stderr.splitlines()[-1]
    assert "StorageError" in said
    assert "disk is full" in said
    assert path.read_bytes() == old
    assert not list(small.folder.glob(".warehouse*"))


def test_a_run_whose_warehouse_was_not_put_in_place_is_recorded_as_a_failure(small, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    start_run(small.open().ledger, "run", "command line")
    with monkeypatch.context() as patch:
        patch.setattr("lifeledger.warehouse.publish.record_publication", no_room)
        with pytest.raises(OSError, match="No space"):
            publish(small.open(), "run")
    publish(small.open())
    assert small.query("SELECT outcome, failed FROM runs").row(0) == ("failure", [WAREHOUSE])


def test_a_small_project_has_a_small_warehouse(small):
    tables = small.query("SELECT count(*) FROM duckdb_tables()").item()
    assert (small.folder / "warehouse.duckdb").stat().st_size / tables < 100e3


def test_the_file_stands_alone_and_describes_every_column(small, tmp_path):
    copy = shutil.copy(small.folder / "warehouse.duckdb", tmp_path / "elsewhere.duckdb")
    shutil.rmtree(small.folder)
    with duckdb.connect(copy, read_only=True) as connection:
        hazard = "SELECT population_hazard('nation', 'male', 2010, 60, 61)"
        assert 0 < connection.sql(hazard).fetchall()[0][0] < 0.02
        ours = "database_name = 'elsewhere' AND coalesce(comment, '') = ''"
        assert not connection.sql(f"SELECT table_name FROM duckdb_tables() WHERE {ours}").fetchall()
        bare = f"SELECT table_name, column_name FROM duckdb_columns() WHERE {ours} AND NOT internal"
        assert not connection.sql(bare).fetchall()


@pytest.mark.parametrize("harm", ["deleted", "overwritten"])
def test_a_lost_warehouse_is_rebuilt_with_its_history(small, harm):
    versions, path = set(two_versions(small)), small.folder / "warehouse.duckdb"
    path.unlink() if harm == "deleted" else path.write_bytes(b"noise" * 5000)
    assert len(publish(small.open()).diagnostics) == (harm == "overwritten")
    assert table_versions(path) == versions


def test_a_warehouse_that_opens_but_has_a_bad_block_is_named_and_rebuilt(small, command):
    path = small.folder / "warehouse.duckdb"
    with duckdb.connect(path) as connection:
        # Long enough to have blocks that hold nothing else.
        padded = "repeat('a', 40000) || 'spoil' || repeat('b', 40000)"
        connection.execute(f"UPDATE history.versions SET software = {padded}")
    path.write_bytes(path.read_bytes().replace(b"spoil", b"SPOIL"))
    assert small.query("FROM status").height
    code, _, said = command(small, "query", "FROM history.versions")
    assert (code, f"{path} is damaged" in said) == (1, True)
    assert len(publish(small.open()).diagnostics) == 1
    assert small.query("FROM history.versions").height == 6


@pytest.mark.parametrize("file", ["life_tables.parquet", "manifest.json"])
def test_a_damaged_old_version_is_named_and_kept_from_the_previous_warehouse(small, file):
    old, _ = two_versions(small)
    tables = ("life_tables", "life_expectancy", "diagnostics", "versions", "life_table_fits")
    before = [small.query(f"FROM history.{table} ORDER BY ALL") for table in tables]
    damaged = small.folder / ".lifeledger/store/life_tables/nation" / old / file
    damaged.write_bytes(damaged.read_bytes().replace(b"1", b"2"))
    (notice,) = publish(small.open()).diagnostics
    assert str(damaged) in notice
    for table, rows in zip(tables, before, strict=True):
        assert small.query(f"FROM history.{table} ORDER BY ALL").equals(rows), table


def test_a_version_lost_from_both_places_stops_publication_until_it_is_given_up(small, command):
    old, new = two_versions(small)
    shutil.rmtree(small.folder / ".lifeledger/store/life_tables/nation" / old)
    (small.folder / "warehouse.duckdb").unlink()
    with pytest.raises(StorageError, match=f"{old}.*clean --lost"):
        publish(small.open())
    assert old in command(small, "clean", "--lost")[1]
    publish(small.open())
    assert table_versions(small.folder / "warehouse.duckdb") == {new}
