"""The project's own SQL models, built again from tables whose small cells are blank."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from lifeledger.exports.release import Release, tables_in
from lifeledger.schema.catalogue import identifier, literal, source_tables
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.models import SqlModel, marts, user_models, yielded_tables
from lifeledger.warehouse.structure import comment

_BEFORE = "_as_published"
_BY_ENTRY = ("counts", "areas")
_NUMBERS = ("int", "integer", "float", "double", "decimal")  # as the names of types end


def is_ours(table: str) -> bool:
    return table in (*source_tables(), *(each.name for each in marts()), "warehouse_info")


def models_in(connection: Connection) -> set[str]:
    """The tables in `main` that the project's own models made."""
    yielded = yielded_tables(connection)
    return {name for name in tables_in(connection, "main") if name in yielded or not is_ours(name)}


def rebuild_models(release: Release, project: Path, strict: bool = False) -> list[str]:
    """Returns the models that could not be built again, which are dropped.

    Those that ran before the fit read no result. They are kept, unless `strict`.
    """
    connection = release.connection
    waiting = models_in(connection)
    known = {each.name: each for each in user_models(project)} if waiting else {}
    early = {name for name, each in known.items() if each.before_fit}
    models = [each for name, each in known.items() if name in waiting - early and not each.private]
    dropped = sorted(waiting - {each.name for each in models} - (set() if strict else early))
    for name in dropped:
        _drop(connection, name)
    for model in models:
        tables = {name.partition(".")[0] for name in model.reads}
        reads_blanks = bool(tables & {*release.changed, *dropped})
        with _entries_in_view(connection, model):
            if _rebuild(connection, model, reads_blanks):
                release.changed.update([model.name] if reads_blanks else [])
                continue
        _drop(connection, model.name)
        dropped.append(model.name)
    return dropped


@contextmanager
def _entries_in_view(connection: Connection, model: SqlModel) -> Iterator[None]:
    """`counts.NAME` and `areas.NAME` are one entry's rows of those tables."""
    named = (name.partition(".") for name in model.reads)
    entries = [(table, entry) for table, _, entry in named if entry and table in _BY_ENTRY]
    for table, entry in entries:
        connection.execute(
            f"CREATE SCHEMA IF NOT EXISTS {table}; CREATE VIEW {table}.{identifier(entry)} AS "
            f"SELECT * EXCLUDE ({table}, version) FROM main.{table} "
            f"WHERE lower({table}) = lower({literal(entry)})"
        )
    yield
    for table, _ in entries:
        connection.execute(f"DROP SCHEMA IF EXISTS {table} CASCADE")


def _rebuild(connection: Connection, model: SqlModel, reads_blanks: bool) -> bool:
    if model.problem:
        return False
    target = f"main.{identifier(model.name)}"
    connection.execute(f"CREATE OR REPLACE TEMP TABLE {_BEFORE} AS FROM {target}")
    try:
        connection.sql(f"CREATE OR REPLACE TABLE {target} AS\n{model.table.sql}")
        comment(connection, "main", model.table)
        if reads_blanks:
            _blank_what_changed(connection, target)
    except (duckdb.IOException, duckdb.FatalException):
        raise
    except duckdb.Error:
        return False
    finally:
        connection.execute(f"DROP TABLE {_BEFORE}")
    return True


def _blank_what_changed(connection: Connection, target: str) -> None:
    """A sum or a mean that has lost a blanked row is wrong, so it is blanked too."""
    rows, before = connection.sql(f"FROM {target}"), connection.sql(f"FROM {_BEFORE}").columns
    for name, kind in zip(rows.columns, rows.types, strict=True):
        if name in before and kind.id.endswith(_NUMBERS):
            column = identifier(name)
            value = f"printf('%.10g', try_cast({column} AS DOUBLE))"
            connection.execute(
                f"UPDATE {target} SET {column} = NULL WHERE {value} NOT IN "
                f"(SELECT {value} FROM {_BEFORE} WHERE {value} IS NOT NULL)"
            )


def _drop(connection: Connection, name: str) -> None:
    is_view = "FROM duckdb_views() WHERE schema_name = 'main' AND view_name = ?"
    kind = "VIEW" if connection.execute(is_view, [name]).fetchall() else "TABLE"
    connection.execute(f"DROP {kind} main.{identifier(name)}")
