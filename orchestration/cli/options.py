"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

PROJECT_VARIABLE = "LIFELEDGER_PROJECT"

ProjectFolder = Annotated[
    Path,
    typer.Option(
        "--project",
        envvar=PROJECT_VARIABLE,
        metavar="DIR",
        help="The project's folder.",
        show_default="the current one",
    ),
]
TableFormat = Annotated[
    Literal["table", "csv", "json"], typer.Option("--format", help="How to print the result.")
]
