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

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.console import say
from lifeledger.orchestration.instance import close_killed_runs, prune_history
from lifeledger.orchestration.internals import (
    built_in_executor,
    failure_in,
    run_of,
    steps_of,
)
from lifeledger.orchestration.placement import COMMAND_LINE, OWN, starter
from lifeledger.orchestration.publishing import Publisher
from lifeledger.orchestration.turns import taking_turns
from lifeledger.pipeline.freshness import input_files, stale_entries
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import record_stop
from lifeledger.pipeline.runs import all_runs, start_run
from lifeledger.pipeline.settling import wait_until_settled
from lifeledger.sections.registry import SECTIONS

INTERRUPTED = "DagsterExecutionInterruptedError"

# Processes cost seconds to start, which is more than all the fits of a small project take.
_BYTES_WORTH_PROCESSES = 3_000_000
_TIME_WORTH_PROCESSES = timedelta(minutes=1)


class ProjectExecutor(dagster.Executor):
    def __init__(self, project: Project, init_context: dagster.InitExecutorContext) -> None:
        self._folder = project.folder
        self._init_context = init_context

    @property
    def retries(self) -> Any:
        return built_in_executor(dagster.in_process_executor, self._init_context, {}).retries

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dagster.DagsterEvent]:
        project, (run, instance) = Project.open(self._folder), run_of(plan_context)
        started_by = starter(run)
        with taking_turns(project):
            if started_by == "schedule":  # its time may fall in the middle of a copy
                wait_until_settled(project)
            _close_killed_runs(project, instance, run.run_id)
            prune_history(project, instance)
            start_run(project.ledger, run.run_id, started_by)
            reached_publication = False
            executor = self._choose(project, steps_of(execution_plan))
            # Raised after the last step if a process died. That step has been failed already.
            with suppress(dagster.DagsterSubprocessError):
                for event in executor.execute(plan_context, execution_plan):
                    reached_publication |= (
                        event.is_step_start and event.step_key == OWN.publish_step
                    )
                    if event.is_step_failure:
                        _record_crash(project, run.run_id, event)
                    yield event
            if not reached_publication:
                Publisher(project, OWN, instance, run).publish_without_its_step()

    def _choose(self, project: Project, steps: Collection[str]) -> dagster.Executor:
        cores = os.cpu_count() or 1
        service = project.settings.service
        workers = service.workers or (cores if service.dask or _is_large(project) else 1)
        if workers == 1 or not _has_independent_work(project, steps):
            return built_in_executor(dagster.in_process_executor, self._init_context, {})
        os.environ.setdefault("POLARS_MAX_THREADS", str(max(cores // workers, 1)))
        start: dict[str, Any] = {"spawn": {}}
        if "forkserver" in multiprocessing.get_all_start_methods():
            start = {"forkserver": {"preload_modules": _modules_of(project, steps)}}
        settings = {"max_concurrent": workers, "start_method": start}
        return built_in_executor(dagster.multiprocess_executor, self._init_context, settings)


def project_executor(project: Project) -> dagster.ExecutorDefinition:
    @dagster.executor(name="lifeledger")
    def create(init_context: dagster.InitExecutorContext) -> dagster.Executor:
        return ProjectExecutor(project, init_context)

    return create


def _record_crash(project: Project, run_id: str, event: dagster.DagsterEvent) -> None:
    """A step whose process or Dask worker died has recorded nothing itself."""
    error = failure_in(event)
    kind = error and (error.cause or error).cls_name
    if kind in (INTERRUPTED, "Failure"):
        return
    problem = (
        f"Its step was cut short ({kind}). If the machine ran out of memory, lower "
        '"workers" in [service]. Then refresh again.'
    )
    for reference in project.plan.order:
        if OWN.step(reference) == event.step_key:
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
    names = {each.section for each in project.plan.order if OWN.step(each) in steps}
    sections = [SECTIONS[name] for name in sorted(names)]
    return [
        "lifeledger.orchestration.definitions",
        *(section.module_name("step") for section in sections),
        *(section.module_name("figures") for section in sections if section.pictured),
    ]


def _has_independent_work(project: Project, steps: Collection[str]) -> bool:
    heavy = {
        reference: project.plan.upstream([reference])
        for reference in stale_entries(project)
        if OWN.step(reference) in steps and not SECTIONS[reference.section].quick
    }
    pairs = itertools.combinations(heavy, 2)
    return any(one not in heavy[other] and other not in heavy[one] for one, other in pairs)


def _close_killed_runs(project: Project, instance: dagster.DagsterInstance, own: str) -> None:
    """We hold the lock. A run has held it since it was recorded, or at the command line, made."""
    recorded = {run.run_id for run in all_runs(project.ledger) if run.finished_at is None}
    close_killed_runs(
        instance,
        lambda run: run.run_id != own and (run.run_id in recorded or starter(run) == COMMAND_LINE),
    )
