"""The SQL models and the warehouse as Dagster assets. One step builds and publishes them all."""

from collections.abc import Iterator, Sequence

import dagster

from lifeledger.orchestration.hosted_steps import step_turn
from lifeledger.orchestration.metadata import column_schema
from lifeledger.orchestration.placement import OWN, Placement, Result
from lifeledger.orchestration.publishing import Publisher, model_key, raise_failures
from lifeledger.pipeline.project import Project
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.disk import file_name
from lifeledger.warehouse.models import SqlModel, marts, models_after_fit, project_tests


def warehouse_assets(project: Project, placement: Placement = OWN) -> dagster.AssetsDefinition:
    ours, theirs = marts(), models_after_fit(project)
    models = list({model.name: model for model in (*ours, *theirs)}.values())
    specs = [
        dagster.AssetSpec(
            model_key(model.name, placement),
            deps=_parents(project, model, models, placement),
            group_name=placement.group("marts" if model in ours else "your_sql"),
            description=model.table.description or None,
            metadata=column_schema(model.table),
            kinds={"sql"},
            skippable=True,
        )
        for model in models
    ]
    warehouse = dagster.AssetSpec(
        placement.warehouse,
        deps=[*map(placement.entry, project.plan.order), *(spec.key for spec in specs)],
        group_name=placement.group("warehouse"),
        description="`warehouse.duckdb`. If it has failed, nothing new was published: Checks or "
        "the run says why. Its metadata describe the last publication.",
        kinds={"duckdb"},
        skippable=True,
    )
    checks = [
        dagster.AssetCheckSpec(
            file_name(test.name),
            asset=placement.warehouse,
            description=test.table.description,
            blocking=test.blocks,
        )
        for test in project_tests(project)
    ]

    @dagster.multi_asset(
        name=placement.publish_step, specs=[*specs, warehouse], check_specs=checks, can_subset=True
    )
    def publication(context: dagster.AssetExecutionContext) -> Iterator[Result]:
        with step_turn(context, project.folder, placement):
            publisher = Publisher(project, placement, context.instance, context.run)
            published = publisher.publish()
            for notice in published.diagnostics:
                context.log.warning(notice)
            tests = {key.name for key in context.selected_asset_check_keys}
            for result in publisher.results(published):
                if (
                    result.check_name in tests
                    if isinstance(result, dagster.AssetCheckResult)
                    else result.asset_key in context.selected_asset_keys
                ):
                    yield result
            raise_failures(published)

    return publication


def _parents(
    project: Project, model: SqlModel, models: Sequence[SqlModel], placement: Placement
) -> list[dagster.AssetKey]:
    entries = [
        placement.entry(reference)
        for reference in project.plan.order
        if model.reads & {*SECTIONS[reference.section].tables, "diagnostics", "versions"}
        or str(reference).lower().removeprefix("sql_models.") in model.reads
    ]
    read = [model_key(each.name, placement) for each in models if each.name in model.reads]
    return [*entries, *read]
