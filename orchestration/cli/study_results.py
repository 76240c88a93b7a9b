"""Printing the results of the two studies of corrections."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from lifeledger.orchestration.console import say, show

if TYPE_CHECKING:
    from lifeledger.studies.performance import Performance

Replicates = Annotated[int, typer.Option(min=2, help="Cohorts to simulate in each scenario.")]
Patients = Annotated[int, typer.Option(min=100, max=1_000_000, help="Patients in each cohort.")]
Results = Annotated[
    Literal["estimates", "selection", "replicates"] | None,
    typer.Option(
        help="What to print. With --resume, a second run prints another without fitting again.",
        show_default="estimates, followed by selection unless the format is csv or json",
    ),
]


def show_results(results: Performance, wanted: str | None, form: str) -> None:
    names = [wanted] if wanted else ["estimates", "selection"] if form == "table" else ["estimates"]
    for index, name in enumerate(names):
        if index:
            print()
        table = getattr(results, name)
        if form == "table" and name != "replicates":
            table = table.with_columns(each.round(4) for each in table if each.dtype.is_float())
        show(table.columns, table.rows(), form)
    fits = results.replicates.unique(["scenario", "replicate", "model"])
    if failed := int((~fits["converged"]).sum()):
        say(
            f"{failed:,} of {fits.height:,} fits did not converge. Each counts as a miss in "
            "coverage, and is left out of bias and RMSE. `--results replicates` shows which."
        )
