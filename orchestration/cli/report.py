"""`lifeledger report`."""

from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder
from lifeledger.orchestration.console import say


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Entries to report on, with what they were computed from. Default: all.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The file to write. An earlier report is replaced.",
            show_default="report.html in the project's folder",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace any other file too.")] = False,
    project: ProjectFolder = Path(),
) -> None:
    """Write the warehouse's results as one HTML file that works offline and prints."""
    from lifeledger.report.page import write_report

    target = output or project / "report.html"
    written = write_report(project, target, names or (), overwrite=force, progress=say)
    if written.stale:
        say(f"Warning: entries out of date: {written.stale}. The report says which, at the top.")
    if written.warnings:
        say(f"Warnings at the top of the report: {written.warnings}.")
    if written.abridged:
        say(f"Entries abridged for length: {written.abridged}. Name one to get it in full.")
    print(target)
