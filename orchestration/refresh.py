"""A refresh from the command line: see what is stale, and have Dagster run just that."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.console import say
from lifeledger.orchestration.start_up import load_patsy_alone, loading
from lifeledger.orchestration.turns import taking_turns
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.settings.entry import Reference
from lifeledger.settings.project import FILE_NAME
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.store.disk import StorageError
from lifeledger.warehouse.connections import refuse_newer_warehouse


def refresh(
    project: Project, names: Sequence[str] = (), summarise: Callable[[str], None] = print
) -> int:
    """Bring the warehouse up to date, and return the exit code."""
    chosen = project.plan.select(names)
    if not chosen:
        say(
            f"Warning: {FILE_NAME} has no entries yet. Add one, or remove the # from an example. "
            "`lifeledger inspect FILE` prints the settings that read a file."
        )
    refuse_newer_warehouse(project.folder)
    with taking_turns(project):
        unreachable = {each for each in chosen if not _fetched(project, each)}
        snapshot = Snapshot.of(project)
        behind = {*snapshot.stale, *unreachable}
        steps = [each for each in chosen if project.plan.upstream([each]) & behind]
        if not steps and snapshot.is_published(project):
            if snapshot.stale:
                summarise(f"Nothing to compute for {', '.join(names)}.")
                say('Warning: other entries are stale. The table "status" says which and why.')
            else:
                summarise("Nothing to compute: the warehouse is up to date.")
            return 0
        return _run(project, steps, summarise)


def _fetched(project: Project, reference: Reference) -> bool:
    """Only a download can tell whether a URL has changed. A failure is its step's to report.

    A database is read once, by its own step.
    """
    if project.plan.entries[reference].reads_database():
        return False
    with suppress(InputError):
        project.fetch_urls(reference)
        return True
    return False


def _run(project: Project, steps: Sequence[Reference], summarise: Callable[[str], None]) -> int:
    with loading():
        import dagster
        from sqlalchemy.exc import DBAPIError

        from lifeledger.orchestration.definitions import definitions_of, refresh_job
        from lifeledger.orchestration.executor import INTERRUPTED
        from lifeledger.orchestration.instance import LOCATION, prepare_environment
        from lifeledger.orchestration.internals import failure_in, location_tag
        from lifeledger.orchestration.placement import COMMAND_LINE, OWN, STARTED_BY
        from lifeledger.orchestration.warehouse_assets import warehouse_assets
        from lifeledger.pipeline.runs import all_runs

        load_patsy_alone()

    before = {each: project.ledger.state(each).version for each in steps}
    definitions_of(project)  # so that bad settings are refused in our words, before any run
    say(f"Refreshing {len(steps)} of {len(project.plan.order)} steps.")
    try:
        prepare_environment(project)
        with dagster.DagsterInstance.get() as instance:
            result = dagster.execute_job(
                dagster.reconstructable(refresh_job),
                instance,
                tags={STARTED_BY: COMMAND_LINE, **location_tag(LOCATION)},
                asset_selection=[*map(OWN.entry, steps), *warehouse_assets(project).keys],
            )
    except DBAPIError as error:
        free = shutil.disk_usage(project.folder).free / 1e6
        raise StorageError(
            f"Dagster's records in {project.ledger.folder / 'dagster'} could not be written: "
            f"{error.orig}. Nothing stored is lost. If the disk is full ({free:,.0f} MB are free), "
            "free some space; otherwise delete that folder, which holds only the UI's history."
        ) from None

    of_steps = [each for each in result.all_events if each.is_step_failure]
    for event in of_steps or [each for each in result.all_events if each.is_job_failure]:
        failure = failure_in(event)
        if failure is None or failure.cls_name == "Failure":  # ours have been printed
            continue
        cause = failure.cause or failure
        if cause.cls_name == INTERRUPTED:
            if event.step_key:
                say(f"Interrupted in step {event.step_key}. The next refresh carries on from it.")
        elif event.step_key in (None, OWN.publish_step):  # the executor speaks for an entry's step
            said = cause.message.partition("Stack Trace")[0].strip()
            say(f"Error: The refresh stopped: {said}")
    run = next((each for each in all_runs(project.ledger) if each.run_id == result.run_id), None)
    if run is None or run.finished_at is None or WAREHOUSE in run.failed:
        say("Error: The refresh did not reach publication. The warehouse is as it was.")
        return 1
    computed = ", ".join(run.computed)
    summarise(f"Computed {computed}." if computed else "Nothing was computed.")
    states = {each: project.ledger.state(each) for each in steps}
    changed = [str(each) for each in steps if before[each] not in (None, states[each].version)]
    if restored := [each for each in changed if each not in run.computed]:
        summarise(f"Changed to versions that were stored already: {', '.join(restored)}.")
    if run.failed:
        say(f"Failed: {', '.join(run.failed)}.")
    if any(each.problem and not each.bad_input for each in states.values()):
        return 1
    return 2 if run.failed else int(not result.success)
