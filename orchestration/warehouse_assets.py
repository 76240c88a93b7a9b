"""The SQL models and the warehouse as Dagster assets. One step builds and publishes them all."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import dagster

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.assets import Event, asset_key
from lifeledger.orchestration.console import say
from lifeledger.orchestration.metadata import column_schema
from lifeledger.pipeline.project import Project
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.disk import StorageError, explain_os_error, file_name
from lifeledger.warehouse.models import SqlModel, marts, models_after_fit, project_tests
from lifeledger.warehouse.publish import Publication, publish

WAREHOUSE_KEY = dagster.AssetKey("warehouse")
PUBLISH_STEP = "publish"


def _model_key(name: str) -> dagster.AssetKey:
    return dagster.AssetKey(["sql", file_name(name)])


def warehouse_assets(project: Project) -> dagster.AssetsDefinition:
    ours, theirs = marts(), models_after_fit(project)
    models = list({model.name: model for model in (*ours, *theirs)}.values())
    specs = [
        dagster.AssetSpec(
            _model_key(model.name),
            deps=_parents(project, model, models),
            group_name="marts" if model in ours else "your_sql",
            description=model.table.description or None,
            metadata=column_schema(model.table),
            kinds={"sql"},
            skippable=True,
        )
        for model in models
    ]
    warehouse = dagster.AssetSpec(
        WAREHOUSE_KEY,
        deps=[*map(asset_key, project.plan.order), *(spec.key for spec in specs)],
        group_name="warehouse",
        description="`warehouse.duckdb`, built beside the old one and renamed into place.",
        kinds={"duckdb"},
        skippable=True,
    )
    tests = {file_name(test.name): test for test in project_tests(project)}
    checks = [
        dagster.AssetCheckSpec(name, asset=WAREHOUSE_KEY, description=test.table.description)
        for name, test in tests.items()
    ]

    @dagster.multi_asset(
        name=PUBLISH_STEP, specs=[*specs, warehouse], check_specs=checks, can_subset=True
    )
    def publication(context: dagster.AssetExecutionContext) -> Iterator[Event]:
        published = publish_and_tell(project.folder, context.run.run_id)
        if isinstance(published, str):
            raise dagster.Failure(published, allow_retries=False)
        for notice in published.diagnostics:
            context.log.warning(notice)
        yield from _events(context, published, models)
        if problems := [each.problem or "" for each in published.verdicts if each.fails]:
            raise dagster.Failure("\n".join(problems), allow_retries=False)

    return publication


def publish_and_tell(folder: Path, run_id: str) -> Publication | str:
    """The publication, or why there was none."""
    try:
        published = publish(Project.open(folder), run_id)
    except (InputError, StorageError, OSError) as error:
        problem = explain_os_error(error, folder) if isinstance(error, OSError) else str(error)
        say(f"Error: {problem}")
        return problem
    for notice in published.diagnostics:
        say(f"Warning: {notice}")
    for verdict in published.verdicts:
        if verdict.problem:
            say(f"{'Error' if verdict.fails else 'Warning'}: {verdict.problem}")
    if published.held_back:
        say('The warehouse keeps its last good results. The table "status" says why.')
    elif stale := len(published.snapshot.stale):
        say(f'Published the warehouse, with {stale} stale: the table "status" says which and why.')
    else:
        say("Published the warehouse.")
    return published


def _parents(
    project: Project, model: SqlModel, models: Sequence[SqlModel]
) -> list[dagster.AssetKey]:
    entries = [
        asset_key(reference)
        for reference in project.plan.order
        if model.reads & {*SECTIONS[reference.section].tables, "diagnostics", "versions"}
        or str(reference).lower().removeprefix("sql_models.") in model.reads
    ]
    return [*entries, *(_model_key(each.name) for each in models if each.name in model.reads)]


def _events(
    context: dagster.AssetExecutionContext, published: Publication, models: Sequence[SqlModel]
) -> Iterator[Event]:
    verdicts = {(each.section, each.model.name): each for each in published.verdicts}
    for model in () if published.held_back else models:
        key, verdict = _model_key(model.name), verdicts.get(("sql_models", model.name))
        if key in context.selected_asset_keys and not (verdict and verdict.fails):
            rows = {"dagster/row_count": verdict.rows} if verdict else None
            yield dagster.MaterializeResult(asset_key=key, metadata=rows)
    if WAREHOUSE_KEY in context.selected_asset_keys and not published.held_back:
        snapshot = published.snapshot
        yield dagster.MaterializeResult(
            asset_key=WAREHOUSE_KEY,
            data_version=dagster.DataVersion(snapshot.digest[:12]),
            metadata={"versions": len(snapshot.versions), "stale entries": len(snapshot.stale)},
        )
    selected = {key.name for key in context.selected_asset_check_keys}
    for (section, name), verdict in verdicts.items():
        if section == "sql_tests" and file_name(name) in selected:
            yield dagster.AssetCheckResult(
                asset_key=WAREHOUSE_KEY,
                check_name=file_name(name),
                passed=verdict.problem is None,
                severity=dagster.AssetCheckSeverity("ERROR" if verdict.model.blocks else "WARN"),
                metadata={"bad rows": verdict.rows, "reason": verdict.problem},
            )
