"""A project's Dagster definitions, assembled from its settings."""

import logging
import os
from pathlib import Path

import dagster

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.assets import entry_asset
from lifeledger.orchestration.automation import input_sensor, schedules
from lifeledger.orchestration.cli.options import PROJECT_VARIABLE
from lifeledger.orchestration.executor import project_executor
from lifeledger.orchestration.file_assets import file_assets
from lifeledger.orchestration.internals import load_error
from lifeledger.orchestration.placement import OWN, Placement
from lifeledger.orchestration.start_up import collect_garbage_rarely
from lifeledger.orchestration.warehouse_assets import warehouse_assets
from lifeledger.pipeline.project import Project
from lifeledger.store.disk import file_name


def dagster_definitions(
    project: str | Path = ".", *, prefix: str | None = None
) -> dagster.Definitions:
    """A project's assets, job, schedules and sensor, to merge into a Dagster deployment of yours.

    They bring no executor or logger. An asset that reads the results should depend on `warehouse`.

    `project` is the project's folder. `prefix` starts every asset's key and every name: two
    projects in one deployment need different ones.

    Example:
        >>> import dagster
        >>> @dagster.asset(deps=["warehouse"])
        ... def bulletin() -> None:
        ...     print(lifeledger.query("FROM net_survival"))
        >>> own = dagster.Definitions(assets=[bulletin])
        >>> definitions = dagster.Definitions.merge(own, lifeledger.dagster_definitions("."))
    """
    if prefix is not None and file_name(prefix) != prefix:
        raise InputError(
            f"prefix: {prefix!r} cannot start a Dagster name. Use up to 60 lower-case letters, "
            "digits and underscores, starting with a letter."
        )
    return definitions_of(Project.open(project), Placement(hosted=True, prefix=prefix))


@dagster.logger(None, description="Steps print their own progress, in the user's words.")
def _quiet(_context: dagster.InitLoggerContext) -> logging.Logger:
    logger = logging.Logger("lifeledger")
    logger.addHandler(logging.NullHandler())
    return logger


def definitions_of(project: Project, placement: Placement = OWN) -> dagster.Definitions:
    steps = [entry_asset(project, reference, placement) for reference in project.plan.order]
    steps.append(warehouse_assets(project, placement))
    job = dagster.define_asset_job(
        placement.job,
        steps if placement.hosted else None,
        description="Bring the warehouse up to date.",
        config=None if placement.hosted else {"loggers": {"quiet": {}}},
    )
    shared = dagster.Definitions(
        assets=[*file_assets(project, placement), *steps],
        jobs=[job],
        schedules=schedules(project, placement),
        sensors=[input_sensor(project, placement)],
    )
    if placement.hosted:
        # Dagster refuses to merge two resources of one name, and quotes it: so it is the remedy.
        name = f"lifeledger_project_{placement.prefix or 'without_a_prefix'}"
        folder = dagster.ResourceDefinition.hardcoded_resource(project.folder, str(project.folder))
        rest = dagster.Definitions(resources={name: folder})
    else:
        rest = dagster.Definitions(executor=project_executor(project), loggers={"quiet": _quiet})
    return dagster.Definitions.merge(shared, rest)


def definitions() -> dagster.Definitions:
    """What `serve` loads."""
    collect_garbage_rarely()
    try:
        return definitions_of(Project.open(os.environ[PROJECT_VARIABLE]))
    except InputError as error:
        problem = f"{error}\nNo refresh can run until the settings are mended."
    raise load_error(problem)


def refresh_job() -> dagster.JobDefinition:
    """What `refresh` runs."""
    return definitions().resolve_job_def(OWN.job)
