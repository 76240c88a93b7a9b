"""A project's Dagster definitions, assembled from its settings."""

import logging
import os

import dagster

from lifeledger.orchestration.assets import entry_asset
from lifeledger.orchestration.automation import JOB, input_sensor, schedules
from lifeledger.orchestration.cli.options import PROJECT_VARIABLE
from lifeledger.orchestration.executor import project_executor
from lifeledger.orchestration.warehouse_assets import warehouse_assets
from lifeledger.pipeline.project import Project


@dagster.logger(None, description="Steps print their own progress, in the user's words.")
def _quiet(_context: dagster.InitLoggerContext) -> logging.Logger:
    logger = logging.Logger("lifeledger")
    logger.addHandler(logging.NullHandler())
    return logger


def definitions_of(project: Project) -> dagster.Definitions:
    entries = [entry_asset(project, reference) for reference in project.plan.order]
    job = dagster.define_asset_job(
        JOB, description="Bring the warehouse up to date.", config={"loggers": {"quiet": {}}}
    )
    return dagster.Definitions(
        assets=[*entries, warehouse_assets(project)],
        jobs=[job],
        schedules=schedules(project),
        sensors=[input_sensor(project)] if project.settings.service.watch else [],
        executor=project_executor(project),
        loggers={"quiet": _quiet},
    )


def definitions() -> dagster.Definitions:
    """What `serve` loads."""
    return definitions_of(Project.open(os.environ[PROJECT_VARIABLE]))


def refresh_job() -> dagster.JobDefinition:
    """What `refresh` runs."""
    return definitions().resolve_job_def(JOB)
