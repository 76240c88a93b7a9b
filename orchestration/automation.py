"""Refreshes that nobody starts: schedules, and the sensor on the inputs."""

import json
import time
from pathlib import Path

import dagster

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.alerts import ScheduleError
from lifeledger.orchestration.instance import workspace_file
from lifeledger.orchestration.internals import left_unmade
from lifeledger.orchestration.placement import OWN, STARTED_BY, Placement
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.settling import local_inputs, signature
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.settings.project import FILE_NAME
from lifeledger.settings.project_files import user_sql_files
from lifeledger.store.disk import file_name

_SECONDS_BETWEEN_LOOKS = 5


def defining_files(folder: Path) -> list[Path]:
    """The files that the graph of assets is made from."""
    return [folder / FILE_NAME, *user_sql_files(folder)]


def schedules(project: Project, placement: Placement = OWN) -> list[dagster.ScheduleDefinition]:
    definitions = []
    for name, schedule in project.settings.schedules.items():
        place = f"{FILE_NAME}, [schedules.{name}]"
        try:
            keys = [
                *map(placement.entry, project.plan.select(schedule.refresh)),
                placement.warehouse,
            ]
        except InputError as error:
            raise ScheduleError(f"{place} refresh: {error}") from None
        request = dagster.RunRequest(
            tags={STARTED_BY: "schedule"}, asset_selection=keys if schedule.refresh else None
        )
        try:
            definition = dagster.ScheduleDefinition(
                name=placement.name(f"on_{file_name(name)}"),
                job_name=placement.job,
                cron_schedule=schedule.cron,
                execution_timezone=schedule.time_zone,
                execution_fn=lambda _context, request=request: request,
                default_status=dagster.DefaultScheduleStatus.RUNNING,
            )
        except dagster.DagsterInvalidDefinitionError:
            raise ScheduleError(
                f'{place} cron: "{schedule.cron}" is not a cron expression. Give minute, hour, '
                'day, month and weekday, as in "0 6 * * 1".'
            ) from None
        definitions.append(definition)
    return definitions


def input_sensor(project: Project, placement: Placement = OWN) -> dagster.SensorDefinition:
    """Without `watch`, it only repeats a failed run once the settings have changed."""
    loaded, watch = signature(defining_files(project.folder)), project.settings.service.watch
    keys = [*map(placement.entry, project.plan.order), placement.warehouse]

    @dagster.sensor(
        name=placement.name("inputs_changed" if watch else "settings_mended"),
        job_name=placement.job,
        minimum_interval_seconds=_SECONDS_BETWEEN_LOOKS,
        default_status=dagster.DefaultSensorStatus.RUNNING,
        description="Refreshes when an input's content changes, once it has finished being copied."
        if watch
        else "Repeats a failed run once the settings have changed.",
    )
    def inputs_changed(
        context: dagster.SensorEvaluationContext,
    ) -> dagster.RunRequest | dagster.SkipReason:
        if signature(defining_files(project.folder)) != loaded:
            return dagster.SkipReason("The settings have changed, and are not loaded yet.")
        # A restart counts as a change, so a run cut short by a crash, or an upgrade, is made good.
        inputs = [*local_inputs(project), workspace_file(project)] if watch else []
        found = signature([*defining_files(project.folder), *inputs])
        seen, since, handled = json.loads(context.cursor or "[null, 0, false]")
        if found != seen:
            context.update_cursor(json.dumps([found, time.time(), False]))
            return dagster.SkipReason("Waiting for the files to stop changing.")
        if handled:
            return dagster.SkipReason("No file has changed.")
        if time.time() - since < project.settings.service.settle_seconds:
            return dagster.SkipReason("Waiting for the files to stop changing.")
        context.update_cursor(json.dumps([found, since, True]))
        # A run that could not load the settings changed nothing, but left its assets red.
        if left_unmade(context.instance, keys) or (
            watch and not Snapshot.of(project).is_up_to_date(project)
        ):
            return dagster.RunRequest(tags={STARTED_BY: "sensor"})
        return dagster.SkipReason("Files were touched, but there is nothing to do.")

    return inputs_changed
