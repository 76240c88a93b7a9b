"""The sensor, the schedules and the parts of a run that need no server."""

from dataclasses import asdict
from types import SimpleNamespace

import dagster
import pytest

from lifeledger.orchestration import executor
from lifeledger.orchestration.automation import input_sensor, schedules
from lifeledger.orchestration.instance import workspace_file
from lifeledger.orchestration.pictures import picture
from lifeledger.orchestration.placement import STARTED_BY
from lifeledger.pipeline.runner import run_step
from lifeledger.pipeline.runs import Run
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import write_json
from tests.small_project import SETTINGS, counts, patients, revised_counts


@pytest.fixture
def asks_for_a_run(small):
    """Let the sensor look twice: once to notice a change, and once to find that it has settled."""
    small.settings(SETTINGS + "[service]\nsettle_seconds = 0")
    sensor = input_sensor(small.open())
    with dagster.build_sensor_context(instance=dagster.DagsterInstance.ephemeral()) as context:
        yield lambda: any(isinstance(sensor(context), dagster.RunRequest) for _ in range(2))


def test_the_sensor_asks_once_for_new_content_and_never_for_the_same(small, asks_for_a_run):
    small.write("counts.csv", counts())
    assert not asks_for_a_run()
    small.write("counts.csv", revised_counts())
    assert asks_for_a_run()
    assert not asks_for_a_run()


def test_a_run_that_died_with_the_service_is_asked_for_again_on_restart(small, asks_for_a_run):
    small.write("counts.csv", revised_counts())
    assert asks_for_a_run()
    small.write(workspace_file(small.open()), "{}")
    assert asks_for_a_run()


def test_a_schedule_refreshes_its_entries_and_what_they_need(small):
    small.settings(SETTINGS + "[schedules.a]\ncron = '0 6 * * 1'\nrefresh = ['life_tables.nation']")
    (schedule,) = schedules(small.open())
    with dagster.build_schedule_context() as context:
        (request,) = schedule.evaluate_tick(context).run_requests
    keys = [key.to_user_string() for key in request.asset_selection]
    assert keys == ["counts/nation", "life_tables/nation", "warehouse"]


@pytest.mark.slow
def test_a_scheduled_run_reads_a_file_only_once_it_has_been_copied(small, command, monkeypatch):
    small.write("patients.csv", patients()[:100])
    parts = iter([patients()[:200], patients()[:300]])

    def copy_more(_seconds):
        if (part := next(parts, None)) is not None:
            small.write("patients.csv", part)

    def on_schedule(*arguments, tags, execute=dagster.execute_job, **options):
        return execute(*arguments, tags=tags | {STARTED_BY: "schedule"}, **options)

    monkeypatch.setattr("lifeledger.pipeline.settling.time", SimpleNamespace(sleep=copy_more))
    monkeypatch.setattr(dagster, "execute_job", on_schedule)
    assert command(small, "refresh")[0] == 0
    assert small.query("SELECT n FROM excess_fits").item() == 300


@pytest.mark.parametrize("sign", ["a large input", "a slow run"])
def test_only_a_large_project_starts_processes_unasked(small, sign):
    assert not executor._is_large(small.open())
    if sign == "a large input":
        small.write("patients.csv", "x" * 3_000_000)
    else:
        slow = Run("a", "UI", "2026-01-01T06:00:00+00:00", "2026-01-01T06:02:00+00:00")
        write_json(small.folder / ".lifeledger/runs/a.json", asdict(slow))
    assert executor._is_large(small.open())


def test_a_picture_that_cannot_be_drawn_fails_no_step(small, monkeypatch):
    monkeypatch.setattr("lifeledger.sections.contract.Section.chief_figure", lambda *_: 1 / 0)
    outcome = run_step(small.open(), Reference("life_tables", "nation"))
    assert "could not be drawn" in picture(small.open(), outcome.stored)["picture"]
