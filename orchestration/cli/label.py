"""`lifeledger label`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder


def command(
    label: Annotated[str, typer.Argument(help='Such as "2026 publication".')],
    version: Annotated[
        str | None,
        typer.Argument(help="NAME or NAME@VERSION. Default: every entry's current version."),
    ] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the label off.")] = False,
    project: ProjectFolder = Path(),
) -> None:
    """Label a version. The label can then stand wherever the version can."""
    from lifeledger.history.labels import label_versions, remove_label
    from lifeledger.history.lookup import entry_of
    from lifeledger.orchestration.console import say
    from lifeledger.orchestration.turns import taking_turns
    from lifeledger.pipeline.project import Project
    from lifeledger.warehouse.connections import refuse_newer_warehouse
    from lifeledger.warehouse.publish import publish

    opened = Project.open(project)
    refuse_newer_warehouse(opened.folder)
    with taking_turns(opened):
        for stored in (remove_label if remove else label_versions)(opened, label, version):
            print(f"{'Unlabelled' if remove else 'Labelled'} {entry_of(stored)}@{stored.version}")
        published = publish(opened)
    for notice in published.diagnostics:
        say(f"Warning: {notice}")
    if published.held_back:
        say("Warning: the warehouse will show this once the tests in sql/tests/ pass.")
    elif published.snapshot.stale:
        say('Warning: some entries are stale. The table "status" says which and why.')
