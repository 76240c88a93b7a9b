"""One Dagster asset for each entry of the settings: run its step, check it, describe it."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import dagster

from lifeledger.display.diagnostics import condensed
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.orchestration.console import now_and_then, say
from lifeledger.orchestration.metadata import column_schema, describe
from lifeledger.pipeline.cluster import dask_client
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import Outcome, StepError, record_stop, run_step, run_step_in
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import file_name

_PUBLISHABLE = "publishable"
_NO_WARNINGS = "no_warnings"

Event = dagster.MaterializeResult[None] | dagster.AssetCheckResult


def asset_key(reference: Reference) -> dagster.AssetKey:
    return dagster.AssetKey([reference.section, file_name(reference.name)])


def step_name(reference: Reference) -> str:
    return asset_key(reference).to_python_identifier()


def entry_asset(project: Project, reference: Reference) -> dagster.AssetsDefinition:
    section, key = SECTIONS[reference.section], asset_key(reference)
    checks = [
        dagster.AssetCheckSpec(
            _PUBLISHABLE,
            asset=key,
            blocking=True,
            description="The data tests pass and no diagnostic is an error. Otherwise the last "
            "good version stays current.",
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
        deps=[asset_key(parent) for parent in project.plan.parents[reference]],
        group_name=section.name,
        description=f"{section.summary}: `{reference.name.replace('`', ' ')}`.",
        metadata=column_schema(section.tables[0]),
        check_specs=checks,
    )
    def entry(context: dagster.AssetExecutionContext) -> Iterator[Event]:
        outcome = _run(context, project.folder, reference)
        if isinstance(outcome, str):
            say(f"Error: {outcome}")
            yield dagster.AssetCheckResult(
                check_name=_PUBLISHABLE, passed=False, metadata={"reason": outcome}
            )
            raise dagster.Failure(outcome, allow_retries=False)
        _tell(reference, outcome)
        yield dagster.MaterializeResult(
            data_version=dagster.DataVersion(outcome.stored.version),
            metadata=describe(project, outcome),
            check_results=[
                dagster.AssetCheckResult(check_name=_PUBLISHABLE, passed=True),
                _check(_NO_WARNINGS, [d for d in outcome.diagnostics if d.severity != "ok"]),
                *(
                    _check(name, [d for d in outcome.diagnostics if d.name == name])
                    for name in section.checks
                ),
            ],
        )

    return entry


def _run(
    context: dagster.AssetExecutionContext, folder: Path, reference: Reference
) -> Outcome | str:
    """The step's outcome, or why it failed. The settings are read afresh for every run."""

    def report(message: str) -> None:
        say(f"[{reference}] {message}")
        context.log.info(message)

    try:
        project = Project.open(folder)
        if (address := project.settings.service.dask) is None:
            return run_step(project, reference, context.run.run_id, now_and_then(report))
        try:
            client = dask_client(address)
        except InputError as error:
            record_stop(project, reference, context.run.run_id, str(error), bad_input=True)
            return f"[{reference}] {error}"
        with client:
            task = client.submit(run_step_in, folder, reference, context.run.run_id, pure=False)
            return task.result()
    except (InputError, StepError) as error:
        return str(error)


def _tell(reference: Reference, outcome: Outcome) -> None:
    verb = "computed" if outcome.computed else "kept"
    say(f"[{reference}] {verb} version {outcome.stored.version}")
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
