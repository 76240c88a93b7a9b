"""What our executor does for a whole run, done step by step under a host's executor.

Each step takes the project's lock. The first records the run. Dagster will not reach the step that
publishes after a failure, or if it was not selected, so the last step that can run then publishes.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.alerts import send_alerts
from lifeledger.orchestration.internals import steps_in_run
from lifeledger.orchestration.placement import STARTED_BY, Placement
from lifeledger.orchestration.publishing import Publisher
from lifeledger.orchestration.turns import taking_turns
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runs import start_run
from lifeledger.pipeline.settling import wait_until_settled
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import StorageError, file_name, read_json, write_json


@contextmanager
def step_turn(
    context: dagster.AssetExecutionContext,
    folder: Path,
    placement: Placement,
    entry: Reference | None = None,
) -> Iterator[None]:
    """Around an entry's step or, with no `entry`, the one that publishes."""
    if not placement.hosted:
        yield
        return
    try:
        project = Project.open(folder)
        project.make_writable()
    except (InputError, StorageError) as error:
        send_alerts(folder)
        raise dagster.Failure(str(error), allow_retries=False) from None
    run = context.run
    record = project.ledger.folder / "runs" / f".{file_name(run.run_id)}.steps"
    with taking_turns(project):
        succeeded: dict[str, bool] = read_json(record) if record.exists() else {}
        if not succeeded:
            if (started_by := run.tags.get(STARTED_BY, "host")) == "schedule":
                wait_until_settled(project)
            start_run(project.ledger, run.run_id, started_by)
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        succeeded[str(entry)] = failure is None
        waiting = entry is not None and _waiting(context, project, placement, succeeded)
        if waiting:
            write_json(record, succeeded)
        else:
            record.unlink(missing_ok=True)
        try:
            # At once after a failure too, since a host may stop at its first.
            if entry is not None and (failure or not waiting):
                with suppress(*[dagster.Failure] if failure else []):
                    Publisher(project, placement, context.instance, run).publish_without_its_step()
        finally:
            if failure or not waiting:
                send_alerts(folder)
        if failure:
            raise failure


def _waiting(
    context: dagster.AssetExecutionContext,
    project: Project,
    placement: Placement,
    succeeded: dict[str, bool],
) -> bool:
    """Whether Dagster has another step of this project's to start in this run."""
    steps, plan = steps_in_run(context), project.plan
    if placement.publish_step in steps and all(succeeded.values()):
        return True
    lost: set[Reference] = set()
    for entry in (each for each in plan.order if placement.step(each) in steps):
        if succeeded.get(str(entry)) is False or lost & {*plan.parents[entry]}:
            lost.add(entry)
        elif str(entry) not in succeeded:
            return True
    return False
