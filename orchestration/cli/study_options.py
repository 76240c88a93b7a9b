"""Options that the simulation studies share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifeledger.orchestration.console import now_and_then

if TYPE_CHECKING:
    from lifeledger.studies.runner import Running

Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same results.")]
Workers = Annotated[
    int | None, typer.Option(min=1, help="Processes to use.", show_default="one for each core")
]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Resume = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep finished replicates here, and take up those found."),
]


def running(workers: int | None, dask: str | None, resume: Path | None) -> Running:
    from lifeledger.studies.runner import Running

    return Running(workers, dask, resume, now_and_then())
