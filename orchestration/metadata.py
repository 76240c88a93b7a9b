"""What the Dagster UI shows about an asset. It comes from published tables, never private ones."""

from typing import Any

import dagster

from lifeledger.pipeline.plan import needs_of
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import Outcome
from lifeledger.schema.catalogue import TableSchema, source_tables
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Reference
from lifeledger.store.stored import Stored


def column_schema(table: TableSchema | str, key: str = "dagster/column_schema") -> dict[str, Any]:
    """Under Dagster's own key, the UI lists every column above all else that it shows."""
    table = source_tables()[table] if isinstance(table, str) else table
    columns = [
        dagster.TableColumn(column.name, column.type or "ANY", column.description)
        for column in table.columns
    ]
    return {"dagster/table_name": table.name, key: dagster.TableSchema(columns)}


def code_version(project: Project, reference: Reference) -> str:
    """The section's revision, then that of the entry's method, or of each that it might use."""
    section = SECTIONS[reference.section]
    method, revisions = (
        getattr(project.plan.entries[reference], "method", ""),
        section.method_revisions,
    )
    own = [revisions[method]] if revisions and method in revisions else revisions.values()
    return ".".join(map(str, [section.revision, *own]))


def change(earlier: str | None, version: str | None) -> str:
    if earlier == version:
        return "none"
    if earlier is None:
        return f"new, as {version}"
    return f"from {earlier} to {version}" if version else f"removed, from {earlier}"


def describe(project: Project, outcome: Outcome, earlier: str | None = None) -> dict[str, Any]:
    """`earlier` is the version that was current before the step."""
    from lifeledger.orchestration.main_figures import main_figures

    stored = outcome.stored
    try:
        figures = main_figures(stored)
    except Exception as error:  # no result is held back for want of its description
        figures = {"main figures": f"They could not be shown: {type(error).__name__}."}
    return {
        "version": stored.version,
        "change": change(earlier, stored.version),
        "computed in this run": outcome.computed,
        **_life_table(project, stored),
        **_row_count(stored),
        **figures,
    }


def _row_count(stored: Stored) -> dict[str, int]:
    """The rows that a reader would take it to mean: a cohort's are its patients."""
    section = SECTIONS[stored.origin.section]
    rows = stored.statistics.get("patients", stored.statistics.get("rows"))
    if rows is None and not section.holds_patients:
        rows = stored.row_counts.get(section.tables[0], 0)
    return {} if rows is None else {"dagster/row_count": int(rows)}


def _life_table(project: Project, stored: Stored) -> dict[str, Any]:
    reference, plan = Reference(stored.origin.section, stored.name), project.plan
    needs = needs_of(plan.entries[reference])
    tables = [each for each in needs if each.section == "life_tables"]
    if tables and reference.section != "life_tables":
        name, version = tables[0].name, project.ledger.resolve(tables[0])
        pinned = tables[0].version is not None
    elif not tables and (version := stored.facts.get("life_table_version")):
        # It comes with a model, and stays as it is if either is pinned.
        name = stored.facts.get("life_table", "")
        pinned = not any(each.section == "life_tables" for each in plan.upstream([reference]))
    else:
        return {}
    return {"life table": name, "life table version": version, "life table pinned": pinned}
