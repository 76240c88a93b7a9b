"""Filling a new warehouse with the stored versions."""

import json
from collections.abc import Container, Iterable, Mapping
from typing import Any

import polars as pl

from lifeledger.pipeline.downloads import without_secrets
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.pipeline.stamps import restamped, stamps
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import Reference
from lifeledger.store.ledger import Ledger
from lifeledger.store.stored import Stored, as_json
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.inserts import insert, insert_rows
from lifeledger.warehouse.structure import SCHEMAS

_ROWS_IN_A_BATCH = 200_000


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
            # DuckDB holds every frame that it was shown until the transaction ends.
            self._connection.commit()
            self._connection.begin()

    def flush(self) -> None:
        for (schema, table, _), frames in self._waiting.items():
            insert(self._connection, schema, table, pl.concat(frames, rechunk=True))
        self._waiting, self._rows = {}, 0


def load_results(
    connection: Connection, snapshot: Snapshot, past: Iterable[Stored], main_tables: Container[str]
) -> None:
    """Add these versions to `history`, and the current rows of these tables to `main`.

    The connection must be in a transaction, which a large load commits and begins again.
    """
    batches = _Batches(connection)
    # History keeps the names under which a version was computed, and joins on them.
    for stored in past:
        for table in stored.row_counts:
            for rows in stored.table_in_parts(table, _ROWS_IN_A_BATCH):
                batches.add("history", table, rows)
    for stored in snapshot.current_versions:
        named_now = snapshot.as_named_now(stored)
        for table in (each for each in stored.row_counts if each in main_tables):
            for rows in stored.table_in_parts(table, _ROWS_IN_A_BATCH):
                batches.add("main", table, restamped(rows, stored, named_now))
    batches.flush()


def load_versions(connection: Connection, ledger: Ledger, snapshot: Snapshot) -> None:
    """Fill `versions` and `diagnostics`."""
    labels: dict[tuple[str, str, str], list[str]] = {}
    for each in ledger.labels():
        labels.setdefault((each["section"], each["name"], each["version"]), []).append(
            each["label"]
        )
    diagnostics: dict[str, list[dict[str, Any]]] = {schema: [] for schema in SCHEMAS}
    versions: dict[str, list[dict[str, Any]]] = {schema: [] for schema in SCHEMAS}
    for stored in snapshot.versions:
        origin, is_current = stored.origin, stored.folder in snapshot.current
        shown = {"main": snapshot.as_named_now(stored) if is_current else stored, "history": stored}
        schemas = SCHEMAS if is_current else ("history",)
        entry = Reference(origin.section, origin.name)
        state = snapshot.states.get(entry) or ledger.state(entry)
        of_reading = state.notes_by_version.get(origin.version, ())
        for schema in schemas:
            diagnostics[schema] += _diagnostics(stored, of_reading)
        own_labels = labels.get((origin.section, origin.name, origin.version), [])
        standing = {"is_current": is_current, "labels": own_labels}
        for schema in SCHEMAS:
            versions[schema].append(_version_row(shown[schema]) | standing)
    for schema in SCHEMAS:
        insert_rows(connection, [schema], "diagnostics", diagnostics[schema])
        insert_rows(connection, [schema], "versions", versions[schema])


def _diagnostics(stored: Stored, diagnostics: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    stamp = stamps(stored.origin, stored.facts)
    place = {"subject": stored.name, "section": stored.origin.section} | {
        column: stamp[column] for column in ("version", "result_version", "life_table_version")
    }
    return [place | dict(each) for each in (*diagnostics, *map(as_json, stored.diagnostics))]


def _version_row(stored: Stored) -> dict[str, Any]:
    origin = stored.origin
    settings = origin.settings
    if (published := SECTIONS[origin.section].published_settings) is not None:
        settings = {key: value for key, value in settings.items() if key in published}
    return {
        "section": origin.section,
        "name": origin.name,
        "version": origin.version,
        "created_at": origin.created_at,
        "method": stored.facts.get("method"),
        "settings": without_secrets(json.dumps(settings, ensure_ascii=False)),
        "inputs": json.dumps({f"{kind}.{name}": v for kind, name, v in origin.inputs.values()}),
        "input_hash": origin.input_hash,
        "software": origin.software,
    }
