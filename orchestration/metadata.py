"""What the Dagster UI shows about an asset. It comes from published tables, never private ones."""

import base64
from typing import Any

import dagster

from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import Outcome
from lifeledger.schema.catalogue import TableSchema, source_tables
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.disk import replacing
from lifeledger.store.stored import Stored


def column_schema(table: TableSchema | str) -> dict[str, Any]:
    table = source_tables()[table] if isinstance(table, str) else table
    columns = [
        dagster.TableColumn(column.name, column.type or "ANY", column.description)
        for column in table.columns
    ]
    return {"dagster/table_name": table.name, "dagster/column_schema": dagster.TableSchema(columns)}


def describe(project: Project, outcome: Outcome) -> dict[str, Any]:
    """Numbers here are plotted over time by the UI."""
    stored = outcome.stored
    section = SECTIONS[stored.origin.section]
    metadata: dict[str, Any] = {
        "dagster/row_count": stored.row_counts.get(section.tables[0], 0),
        "version": stored.version,
        "computed in this run": outcome.computed,
        **{f"rows in {table}": rows for table, rows in stored.row_counts.items()},
        **stored.statistics,
    }
    if section.pictured:
        try:
            picture = base64.b64encode(_picture(project, stored)).decode()
            metadata["picture"] = dagster.MetadataValue.md(f"![](data:image/png;base64,{picture})")
        except Exception as error:  # no result is held back for want of its picture
            metadata["picture"] = f"It could not be drawn: {type(error).__name__}: {error}"
    return metadata


def _picture(project: Project, stored: Stored) -> bytes:
    """Drawn once for each version, since every scheduled run shows it again."""
    path = project.ledger.folder / "pictures" / f"{stored.origin.section}_{stored.version}.png"
    if not path.exists():
        tables = {name: stored.table(name) for name in stored.row_counts}
        figure = SECTIONS[stored.origin.section].chief_figure(tables)
        with replacing(path) as partial:
            figure.savefig(partial, format="png", dpi=80)
    return path.read_bytes()
