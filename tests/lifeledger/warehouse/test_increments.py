"""A warehouse that was added to equals one that was built from the store."""

import os
import stat

import pytest
from polars.testing import assert_frame_equal

import lifeledger
from lifeledger.warehouse.connections import reading
from lifeledger.warehouse.publish import publish
from tests.small_project import SETTINGS, patients, revised_counts, version

pytestmark = pytest.mark.slow
posix = pytest.mark.skipif(os.name == "nt", reason="Needs POSIX permissions.")

TWIN = '[life_tables.twin]\ncounts = "nation"\nmethod = "observed"\n'


def everything(project):
    with reading(project.folder) as connection:
        names = "SELECT schema_name, table_name, comment FROM duckdb_tables()"
        return {
            (schema, table, comment): connection.sql(f"FROM {schema}.{table} ORDER BY ALL").pl()
            for schema, table, comment in connection.sql(names).fetchall()
            if table != "warehouse_info"
        }


def test_after_revisions_renames_and_removals_the_two_give_equal_tables(small, command):
    small.write("sql/gone.sql", "SELECT 1 AS one")
    small.write("counts.csv", revised_counts())
    small.settings(SETTINGS + TWIN)
    small.refresh()
    command(small, "label", "first")
    (small.folder / "sql/gone.sql").rename(small.folder / "sql/kept.sql")
    renamed = SETTINGS.replace("life_tables.nation", "life_tables.land")
    small.settings(renamed.replace('life_table = "nation"', 'life_table = "land"'))
    small.refresh()
    assert publish(small.open()).added_to_last
    added = everything(small)
    (small.folder / "warehouse.duckdb").unlink()
    assert not publish(small.open()).added_to_last
    built = everything(small)
    assert added.keys() == built.keys()
    for name, rows in built.items():
        assert_frame_equal(added[name], rows, check_column_order=False)
    assert small.query("SELECT count(DISTINCT life_table) FROM history.life_tables").item() == 3


@posix
def test_publishing_follows_a_link_and_keeps_the_mode_and_group(small, tmp_path):
    link, file = small.folder / "warehouse.duckdb", tmp_path / "shared" / "results.duckdb"
    file.parent.mkdir()
    link.rename(file)
    link.symlink_to(file)
    group = 12345 if os.geteuid() == 0 else os.getgroups()[-1]
    os.chown(file, -1, group)
    file.chmod(0o640)
    old = version(small)
    small.write("counts.csv", revised_counts())
    small.refresh()
    assert link.is_symlink()
    assert version(small) != old
    assert (stat.S_IMODE(file.stat().st_mode), file.stat().st_gid) == (0o640, group)
    assert [each.name for each in file.parent.iterdir()] == [file.name]


@posix
def test_another_user_is_refused_before_anything_is_written(small, monkeypatch):
    before = {path: path.stat().st_mtime_ns for path in small.folder.rglob("*")}
    monkeypatch.setattr(os, "geteuid", lambda: small.folder.stat().st_uid + 1)
    with pytest.raises(lifeledger.InputError, match="belongs to the user"):
        small.refresh()
    assert {path: path.stat().st_mtime_ns for path in small.folder.rglob("*")} == before


def test_old_patients_are_erased_and_their_results_stay(small, command):
    old, result = version(small, "cohorts", "patients"), version(small, "net_survival", "patients")
    small.write("patients.csv", patients().head(500))
    pinned = f'[mortality_ratio.old]\ncohort = "patients@{old}"\nlife_table = "nation"\n'
    small.settings(SETTINGS + pinned)
    small.refresh()
    folder = small.folder / ".lifeledger/store/cohorts/patients" / old
    assert f"cohorts.patients@{old}" not in command(small, "clean", "--patients")[1]

    small.settings(SETTINGS)
    small.refresh()
    assert old in command(small, "clean", "--patients", "--dry-run")[1]
    assert list(folder.glob("*.private.*"))
    assert command(small, "clean", "--patients")[0] == 0
    assert not list(folder.glob("*.private.*"))
    before = small.query("FROM history.net_survival ORDER BY ALL")
    (small.folder / "warehouse.duckdb").unlink()
    assert publish(small.open()).diagnostics == []
    assert small.query("FROM history.net_survival ORDER BY ALL").equals(before)
    code, out, _ = command(small, "reproduce", result)
    assert (code, "were erased" in out) == (1, True)

    small.write("patients.csv", patients())
    small.refresh()
    assert version(small, "cohorts", "patients") == old
    assert command(small, "reproduce", result)[0] == 0
    assert not (small.folder / ".lifeledger/set_aside").exists()
