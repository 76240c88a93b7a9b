"""Dagster's own storage, which `refresh` and `serve` share so that the UI shows every run."""

import json
import os
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster

from lifeledger.orchestration.cli.options import PROJECT_VARIABLE
from lifeledger.orchestration.console import say
from lifeledger.orchestration.internals import (
    STORAGE_CLASSES,
    create_databases,
    delete_loose_events,
    delete_run,
    fail_run,
    runs_on_show,
)
from lifeledger.pipeline.project import Project
from lifeledger.store.disk import PARTIAL, partial_beside, replacing

LOCATION = "lifeledger"  # the code location that `serve` loads

_CONFIGURATION = (
    """\
# Lifeledger writes this file whenever it starts.
# This is health data: nothing is sent anywhere.
telemetry:
  enabled: false
nux:
  enabled: false
python_logs:
  python_log_level: INFO
retention:
  sensor:
    purge_after_days:
      skipped: 1
"""
    + STORAGE_CLASSES
)
_EVENT_LOG = """\
event_log_storage:
  module: lifeledger.orchestration.internals
  class: EventLog
  config:
    base_dir: {folder}
"""


def workspace_file(project: Project) -> Path:
    """`serve` writes it each time that it starts."""
    return project.ledger.folder / "dagster" / "workspace.yaml"


def prepare_environment(project: Project) -> Path:
    """Point this process and its children at the project, and return Dagster's home."""
    home = project.ledger.folder / "dagster"
    os.environ.update(
        {
            PROJECT_VARIABLE: str(project.folder),
            "DAGSTER_HOME": str(home),
            "DAGSTER_DISABLE_TELEMETRY": "1",
            # A script of the user's must not shadow a package that we import.
            "PYTHONSAFEPATH": "1",
        }
    )
    with project.ledger.lock("dagster"):
        if home.exists() and (damaged := _damaged_database(home)):
            kept = project.ledger.set_aside(home)
            say(f"Warning: {damaged} is damaged, so the UI's history starts anew. It is in {kept}.")
        if not home.exists():
            _create(home)
        folder = json.dumps(str(home / "history" / "runs"), ensure_ascii=False)
        with replacing(home / "dagster.yaml") as partial:
            partial.write_text(_CONFIGURATION + _EVENT_LOG.format(folder=folder), encoding="utf-8")
    return home


def prune_history(project: Project, instance: dagster.DagsterInstance) -> None:
    """Delete the runs that are older than `history_days`, but for each asset's latest."""
    if (days := project.settings.service.history_days) is None:
        return
    before = datetime.now(UTC) - timedelta(days=days)
    kept = runs_on_show(instance)
    for record in instance.get_run_records(dagster.RunsFilter(created_before=before)):
        if record.dagster_run.is_finished and record.dagster_run.run_id not in kept:
            delete_run(instance, record.dagster_run.run_id)
    delete_loose_events(instance, before)


def close_killed_runs(
    instance: dagster.DagsterInstance, is_killed: Callable[[dagster.DagsterRun], bool]
) -> None:
    """Of the runs that the UI shows as under way, fail those that cannot be."""
    status = dagster.DagsterRunStatus
    under_way = [status.NOT_STARTED, status.STARTING, status.STARTED, status.CANCELING]
    for run in filter(is_killed, instance.get_runs(dagster.RunsFilter(statuses=under_way))):
        fail_run(instance, run, "The run was killed. Nothing stored was lost.")


def _create(home: Path) -> None:
    """Dagster cannot open databases that it was killed while creating, so they appear whole."""
    for leftover in home.parent.glob(f".{home.name}.*{PARTIAL}"):
        shutil.rmtree(leftover)
    partial = partial_beside(home)
    partial.mkdir()
    (partial / "dagster.yaml").write_text(_CONFIGURATION)
    with dagster.DagsterInstance.from_config(str(partial)) as instance:
        create_databases(instance)
    partial.rename(home)


def _damaged_database(home: Path) -> Path | None:
    for name in ("history/runs.db", "history/runs/index.db", "schedules/schedules.db"):
        try:
            with closing(sqlite3.connect(home / name, timeout=30)) as connection:
                connection.execute("SELECT * FROM alembic_version").fetchall()
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname in ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR"):
                return home / name
    return None
