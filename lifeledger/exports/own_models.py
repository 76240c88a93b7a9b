"""The project's own SQL models, built again from tables whose small cells are blank."""

from pathlib import Path

import duckdb

from lifeledger.exports.release import Release, tables_in
from lifeledger.schema.catalogue import identifier, source_tables
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.models import SqlModel, marts, user_models
from lifeledger.warehouse.structure import comment

_BEFORE = "_as_published"
_NUMBERS = ("int", "integer", "float", "double", "decimal")  # as the names of types end


def is_ours(table: str) -> bool:
    return table in (*source_tables(), *(each.name for each in marts()), "warehouse_info")


def rebuild_models(release: Release, project: Path, strict: bool = False) -> list[str]:
    """Returns the models that could not be built again, which are dropped.

    Unless `strict`, one that cannot be is kept if it reads nothing that has a blank.
    """
    connection = release.connection
    waiting = {name for name in tables_in(connection, "main") if not is_ours(name)}
    models = [each for each in user_models(project) if each.name in waiting]
    dropped = sorted(waiting - {each.name for each in models})
    for name in dropped:
        _drop(connection, name)
    for model in models:
        reads_blanks = bool(model.reads & {*release.changed, *dropped})
        if _rebuild(connection, model, reads_blanks):
            release.changed.update([model.name] if reads_blanks else [])
        elif strict or reads_blanks or not _is_sound(connection, model):
            _drop(connection, model.name)
            dropped.append(model.name)
    return dropped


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


def _is_sound(connection: Connection, model: SqlModel) -> bool:
    """Whether its rows are those of its file, and not the last good ones of another."""
    stale = "FROM main.status WHERE section = 'sql_models' AND name = ? AND stale"
    return not model.problem and not connection.execute(stale, [model.name]).fetchall()


def _drop(connection: Connection, name: str) -> None:
    is_view = "FROM duckdb_views() WHERE schema_name = 'main' AND view_name = ?"
    kind = "VIEW" if connection.execute(is_view, [name]).fetchall() else "TABLE"
    connection.execute(f"DROP {kind} main.{identifier(name)}")
