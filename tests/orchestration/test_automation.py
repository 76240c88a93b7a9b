"""The sensor, the schedules and the parts of a run that need no server."""

from dataclasses import asdict

import dagster
import pytest

from lifeledger.pipeline.disk import write_json
from lifeledger.pipeline.runner import run_step
from lifeledger.pipeline.runs import Run
from lifeledger.settings.entry import Reference
from orchestration import executor
from orchestration.automation import input_sensor, schedules
from orchestration.instance import workspace_file
from orchestration.metadata import describe
from tests.small_project import SETTINGS, counts, revised_counts


@pytest.fixture
def asks_for_a_run(small):
    """Let the sensor look twice: once to notice a change, and once to find that it has settled."""
    small.settings(SETTINGS + "[service]\nsettle_seconds = 0")
    sensor = input_sensor(small.open())
    with dagster.build_sensor_context() as context:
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
    monkeypatch.setattr("lifeledger.figures.chief_figure", lambda tables: 1 / 0)
    outcome = run_step(small.open(), Reference("life_tables", "nation"))
    shown = describe(small.open(), outcome)
    assert shown["dagster/row_count"] == 666
    assert "could not be drawn" in shown["picture"]
