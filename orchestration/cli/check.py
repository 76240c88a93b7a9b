"""`lifeledger check`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.cli.options import ProjectFolder
from lifeledger.orchestration.console import say

if TYPE_CHECKING:
    from lifeledger.pipeline.project import Project


def command(project: ProjectFolder = Path()) -> None:
    """Check the settings and SQL, and list what a refresh would compute and why.

    It writes nothing, and connects to no server.
    """
    from lifeledger.pipeline.project import Project
    from lifeledger.warehouse.checking import check_project

    opened = Project.open(project)
    found = check_project(opened)
    if opened.settings.schedules:  # only Dagster can read a cron expression
        from lifeledger.orchestration.definitions import definitions_of

        try:
            definitions_of(opened)
        except InputError as error:
            found.errors.append(str(error))
    for line in _what_a_refresh_would_do(opened):
        print(line)
    for note in found.unchecked:
        say(f"Warning: {note}")
    for problem in found.errors:
        say(f"Error: {problem}")
    if found.errors:
        raise typer.Exit(2)
    print("No fault was found in the settings or the SQL.")


def _what_a_refresh_would_do(project: Project) -> Iterator[str]:
    from lifeledger.pipeline.downloads import is_url
    from lifeledger.pipeline.snapshot import Snapshot

    snapshot, plan = Snapshot.of(project), project.plan
    if snapshot.stale:
        yield f"A refresh would bring {len(snapshot.stale)} of {len(plan.order)} steps up to date:"
    for reference, reason in snapshot.stale.items():
        failed = reason == snapshot.states[reference].problem
        yield f"  [{reference}] {'Its last refresh failed: ' * failed}{reason}"
    remote = [
        reference
        for reference, entry in plan.entries.items()
        if reference not in snapshot.stale
        and (entry.reads_database() or any(map(is_url, entry.files())))
    ]
    for reference in remote:
        yield f"[{reference}] would be read again, since only its server knows if it has changed."
    if not snapshot.stale and not snapshot.is_published(project):
        yield "Nothing to compute, but a refresh would run the SQL and publish the warehouse again."
    elif not snapshot.stale:
        yield f"Nothing {'else ' * bool(remote)}to compute: the warehouse is up to date."
