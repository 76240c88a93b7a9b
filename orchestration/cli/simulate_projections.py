"""`lifeledger simulate projections`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from lifeledger.orchestration.cli.options import ProjectFolder, TableFormat
from lifeledger.orchestration.cli.study_options import Dask, Resume, Workers, running
from lifeledger.orchestration.console import show

if TYPE_CHECKING:
    from lifeledger.sections.counts.api import Counts


def command(
    counts: Annotated[
        str | None,
        typer.Argument(
            help="Counts of the project, as NAME or NAME@VERSION, or a file that holds some.",
            show_default="the project's only counts",
        ),
    ] = None,
    last_year: Annotated[
        list[int] | None,
        typer.Option(
            help="The last year to fit. Repeat it for several.", show_default="every fifth"
        ),
    ] = None,
    horizon: Annotated[int, typer.Option(min=1, max=100, help="Years ahead to score.")] = 10,
    history: Annotated[int, typer.Option(min=5, help="The most years to fit.")] = 25,
    by: Annotated[
        list[str] | None,
        typer.Option(help="A dimension to keep beside sex. Repeat it for several."),
    ] = None,
    shock_year: Annotated[
        list[int] | None, typer.Option(help="A year to keep out of the trend and the scores.")
    ] = None,
    results: Annotated[
        Literal["scores", "forecasts"], typer.Option(help="What to print.")
    ] = "scores",
    form: TableFormat = "table",
    workers: Workers = None,
    dask: Dask = None,
    resume: Resume = None,
    project: ProjectFolder = Path(),
) -> None:
    """Back-test projected life expectancy on your own counts, beside a random walk with drift.

    The first rows, with no last year, are for all the forecasts. The score is the width of the 95%
    interval plus 40 times any miss, in years: lower is better.
    """
    from lifeledger.studies.projections import back_test, scores

    table = back_test(
        _counts(counts, project),
        last_year or (),
        horizon,
        history,
        list(dict.fromkeys(["sex", *(by or ())])),
        shock_year or (),
        running(workers, dask, resume),
    )
    if results == "scores":
        table = scores(table)
    if form == "table":
        table = table.with_columns(each.round(3) for each in table if each.dtype.is_float())
    show(table.columns, table.iter_rows(), form)


def _counts(name: str | None, folder: Path) -> Counts:
    from lifeledger.lifetable_models.diagnostics import InputError, listing
    from lifeledger.pipeline.project import Project
    from lifeledger.sections.counts.api import Counts, read_counts
    from lifeledger.settings.entry import Reference

    if name is not None and Path(name).is_file():
        return read_counts(name)
    project = Project.open(folder)
    if name is None:
        names = [each.name for each in project.plan.order if each.section == "counts"]
        if len(names) != 1:
            raise InputError(
                f"Name the counts, or a file. The project has {listing(names) or 'none'}."
            )
        name = names[0]
    reference = Reference.parse("counts", name)
    if (version := project.ledger.resolve(reference)) is None:
        raise InputError(
            f'"{name}" is neither a file nor counts that the project has read. Check the name, or '
            'run "lifeledger refresh".'
        )
    return Counts.from_stored(project.ledger.stored(reference, version))
