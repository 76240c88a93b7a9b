"""Recovering from the previous warehouse what the store has lost."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.schema.catalogue import TableSchema, source_tables
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Reference
from lifeledger.store.disk import StorageError
from lifeledger.store.ledger import Ledger
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.inserts import insert, insert_rows
from lifeledger.warehouse.structure import SCHEMAS


def salvage_labels(previous: Connection | None, ledger: Ledger) -> list[str]:
    """Write each damaged label again as the previous warehouse has it, and say which."""
    if not (damaged := ledger.damaged_labels()):
        return []
    given = "SELECT section, name, version, unnest(labels) FROM history.versions"
    for section, name, version, label in previous.sql(given).fetchall() if previous else []:
        if ledger.label_path(Reference(section, name), label) in damaged:
            ledger.set_label(Reference(section, name), label, version)
    if lost := ledger.damaged_labels():
        raise StorageError(
            f"{lost[0]} is damaged, and the warehouse has no copy of that label. Restore it from "
            "a back-up, or delete it and give the label again."
        )
    return [f"{path} was damaged, and was restored from the warehouse." for path in damaged]


def salvage_versions(
    connection: Connection, previous: Connection | None, ledger: Ledger, snapshot: Snapshot
) -> list[str]:
    """Copy from the previous warehouse each version that the store has lost, and say which."""
    held = {stored.folder for stored in snapshot.versions}
    listed = previous.sql("FROM history.versions").pl().to_dicts() if previous else []
    damaged, diagnostics = dict(snapshot.damaged), []
    for row in listed:
        folder = ledger.version_folder(Reference(row["section"], row["name"]), row["version"])
        if folder in held or previous is None:
            continue
        is_current = folder in snapshot.current
        for table in source_tables().values():
            if (frame := _rows_of_version(previous, table, row)) is not None:
                for schema in SCHEMAS if is_current else ("history",):
                    insert(connection, schema, table.name, frame)
        insert_rows(connection, SCHEMAS, "versions", [row | {"is_current": is_current}])
        diagnostics.append(
            f"{damaged.pop(folder, folder)} is damaged or missing, so that version's rows were "
            "kept from the previous warehouse. Restore the folder from a back-up to pin or "
            "reproduce the version."
        )
    published = set(ledger.published_folders())
    if lost := [file for folder, file in damaged.items() if folder in published]:
        raise StorageError(
            f"{lost[0]} is damaged or missing, and the warehouse has no copy of that version. "
            "Restore either from a back-up, or give the version up with `lifeledger clean --lost`."
        )
    return diagnostics


def _rows_of_version(
    previous: Connection, table: TableSchema, version: Mapping[str, Any]
) -> pl.DataFrame | None:
    declared = {column.name for column in table.columns}
    key = next((each for each in ("result_version", "version") if each in declared), None)
    if key is None or table.name in ("versions", "status"):
        return None
    if not previous.sql(
        "FROM duckdb_tables() WHERE schema_name = 'history' AND table_name = ?", params=[table.name]
    ).fetchall():
        return None
    conditions: dict[str, Any] = {key: version["version"]}
    # Two entries with the same inputs and settings share a version.
    for column in ("subject", SECTIONS[version["section"]].name_column):
        if column in declared:
            conditions[str(column)] = version["name"]
    where = " AND ".join(f"{column} = ?" for column in conditions)
    sql = f"FROM history.{table.name} WHERE {where}"
    return previous.sql(sql, params=list(conditions.values())).pl()
