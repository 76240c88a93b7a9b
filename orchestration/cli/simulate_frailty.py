"""`lifeledger simulate frailty`."""

from enum import StrEnum
from typing import Annotated

import typer

from lifeledger.orchestration.cli.options import TableFormat
from lifeledger.orchestration.cli.study_options import Dask, Resume, Seed, Workers, running
from lifeledger.orchestration.cli.study_results import Patients, Replicates, Results, show_results


class FrailtyChoice(StrEnum):
    NONE = "none"
    MODERATE = "moderate"
    SEVERE = "severe"
    WIDE = "wide"


def command(
    scenario: Annotated[
        list[FrailtyChoice] | None,
        typer.Option(help="The table's mismatch. May be repeated.", show_default="all"),
    ] = None,
    replicates: Replicates = 1000,
    patients: Patients = 5000,
    seed: Seed = 1,
    workers: Workers = None,
    dask: Dask = None,
    resume: Resume = None,
    results: Results = None,
    form: TableFormat = "table",
) -> None:
    """Compare no correction, a single factor and a frailty, in Rubio's design I."""
    from lifeledger.studies.frailty import FrailtyStudy

    study = FrailtyStudy(patients, seed)
    scenarios = [each.value for each in scenario or ()]
    show_results(study.run(scenarios, replicates, running(workers, dask, resume)), results, form)
