"""How every run executes, whether it began in the UI, on a schedule or at the command line.

Runs queue on the project's lock. Independent fits go to processes of their own. And the warehouse
is published even if a step failed, where Dagster alone would skip it.
"""

import itertools
import multiprocessing
import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import timedelta
from typing import Any

import dagster

from lifeledger.lifetable_models.findings import InputError
from lifeledger.orchestration.assets import step_name
from lifeledger.orchestration.console import say
from lifeledger.orchestration.turns import taking_turns
from lifeledger.orchestration.warehouse_assets import PUBLISH_STEP, publish_and_tell
from lifeledger.pipeline.freshness import input_files, stale_entries
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import record_stop
from lifeledger.pipeline.runs import all_runs, start_run
from lifeledger.pipeline.settling import wait_until_settled

STARTED_BY = "lifeledger/started_by"
INTERRUPTED = "DagsterExecutionInterruptedError"

# Quicker than starting a process, so no reason to start one.
_LIGHT_SECTIONS = ("counts", "cohorts", "expected_mortality", "background_mortality")
# Processes cost seconds to start, which is more than all the fits of a small project take.
_BYTES_WORTH_PROCESSES = 3_000_000
_TIME_WORTH_PROCESSES = timedelta(minutes=1)


class ProjectExecutor(dagster.Executor):
    def __init__(self, project: Project, init_context: dagster.InitExecutorContext) -> None:
        self._folder = project.folder
        self._init_context = init_context

    @property
    def retries(self) -> Any:
        return self._inner(dagster.in_process_executor, {}).retries

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dagster.DagsterEvent]:
        project, run = Project.open(self._folder), plan_context.dagster_run
        started_by = run.tags.get(STARTED_BY, "UI")
        with taking_turns(project):
            if started_by == "schedule":  # its time may fall in the middle of a copy
                wait_until_settled(project)
            _close_killed_runs(project, plan_context.instance)
            start_run(project.ledger, run.run_id, started_by)
            reached_publication = False
            executor = self._choose(project, execution_plan.step_keys_to_execute)
            # Raised after the last step if a process died. That step has been failed already.
            with suppress(dagster.DagsterSubprocessError):
                for event in executor.execute(plan_context, execution_plan):
                    reached_publication |= event.is_step_start and event.step_key == PUBLISH_STEP
                    if event.is_step_failure:
                        _record_crash(project, run.run_id, event)
                    yield event
            if not reached_publication:
                published = publish_and_tell(self._folder, run.run_id)
                if isinstance(published, str):
                    raise dagster.Failure(published)

    def _choose(self, project: Project, steps: Collection[str]) -> dagster.Executor:
        cores = os.cpu_count() or 1
        service = project.settings.service
        workers = service.workers or (cores if service.dask or _is_large(project) else 1)
        if workers == 1 or not _has_independent_work(project, steps):
            return self._inner(dagster.in_process_executor, {})
        os.environ.setdefault("POLARS_MAX_THREADS", str(max(cores // workers, 1)))
        start: dict[str, Any] = {"spawn": {}}
        if "forkserver" in multiprocessing.get_all_start_methods():
            start = {"forkserver": {"preload_modules": _modules_of(project, steps)}}
        settings = {"max_concurrent": workers, "start_method": start}
        return self._inner(dagster.multiprocess_executor, settings)

    def _inner(self, kind: Any, settings: dict[str, Any]) -> dagster.Executor:
        configuration = {"retries": {"disabled": {}}, **settings}
        return kind.executor_creation_fn(self._init_context._replace(executor_config=configuration))


def project_executor(project: Project) -> dagster.ExecutorDefinition:
    @dagster.executor(name="lifeledger")
    def create(init_context: dagster.InitExecutorContext) -> dagster.Executor:
        return ProjectExecutor(project, init_context)

    return create


def _record_crash(project: Project, run_id: str, event: dagster.DagsterEvent) -> None:
    """A step whose process or Dask worker died has recorded nothing itself."""
    error = event.step_failure_data.error
    kind = error and (error.cause or error).cls_name
    if kind in (INTERRUPTED, "Failure"):
        return
    problem = (
        f"Its step was cut short ({kind}). If the machine ran out of memory, lower "
        '"workers" in [service]. Then refresh again.'
    )
    for reference in project.plan.order:
        if step_name(reference) == event.step_key:
            record_stop(project, reference, run_id, problem)
            say(f"Error: [{reference}] {problem}")


def _is_large(project: Project) -> bool:
    if any(run.duration > _TIME_WORTH_PROCESSES for run in all_runs(project.ledger)):
        return True
    size = 0
    for reference in project.plan.order:
        with suppress(InputError, OSError):  # its step will say so
            size += sum(path.stat().st_size for path in input_files(project, reference))
    return size >= _BYTES_WORTH_PROCESSES


def _modules_of(project: Project, steps: Collection[str]) -> list[str]:
    """What the steps import, so that it is loaded once and not in each step's process."""
    sections = {each.section for each in project.plan.order if step_name(each) in steps}
    return [
        *(
            "lifeledger.orchestration.definitions",
            "lifeledger.orchestration.event_log",
            "lifeledger.figures",
        ),
        *(f"lifeledger.steps.{section}" for section in sorted(sections)),
    ]


def _has_independent_work(project: Project, steps: Collection[str]) -> bool:
    heavy = {
        reference: project.plan.upstream([reference])
        for reference in stale_entries(project)
        if step_name(reference) in steps and reference.section not in _LIGHT_SECTIONS
    }
    pairs = itertools.combinations(heavy, 2)
    return any(one not in heavy[other] and other not in heavy[one] for one, other in pairs)


def _close_killed_runs(project: Project, instance: dagster.DagsterInstance) -> None:
    """A run that began under the lock, which we now hold, and never finished, was killed."""
    for run in all_runs(project.ledger):
        if run.finished_at is None:
            killed = instance.get_run_by_id(run.run_id)
            if killed is not None and not killed.is_finished:
                instance.report_run_failed(killed, "The run was killed. Nothing stored was lost.")
