"""`lifeledger publish`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder
from lifeledger.orchestration.console import say


def command(
    name: Annotated[str, typer.Argument(help="The NAME of [publication.NAME] in the settings.")],
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="The folder to write. An earlier copy of this one is replaced."
        ),
    ],
    force: Annotated[bool, typer.Option("--force", help="Replace any other files too.")] = False,
    project: ProjectFolder = Path(),
) -> None:
    """Write a workbook and an offline page for the public, and label the versions behind them."""
    from lifeledger.orchestration.turns import taking_turns
    from lifeledger.pipeline.project import Project
    from lifeledger.publication.files import write_publication

    opened = Project.open(project)
    with taking_turns(opened):
        published = write_publication(opened, name, folder, overwrite=force)
    for warning in published.warnings:
        say(f"Warning: {warning}")
    say(f'The versions behind it have the label "{published.label}".')
    for path in published.files:
        print(path)
