"""`lifeledger demo`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder
from lifeledger.orchestration.console import say, show

_DEFAULT_FOLDER = Path("lifeledger-demo")
_FITS = ("uncorrected", "corrected", "right table")
_INTRODUCTION = """
The patients' background mortality depends on deprivation, but the national life table does not.
"uncorrected" uses that table as it is, "corrected" estimates a factor for each group, and
"right table" uses a table by deprivation. A * marks a 95% interval that misses the truth.
"""


def command(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="Where to make it. Default: lifeledger-demo."),
    ] = None,
    project: ProjectFolder = _DEFAULT_FOLDER,
) -> None:
    """Make a project on synthetic data, refresh it, and show estimates beside the truth."""
    from lifeledger.orchestration.refresh import refresh
    from lifeledger.pipeline.project import Project
    from lifeledger.starters.demo import estimates_beside_truth, write_demo

    folder = folder or project
    say(f"Simulating a population and its cancer patients in {folder}.")
    write_demo(folder)
    if failure := refresh(Project.open(folder), summarise=say):
        raise typer.Exit(failure)

    rows: dict[tuple[str, str], dict[str, str]] = {}
    for each in estimates_beside_truth(folder).iter_rows(named=True):
        text = f"{each['estimate']:.2f} ({each['lower']:.2f} to {each['upper']:.2f})"
        text += "" if each["lower"] <= each["truth"] <= each["upper"] else " *"
        text += "" if each["sound"] else " (not converged, or on a boundary)"
        rows.setdefault((each["quantity"], f"{each['truth']:.2f}"), {})[each["fit"]] = text
    print(_INTRODUCTION)
    show(["", "truth", *_FITS], [[*row, *map(fits.get, _FITS)] for row, fits in rows.items()])
    where = f"--project {shlex.quote(str(folder))}"
    print(
        f'\nNext:\n  lifeledger query "FROM net_survival" {where}\n'
        f"  lifeledger report {where}\n  lifeledger serve {where}"
    )
