"""Dagster's own records: what `history_days` deletes, and runs that were killed."""

import sqlite3
from contextlib import closing

import dagster
import pytest

from lifeledger.orchestration.placement import COMMAND_LINE, STARTED_BY
from tests.orchestration.test_events import NET, Records, key
from tests.small_project import SETTINGS, revised_counts

pytestmark = pytest.mark.slow


def test_old_runs_go_but_not_one_that_gives_an_asset_its_colour_or_figures(small, command):
    def refresh(days, more_deaths, *names):
        small.settings(f"{SETTINGS}[service]\nhistory_days = {days}")
        small.write("counts.csv", revised_counts(more_deaths))
        command(small, "refresh", *names)
        return Records(small).instance.get_run_ids(limit=1)[0]

    made = refresh(1, 1)
    records = Records(small)
    instance, folder = records.instance, small.folder / ".lifeledger/dagster/history/runs"
    for name in ("old", "new"):
        instance.report_runless_asset_event(dagster.AssetObservation(key(NET), name))
    small.write("patients.csv", "id\n1")
    superseded, failed = refresh(1, 2, "life_tables.nation"), refresh(1, 2)
    latest = refresh(1, 3, "life_tables.nation")
    assert {*instance.get_run_ids()} == {made, superseded, failed, latest}
    red = records.red()

    last = refresh(1e-9, 4, "life_tables.nation")
    assert {*instance.get_run_ids()} == {made, failed, latest, last}
    assert not list(folder.glob(f"{superseded}*"))
    assert records.red() == red != set()
    assert records.shown(NET)["life table"] == "nation"
    assert not records.check("cohorts/patients", "publishable").passed
    (seen,) = instance.fetch_observations(key(NET), limit=5).records
    assert seen.asset_observation.description == "new"
    with closing(sqlite3.connect(folder / "index.db")) as index:
        for table in ("event_logs", "asset_check_executions"):
            left = index.execute(f"SELECT * FROM {table} WHERE run_id = ?", [superseded])
            assert not left.fetchall()
    assert small.query("SELECT count(*) FROM runs").item() == 5


def test_a_run_killed_before_its_first_step_is_not_left_under_way(small, command):
    @dagster.job
    def other():
        pass

    small.write("sql/one.sql", "SELECT 1 AS one")
    command(small, "refresh")
    instance, tags = Records(small).instance, {STARTED_BY: COMMAND_LINE}
    killed = instance.create_run_for_job(other, tags=tags)
    waiting = [
        instance.create_run_for_job(other, tags={STARTED_BY: "schedule"}),
        instance.create_run_for_job(
            other, tags=tags, parent_run_id=killed.run_id, root_run_id=killed.run_id
        ),
    ]
    small.write("sql/one.sql", "SELECT 2 AS one")
    assert command(small, "refresh")[0] == 0
    assert instance.get_run_by_id(killed.run_id).is_failure
    assert not any(instance.get_run_by_id(each.run_id).is_finished for each in waiting)
