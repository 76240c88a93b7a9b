"""`lifeledger refresh`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder
from lifeledger.orchestration.start_up import loading


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Entries to refresh, with what they need: england, or life_tables.england. "
            "Default: all.",
        ),
    ] = None,
    project: ProjectFolder = Path(),
) -> None:
    """Bring the warehouse up to date, computing only what changed."""
    from lifeledger.orchestration.alerts import alerting
    from lifeledger.orchestration.refresh import refresh
    from lifeledger.pipeline.project import Project

    with alerting(project):
        with loading():
            opened = Project.open(project)
        code = refresh(opened, names or ())
    raise typer.Exit(code)
