"""`lifeledger simulate breakpoints`."""

from enum import StrEnum
from typing import Annotated, Literal

import typer

from lifeledger.orchestration.cli.options import TableFormat
from lifeledger.orchestration.cli.study_options import Dask, Resume, Seed, Workers, running
from lifeledger.orchestration.cli.study_results import Patients, Replicates, Results, show_results


class BreakpointChoice(StrEnum):
    NO_MISMATCH = "A"
    PROPORTIONAL = "B"
    CROSSING = "C"
    CONVERGING = "D"
    DIVERGING = "E"
    THREE_GROUPS = "F"


def command(
    scenario: Annotated[
        list[BreakpointChoice] | None,
        typer.Option(
            help="The table is right (A), or the groups' mortality is proportional to it (B), "
            "crosses (C), converges (D) or diverges (E). F has three groups. May be repeated.",
            show_default="all",
        ),
    ] = None,
    replicates: Replicates = 1000,
    patients: Patients = 2000,
    percent: Annotated[
        int, typer.Option(min=5, max=95, help="Per cent of patients in group 1, in A to E.")
    ] = 90,
    candidates: Annotated[
        Literal["deciles", "equal-widths"],
        typer.Option(help="Ages to search: the deciles of age at death, or the paper's."),
    ] = "deciles",
    seed: Seed = 1,
    workers: Workers = None,
    dask: Dask = None,
    resume: Resume = None,
    results: Results = None,
    form: TableFormat = "table",
) -> None:
    """Compare corrections by group and age, in the design of Mba et al. (2020)."""
    from lifeledger.studies.breakpoints import BreakpointStudy

    study = BreakpointStudy(patients, percent / 100, candidates, seed)
    scenarios = [each.value for each in scenario or ()]
    show_results(study.run(scenarios, replicates, running(workers, dask, resume)), results, form)
