"""Whatever happens to a refresh, the warehouse is wholly old or wholly new."""

import contextlib
import itertools
import os
import random
import signal
import subprocess
import time

import duckdb
import pytest

from tests.small_project import SETTINGS, revised_counts, run, start

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name == "nt", reason="Needs POSIX signals and limits."),
]

ONE_EDITION = """
    SELECT
        (SELECT sum(deaths) FROM counts),
        (SELECT count(*) FROM status WHERE stale),
        (SELECT count(DISTINCT version) FROM (
            SELECT version FROM life_tables
            UNION ALL SELECT version FROM life_table_versions WHERE is_current
            UNION ALL SELECT life_table_version FROM excess_fits
            UNION ALL SELECT life_table_version FROM net_survival
        ))
"""


def snapshot(project):
    with duckdb.connect(project.folder / "warehouse.duckdb", read_only=True) as connection:
        return connection.sql(ONE_EDITION).fetchall()[0]


def revise(project, more_deaths):
    """Change a count, and give the snapshot that should follow."""
    project.write("counts.csv", revised_counts(more_deaths))
    return revised_counts(more_deaths)["deaths"].sum(), 0, 1


def test_a_refresh_killed_at_any_moment_leaves_one_whole_snapshot(small, pytestconfig):
    kills, revisions = pytestconfig.getoption("kills"), itertools.count(1)
    # A long trial also kills refreshes whose steps have processes of their own.
    in_parallel = kills // 5 if kills >= 10 else 0
    kill_refreshes(small, kills - in_parallel, revisions, workers=1)
    if in_parallel:
        kill_refreshes(small, in_parallel, revisions, workers=2)
    assert not list(small.folder.glob(".warehouse*"))
    assert small.query("SELECT count(*) FROM life_table_versions").item() == next(revisions)


def kill_refreshes(small, kills, revisions, workers):
    small.settings(f"{SETTINGS}[service]\nworkers = {workers}")
    revise(small, next(revisions))
    began = time.monotonic()
    assert run(small, "refresh").returncode == 0
    length, killed, moments = time.monotonic() - began, 0, random.Random(5)
    while killed < kills:
        old, new = snapshot(small), revise(small, next(revisions))
        refresh = start(small, "refresh")
        with contextlib.suppress(subprocess.TimeoutExpired):
            # One moment in each equal part of a refresh's length.
            refresh.wait(length * (killed + moments.random()) / kills)
        if refresh.poll() is None:
            os.killpg(refresh.pid, signal.SIGKILL)
            killed += 1
        else:
            length *= 0.9
        refresh.wait()
        assert snapshot(small) in (old, new)
        done = run(small, "refresh")
        assert done.returncode == 0, done.stderr
        assert snapshot(small) == new


@pytest.mark.parametrize("largest_file", [20_000, 600_000])
def test_a_refresh_that_cannot_write_says_so_and_loses_nothing(small, largest_file):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

    small.settings(SETTINGS + "[service]\nworkers = 1")
    old, new = snapshot(small), revise(small, 9)
    failed = run(small, "refresh", preexec_fn=limit)
    assert failed.returncode == 1
    assert "disk is full" in failed.stderr
    assert snapshot(small) == old
    assert run(small, "refresh").returncode == 0
    assert snapshot(small) == new
