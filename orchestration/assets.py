"""One Dagster asset for each entry of the settings: run its step, check it, describe it."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import dagster

from lifeledger.display.diagnostics import condensed
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.orchestration.console import now_and_then, say
from lifeledger.orchestration.file_assets import file_keys, observations
from lifeledger.orchestration.hosted_steps import step_turn
from lifeledger.orchestration.metadata import code_version, column_schema, describe
from lifeledger.orchestration.pictures import picture
from lifeledger.orchestration.placement import (
    COMMAND_LINE,
    PUBLISHABLE,
    Placement,
    Result,
    starter,
)
from lifeledger.pipeline.cluster import dask_client
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import Outcome, StepError, record_stop, run_step, run_step_in
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Reference

_NO_WARNINGS = "no_warnings"

Event = Result | dagster.AssetObservation


def entry_asset(
    project: Project, reference: Reference, placement: Placement
) -> dagster.AssetsDefinition:
    section, key = SECTIONS[reference.section], placement.entry(reference)
    checks = [
        dagster.AssetCheckSpec(
            PUBLISHABLE,
            asset=key,
            blocking=True,
            description="The data tests pass, no diagnostic is an error, and no test of yours "
            "holds it back. Otherwise the last good version stays in the warehouse.",
        ),
        dagster.AssetCheckSpec(_NO_WARNINGS, asset=key, description="No diagnostic is a warning."),
        *(
            dagster.AssetCheckSpec(
                name,
                asset=key,
                description=f"The diagnostic `{name}` gives no warning. It passes too where it "
                "does not apply. The table `diagnostics` has its values.",
            )
            for name in section.checks
        ),
    ]

    @dagster.asset(
        key=key,
        deps=[
            *map(placement.entry, project.plan.parents[reference]),
            *file_keys(project, reference, placement),
        ],
        group_name=placement.group(section.name),
        code_version=code_version(project, reference),
        description=f"{section.summary}: `{reference.name.replace('`', ' ')}`.",
        metadata=column_schema(section.tables[0], "columns"),
        check_specs=checks,
    )
    def entry(context: dagster.AssetExecutionContext) -> Iterator[Event]:
        with step_turn(context, project.folder, placement, reference):
            yield from _step(context, project.folder, reference, placement)

    return entry


def _step(
    context: dagster.AssetExecutionContext, folder: Path, reference: Reference, placement: Placement
) -> Iterator[Event]:
    try:
        project = Project.open(folder)  # the settings may have changed since they were loaded
        before = project.ledger.state(reference)
        outcome = _run(context, project, reference)
    except (InputError, StepError) as error:
        say(f"Error: {error}")
        yield dagster.AssetCheckResult(
            check_name=PUBLISHABLE, passed=False, metadata={"reason": str(error)}
        )
        raise dagster.Failure(str(error), allow_retries=False) from None
    _tell(reference, outcome, before.version)
    yield from observations(project, reference, placement)
    metadata = describe(project, outcome, before.version)
    if starter(context.run) != COMMAND_LINE:
        metadata |= picture(project, outcome.stored)
    yield dagster.MaterializeResult(
        data_version=dagster.DataVersion(outcome.stored.version),
        metadata=metadata,
        check_results=[
            dagster.AssetCheckResult(check_name=PUBLISHABLE, passed=True),
            _check(_NO_WARNINGS, [d for d in outcome.diagnostics if d.severity != "ok"]),
            *(
                _check(name, [d for d in outcome.diagnostics if d.name == name])
                for name in SECTIONS[reference.section].checks
            ),
        ],
    )


def _run(context: dagster.AssetExecutionContext, project: Project, reference: Reference) -> Outcome:
    def report(message: str) -> None:
        say(f"[{reference}] {message}")
        context.log.info(message)

    run_id = context.run.run_id
    if (address := project.settings.service.dask) is None:
        return run_step(project, reference, run_id, now_and_then(report))
    try:
        client = dask_client(address)
    except InputError as error:
        record_stop(project, reference, run_id, str(error), bad_input=True)
        raise InputError(f"[{reference}] {error}") from None
    with client:
        return client.submit(run_step_in, project.folder, reference, run_id, pure=False).result()


def _tell(reference: Reference, outcome: Outcome, earlier: str | None) -> None:
    version = outcome.stored.version
    if outcome.computed or earlier in (None, version):
        say(f"[{reference}] {'computed' if outcome.computed else 'kept'} version {version}")
    else:
        say(f"[{reference}] changed from {earlier} to {version}, which was stored already")
    for diagnostic in condensed(outcome.diagnostics):
        model = f" {diagnostic.model}:" if diagnostic.model else ""
        say(f"Warning: [{reference}]{model} {diagnostic.message}")


def _check(name: str, diagnostics: Sequence[Diagnostic]) -> dagster.AssetCheckResult:
    lines = [
        f"{each.model}: {each.message}" if each.model else each.message for each in diagnostics
    ]
    values = {  # the UI plots these over time
        each.model or "value": float(each.value)
        for each in diagnostics
        if each.name == name and each.value is not None and math.isfinite(each.value)
    }
    return dagster.AssetCheckResult(
        check_name=name,
        passed=all(each.severity == "ok" for each in diagnostics),
        severity=dagster.AssetCheckSeverity.WARN,
        metadata={**values, "diagnostics": "\n".join(lines[:50]) or "None."},
    )
