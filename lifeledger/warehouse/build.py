"""Filling a new warehouse with stored versions, and running Lifeledger's own SQL on them."""

import functools
import json
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from lifeledger.pipeline.disk import StorageError
from lifeledger.pipeline.downloads import without_secrets
from lifeledger.pipeline.edition import Edition
from lifeledger.pipeline.ledger import Ledger
from lifeledger.pipeline.stamps import restamped, stamps
from lifeledger.pipeline.store import Stored, as_json
from lifeledger.settings.entry import Reference
from lifeledger.settings.sections import SECTIONS
from lifeledger.warehouse.catalogue import Table, identifier, literal, source_tables
from lifeledger.warehouse.connections import WRITING, Connection, migrate
from lifeledger.warehouse.models import marts
from lifeledger.warehouse.sql_files import WAREHOUSE, sql_files

SCHEMAS = ("main", "history")
_ROWS_IN_A_BATCH = 200_000
# The settings of a cohort that are published. None is free text, which could name a patient.
_COHORT_RULES = {
    *("ages", "max_follow_up", "closing_date", "most_deprived", "add_half_year"),
    *("rules", "tumours", "duplicates", "zero_follow_up", "partial_dates"),
}


@functools.cache
def empty_warehouse() -> bytes:
    """A file of this format with every table, comment and macro, and no rows."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / WAREHOUSE
        with duckdb.connect(path, config=WRITING) as connection:
            connection.begin()
            migrate(connection, 0)
            for schema in reversed(SCHEMAS):
                connection.execute(f"USE {schema}")
                for table in source_tables().values():
                    connection.execute(table.sql)
                    comment(connection, schema, table)
            for macro in sql_files("macros"):
                connection.execute(macro.read_text(encoding="utf-8"))
            connection.commit()
            connection.checkpoint()  # closing would too, but says nothing if the disk is full
        return path.read_bytes()


def insert(connection: Connection, schema: str, table: str, frame: pl.DataFrame) -> None:
    """Add rows by column name. A column that the table lacks is a further dimension."""
    if frame.is_empty():
        return
    target = f"{schema}.{identifier(table)}"
    connection.register("_incoming", frame.to_arrow())
    known = {name.lower() for name in connection.sql(f"FROM {target}").columns}
    incoming = connection.sql("FROM _incoming")
    for name, kind in zip(incoming.columns, incoming.types, strict=True):
        if name.lower() not in known:
            column = identifier(name)
            kind_name = "VARCHAR" if frame[name].dtype == pl.Null else kind
            connection.execute(f"ALTER TABLE {target} ADD COLUMN {column} {kind_name}")
            connection.execute(
                f"COMMENT ON COLUMN {target}.{column} IS 'A further dimension of the input.'"
            )
    connection.sql(f"INSERT INTO {target} BY NAME FROM _incoming")
    connection.unregister("_incoming")


def insert_rows(
    connection: Connection, schemas: Iterable[str], table: str, rows: Sequence[Mapping[str, Any]]
) -> None:
    frame = pl.DataFrame(rows, infer_schema_length=None)
    for schema in schemas:
        insert(connection, schema, table, frame)


class _Batches:
    """Years of history are thousands of small frames, and each insert has a fixed cost."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._waiting: dict[tuple[str, str, str], list[pl.DataFrame]] = {}
        self._rows = 0

    def add(self, schema: str, table: str, frame: pl.DataFrame) -> None:
        self._waiting.setdefault((schema, table, str(frame.schema)), []).append(frame)
        self._rows += frame.height
        if self._rows > _ROWS_IN_A_BATCH:
            self.flush()

    def flush(self) -> None:
        for (schema, table, _), frames in self._waiting.items():
            insert(self._connection, schema, table, pl.concat(frames, rechunk=True))
        self._waiting, self._rows = {}, 0


def load_versions(connection: Connection, ledger: Ledger, edition: Edition) -> None:
    labels: dict[tuple[str, str, str], list[str]] = {}
    for each in ledger.labels():
        labels.setdefault((each["section"], each["name"], each["version"]), []).append(
            each["label"]
        )
    findings: dict[str, list[dict[str, Any]]] = {schema: [] for schema in SCHEMAS}
    versions: dict[str, list[dict[str, Any]]] = {schema: [] for schema in SCHEMAS}
    batches = _Batches(connection)
    for stored in edition.versions:
        origin, is_current = stored.origin, stored.folder in edition.current
        # History keeps the names under which a version was computed, and joins on them.
        shown = {"main": edition.as_named_now(stored) if is_current else stored, "history": stored}
        schemas = SCHEMAS if is_current else ("history",)
        for table in stored.row_counts:
            frame = stored.table(table)
            for schema in schemas:
                batches.add(schema, table, restamped(frame, stored, shown[schema]))
        notes = edition.states[Reference(origin.section, origin.name)].notes if is_current else ()
        for schema in schemas:
            findings[schema] += _findings(stored, notes)
        own_labels = labels.get((origin.section, origin.name, origin.version), [])
        standing = {"is_current": is_current, "labels": own_labels}
        for schema in SCHEMAS:
            versions[schema].append(_version_row(shown[schema]) | standing)
    batches.flush()
    for schema in SCHEMAS:
        insert_rows(connection, [schema], "diagnostics", findings[schema])
        insert_rows(connection, [schema], "versions", versions[schema])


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
    connection: Connection, previous: Connection | None, ledger: Ledger, edition: Edition
) -> list[str]:
    """Copy from the previous warehouse each version that the store has lost, and say which."""
    held = {stored.folder for stored in edition.versions}
    listed = previous.sql("FROM history.versions").pl().to_dicts() if previous else []
    damaged, notices = dict(edition.damaged), []
    for row in listed:
        folder = ledger.version_folder(Reference(row["section"], row["name"]), row["version"])
        if folder in held or previous is None:
            continue
        is_current = folder in edition.current
        for table in source_tables().values():
            if (frame := _rows_of_version(previous, table, row)) is not None:
                for schema in SCHEMAS if is_current else ("history",):
                    insert(connection, schema, table.name, frame)
        insert_rows(connection, SCHEMAS, "versions", [row | {"is_current": is_current}])
        notices.append(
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
    return notices


def run_marts(connection: Connection) -> None:
    for schema in reversed(SCHEMAS):
        connection.execute(f"SET search_path = '{schema},main'")
        for model in marts():
            connection.sql(f"CREATE TABLE {schema}.{model.name} AS\n{model.table.sql}")
            comment(connection, schema, model.table)


def comment(connection: Connection, schema: str, table: Table) -> None:
    """Store a table's descriptions as DuckDB comments."""
    target = f"{schema}.{identifier(table.name)}"
    present = connection.sql(f"FROM {target}").columns
    statements = [f"COMMENT ON TABLE {target} IS {literal(table.description)}"] + [
        f"COMMENT ON COLUMN {target}.{identifier(column.name)} IS {literal(column.description)}"
        for column in table.columns
        if column.name in present
    ]
    connection.execute(";".join(statements))


def _rows_of_version(
    previous: Connection, table: Table, version: Mapping[str, Any]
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


def _findings(stored: Stored, notes: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    stamp = stamps(stored.origin, stored.facts)
    place = {"subject": stored.name, "section": stored.origin.section} | {
        column: stamp[column] for column in ("version", "result_version", "life_table_version")
    }
    return [place | dict(each) for each in (*notes, *map(as_json, stored.diagnostics))]


def _version_row(stored: Stored) -> dict[str, Any]:
    origin = stored.origin
    settings = origin.settings
    if origin.section == "cohorts":
        settings = {key: value for key, value in settings.items() if key in _COHORT_RULES}
    return {
        "section": origin.section,
        "name": origin.name,
        "version": origin.version,
        "created_at": origin.created_at,
        "method": stored.facts.get("method") if origin.section == "life_tables" else None,
        "settings": without_secrets(json.dumps(settings, ensure_ascii=False)),
        "inputs": json.dumps({f"{kind}.{name}": v for kind, name, v in origin.inputs.values()}),
        "input_hash": origin.input_hash,
        "software": origin.software,
    }
