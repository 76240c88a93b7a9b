"""`lifeledger simulate life-tables`."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder, TableFormat
from lifeledger.orchestration.cli.study_options import Dask, Resume, Seed, Workers, running
from lifeledger.orchestration.console import show

if TYPE_CHECKING:
    from lifeledger.studies.life_table_truth import Truth

_CHIEF_SCORES = (
    *("people", "ages", "method", "failed", "not_converged", "at_boundary", "e0_error"),
    *("e0_coverage", "e40_error", "log_rate_rmse", "rss"),
)


def command(
    truth: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE",
            help="A life table of the project, as NAME or NAME@VERSION, or a file that holds one.",
            show_default="a parametric law, by sex and quintile",
        ),
    ] = None,
    year: Annotated[
        int | None, typer.Option(help="The truth's year.", show_default="its last")
    ] = None,
    samples: Annotated[int, typer.Option(min=1, help="Samples for each case.")] = 100,
    people: Annotated[
        list[int] | None,
        typer.Option(
            min=100,
            max=10**9,
            help="People in each sex and group. Repeat it for several.",
            show_default="50000, 500000 and 1000000",
        ),
    ] = None,
    ages: Annotated[
        list[str] | None,
        typer.Option(help="bands_80, bands_95, single_80 or single_100.", show_default="all"),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(help="A method, or flexible_poisson_percentiles.", show_default="all"),
    ] = None,
    seed: Seed = 1,
    form: TableFormat = "table",
    workers: Workers = None,
    dask: Dask = None,
    resume: Resume = None,
    project: ProjectFolder = Path(),
) -> None:
    """Compare the life-table methods on samples from a known truth, as Rachet et al. (2015) did.

    The table shows the chief scores. CSV and JSON have them all, with Monte Carlo errors.
    """
    from lifeledger.studies.life_tables import ARRANGEMENTS, CONTENDERS, PEOPLE, run_study

    scores = run_study(
        _truth(truth, year, project),
        samples,
        seed,
        list(dict.fromkeys(people or PEOPLE)),
        _chosen("arrangement of ages", ages, ARRANGEMENTS),
        _chosen("method", method, CONTENDERS),
        running(workers, dask, resume),
    )
    if form == "table":
        scores = scores.select(_CHIEF_SCORES)
    show(scores.columns, scores.iter_rows(), form)


def _chosen(kind: str, names: list[str] | None, known: Collection[str]) -> list[str]:
    from lifeledger.lifetable_models.diagnostics import InputError
    from lifeledger.settings.entry import unknown_name

    for name in names or ():
        if name not in known:
            raise InputError(unknown_name(kind, name, known))
    return list(dict.fromkeys(names or known))


def _truth(name: str | None, year: int | None, folder: Path) -> Truth:
    from lifeledger.lifetable_models.diagnostics import InputError
    from lifeledger.pipeline.project import Project
    from lifeledger.sections.life_tables.api import LifeTable
    from lifeledger.sections.life_tables.staging import read_life_table
    from lifeledger.settings.entry import Reference
    from lifeledger.settings.source import LifeTableSource
    from lifeledger.studies.life_table_truth import Truth

    if name is None:
        if year is not None:
            raise InputError("--year picks a year of --truth. Give that too, or leave it out.")
        return Truth.parametric()
    if Path(name).is_file():
        staged = read_life_table(LifeTableSource(path=name), [Path(name)])
        return Truth.from_table(staged.frame, staged.dimensions, year)
    ledger, reference = Project.open(folder).ledger, Reference.parse("life_tables", name)
    if (version := ledger.resolve(reference)) is None:
        raise InputError(
            f'--truth "{name}" is neither a file nor a life table that the project has made. '
            'Check the name, or run "lifeledger refresh".'
        )
    table = LifeTable.from_stored(ledger.stored(reference, version))
    return Truth.from_table(table.frame, table.dimensions, year)
