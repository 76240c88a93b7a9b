"""Publishing by adding to a copy of the last warehouse, so that a long history costs little.

Anything in doubt about that file, or a damaged version, leads to a build from the store instead.
"""

import shutil
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from lifeledger.pipeline.freshness import digest, software_digest
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.pipeline.stamps import stamps
from lifeledger.schema.catalogue import identifier, literal, source_tables
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.store.disk import DamagedFileError, quick_checksum, read_json, write_json
from lifeledger.store.stored import Stored
from lifeledger.warehouse import macros
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.loading import load_results
from lifeledger.warehouse.models import SqlModel, marts, yielded_tables
from lifeledger.warehouse.structure import BOOKKEEPING, SCHEMAS, create_empty, empty_out, run_mart

_RECORD = "warehouse.json"
_VERSION_COLUMNS = ("result_version", "version")


def main_contents(snapshot: Snapshot) -> dict[str, str]:
    """For each table of `main`, a digest of the versions in it and the names that they go by."""
    filling: dict[str, list[object]] = {name: [] for name in source_tables()}
    for stored in map(snapshot.as_named_now, snapshot.current_versions):
        for table in stored.row_counts:
            filling.setdefault(table, []).append((stored.name, stamps(stored.origin, stored.facts)))
    return {table: digest(versions) for table, versions in filling.items()}


def record_contents(project: Project, file_checksum: str, snapshot: Snapshot) -> None:
    """Let the next publication add to the file with this checksum."""
    record = {"checksum": file_checksum, "software": software_digest()}
    write_json(project.ledger.folder / _RECORD, record | {"main": main_contents(snapshot)})


def copy_last(
    project: Project, built: Path, snapshot: Snapshot, previous: Connection | None
) -> Mapping[str, str] | None:
    """Copy the last warehouse if it can be added to, and give its `main_contents`."""
    if previous is None or snapshot.damaged:
        return None
    try:
        record = read_json(project.ledger.folder / _RECORD)
        wanted, software, contents = record["checksum"], record["software"], dict(record["main"])
    except (DamagedFileError, KeyError, TypeError, ValueError):
        return None
    if software != software_digest() or not _held(previous) <= set(map(_key, snapshot.versions)):
        return None
    try:
        shutil.copyfile(project.folder / WAREHOUSE, built)
    except OSError:
        return None  # a build from the store takes less room, or else says what is wrong
    return contents if quick_checksum(built) == wanted else None


def add_results(
    connection: Connection, snapshot: Snapshot, contents: Mapping[str, str]
) -> tuple[Sequence[Stored], set[str]]:
    """Bring a copy's results up to date, and empty the rest of what a publication writes.

    Returns the versions that are new to `history`, and the tables of `main` that have changed.
    """
    held = _held(connection)
    added = [stored for stored in snapshot.versions if _key(stored) not in held]
    changed = {name for name, each in main_contents(snapshot).items() if contents.get(name) != each}
    _drop_users_tables(connection)
    create_empty(connection, "main", yielded_tables(connection))
    empty_out(connection, "history", BOOKKEEPING)
    empty_out(connection, "main", (changed | BOOKKEEPING) & source_tables().keys())
    load_results(connection, snapshot, added, changed)
    return added, changed


def update_marts(connection: Connection, added: Sequence[Stored], changed: Collection[str]) -> None:
    in_main = {*changed, *BOOKKEEPING}
    in_history = {table for stored in added for table in stored.row_counts} | BOOKKEEPING
    for model in marts():
        if model.reads & in_main:
            run_mart(connection, "main", model)
            in_main.add(model.name)
        if model.reads & in_history:
            _extend(connection, model, {stored.version for stored in added})
            in_history.add(model.name)


def _extend(connection: Connection, model: SqlModel, versions: Collection[str]) -> None:
    """A mart of results by version needs only the new versions' rows."""
    column = next((each for each in _VERSION_COLUMNS if each in model.table.names()), None)
    results = source_tables().keys() - BOOKKEEPING
    if column is None or not all(
        name in results and column in source_tables()[name].names() for name in model.reads
    ):
        run_mart(connection, "history", model)
        return
    is_new = f"{column} IN ({', '.join(map(literal, versions))})"
    for name in model.reads:
        connection.execute(f"CREATE TEMP VIEW {name} AS FROM history.{name} WHERE {is_new}")
    # Another entry may have had the same version already.
    connection.execute(f"DELETE FROM history.{model.name} WHERE {is_new}")
    connection.execute(f"INSERT INTO history.{model.name} BY NAME\n{model.table.sql}")
    for name in model.reads:
        connection.execute(f"DROP VIEW temp.{name}")


def _drop_users_tables(connection: Connection) -> None:
    ours = {*source_tables(), *(model.name for model in marts()), "warehouse_info"}
    found = "SELECT schema_name, table_name FROM duckdb_tables() WHERE NOT temporary"
    for schema, table in connection.sql(found).fetchall():
        if schema not in (*SCHEMAS, macros.SCHEMA) or table not in ours:
            connection.execute(f"DROP TABLE {identifier(schema)}.{identifier(table)}")


def _held(connection: Connection) -> set[tuple[str, ...]]:
    return set(connection.sql("SELECT section, name, version FROM history.versions").fetchall())


def _key(stored: Stored) -> tuple[str, ...]:
    return stored.origin.section, stored.name, stored.version
