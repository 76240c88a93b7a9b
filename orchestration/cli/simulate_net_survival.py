"""`lifeledger simulate net-survival`."""

from typing import Annotated, Literal

import typer

from lifeledger.orchestration.cli.options import TableFormat
from lifeledger.orchestration.cli.study_options import Dask, Resume, Seed, Workers, running
from lifeledger.orchestration.console import show


def command(
    study: Annotated[
        Literal["estimators", "table-uncertainty", "index", "funnel", "reference", "imputation"],
        typer.Option(
            help="The estimators under the true table; intervals under a fitted one; the index as "
            "the mix of cancers shifts; funnel limits; reference adjustment; or imputed stage."
        ),
    ] = "estimators",
    replicates: Annotated[int, typer.Option(min=2, help="Cohorts to simulate.")] = 1000,
    patients: Annotated[int, typer.Option(min=200, help="Patients in each cohort.")] = 3000,
    people: Annotated[
        int, typer.Option(min=10_000, help="The population whose deaths make the fitted table.")
    ] = 50_000,
    seed: Seed = 1,
    workers: Workers = None,
    dask: Dask = None,
    resume: Resume = None,
    form: TableFormat = "table",
) -> None:
    """Measure the bias and coverage of net survival on cohorts whose truth is known."""
    from lifeledger.studies.net_survival import NetStudyPlan, run_study

    plan = NetStudyPlan(study, replicates, patients, people, seed)
    summary = run_study(plan, running(workers, dask, resume))
    show(summary.columns, summary.rows(), form)
