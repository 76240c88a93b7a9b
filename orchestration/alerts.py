"""Telling somebody that a run failed, the settings broke or a result is stale, and of recovery.

An alert holds the names of entries and nothing else of the project's. An error's own words stay in
the table `status`, since one about a cohort's settings may quote a filter that names patients.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
from filelock import Timeout

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.orchestration.alert_channels import Alert, DeliveryError, channels
from lifeledger.orchestration.console import say
from lifeledger.pipeline.freshness import stale_entries
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runs import all_runs
from lifeledger.settings.alerts import AlertSettings
from lifeledger.settings.entry import Reference
from lifeledger.settings.project import FILE_NAME
from lifeledger.store.disk import StorageError, read_json, write_json
from lifeledger.store.ledger import Ledger
from lifeledger.warehouse.connections import previous_warehouse

_RECORD = "alerts.json"
_RECOVERED = {
    "settings": f"{FILE_NAME} can be read again.",
    "run": "The last refresh succeeded.",
    "stale": "No result has been out of date for too long.",
}


class ScheduleError(InputError):
    """A fault in the settings that is found only when Dagster's definitions are made."""


@contextmanager
def alerting(folder: Path) -> Iterator[None]:
    """Send the alerts that are due when the block ends, however it ends."""
    broken = False
    try:
        yield
    except ScheduleError:
        broken = True
        raise
    finally:
        send_alerts(folder, broken)


def send_alerts(folder: Path, settings_broken: bool = False) -> None:
    """Tell each channel what has changed since it last heard. One that fails is tried next time.

    `settings_broken` is for a fault that only Dagster finds, such as a schedule's.
    """
    ledger = Ledger(folder.resolve() / ".lifeledger")
    try:
        project = Project.open(folder)
    except (InputError, StorageError, OSError):
        project = None
    with suppress(InputError, StorageError, OSError):  # the refresh itself reports these
        if (project and project.settings.service.alerts) or (ledger.folder / _RECORD).exists():
            if project:
                project.make_writable()
            with ledger.lock("alerts"):
                _update(ledger, None if settings_broken else project)


def _update(ledger: Ledger, project: Project | None) -> None:
    path = ledger.folder / _RECORD
    record: dict[str, Any] = {"settings": None, "stale_since": {}, "told": {}}
    with suppress(StorageError, TypeError, ValueError):
        record |= read_json(path)
    before = repr(record)
    # While the settings are broken, their last good form says whom to tell.
    settings = (
        project.settings.service.alerts if project else AlertSettings.checked(record["settings"])
    )
    if settings is None:
        path.unlink(missing_ok=True)
        return
    record["settings"] = settings.model_dump(mode="json")
    found = _problems(project, settings, record)
    for name, send in channels(settings).items():
        told = record["told"].setdefault(name, {})
        for kind, entries in found.items():
            if told.get(kind) != entries:
                try:
                    send(_alert(ledger.folder.parent.name, kind, entries, settings))
                except DeliveryError as error:
                    say(f"Warning: the {name} alert was not sent, and will be tried again: {error}")
                    break
                told[kind] = entries
    if repr(record) != before:
        write_json(path, record)


def _problems(
    project: Project | None, settings: AlertSettings, record: dict[str, Any]
) -> Mapping[str, list[str] | None]:
    """Each kind that can be judged now, with the entries concerned, or None if all is well."""
    if project is None:
        return {"settings": []}
    try:
        with project.ledger.lock("refresh").acquire(timeout=0):
            runs, stale = all_runs(project.ledger), stale_entries(project)
            behind = sorted(map(str, {*stale, *_stale_in_warehouse(project)}))
    except Timeout:  # a run is under way, and has neither failed nor succeeded
        return {"settings": None}
    now = time.time()
    since = {name: record["stale_since"].get(name, now) for name in behind}
    record["stale_since"] = since
    overdue = sorted(name for name in since if now - since[name] >= settings.stale_hours * 3600)
    # A run that succeeds for some entries leaves the failures of others standing.
    failing = {str(each) for each in stale if project.ledger.state(each).problem}
    failed = runs and runs[-1].outcome != "success"
    failing |= set(runs[-1].failed if failed else ())
    return {
        "settings": None,
        "run": sorted(failing) if failed or failing else None,
        "stale": overdue or None,
    }


def _stale_in_warehouse(project: Project) -> set[Reference]:
    """These include the entries that are computed, but that a test holds back."""
    with suppress(duckdb.Error), previous_warehouse(project.folder) as warehouse:
        if warehouse is not None:
            rows = warehouse.sql("SELECT section, name FROM status WHERE stale").fetchall()
            return {Reference(*row) for row in rows} & {*project.plan.order}
    return set()


def _alert(project: str, kind: str, entries: list[str] | None, settings: AlertSettings) -> Alert:
    if entries is None:
        return Alert(project, kind, "recovered", (), _RECOVERED[kind])
    named, why = listing(entries, most=20), 'The table "status" says why.'
    text = {
        "settings": f"{FILE_NAME} has an error, so nothing refreshes. `lifeledger check` shows it.",
        "run": f"A refresh failed in {named}. {why}" if entries else "A refresh was cut short.",
        "stale": f"Out of date for over {settings.stale_hours:g} hours: {named}. {why}",
    }
    return Alert(project, kind, "failing", entries, text[kind])
