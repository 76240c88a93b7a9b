"""The SQL macros, which must answer from their own file or not at all.

DuckDB looks up the names in a macro where it is called, not where it is kept. So an attached file's
macro would read the caller's tables, and could not call another macro. Ours call none, and join a
one-row view whose name only a file with the same life tables has. That name is also the remedy,
since DuckDB's error quotes it.
"""

import hashlib
import re

from lifeledger.schema.catalogue import identifier, literal, source_tables
from lifeledger.schema.sql_files import sql_files, sql_text
from lifeledger.warehouse.connections import Connection

SCHEMA = "for_macros"
_PART = re.compile(r"\{\{ (\w+) \}\}")
_CHOSEN_BY = ("sex", "year", "deprivation", "region", "area")
_READ = ("age", "rate", "qx", "lx", "ex")


def write_macros(connection: Connection) -> None:
    """Write the macros that read `main.life_tables`, once that is filled."""
    held = connection.sql("SELECT DISTINCT life_table, version FROM main.life_tables ORDER BY ALL")
    mark = hashlib.sha256(repr(held.fetchall()).encode()).hexdigest()[:12]
    name = f"life tables {mark}: to use the macro of an attached file, add warehouse := 'ITS_NAME'"
    view = f"{SCHEMA}.{identifier(name)}"
    connection.execute(f"DROP SCHEMA IF EXISTS {SCHEMA} CASCADE; CREATE SCHEMA {SCHEMA}")
    connection.execute(f"CREATE VIEW {view} AS SELECT true AS _is_own_file")
    connection.execute(f"COMMENT ON COLUMN {view}._is_own_file IS 'Ties the macros to this file.'")
    select = literal(_rows_to_choose_from(connection, view))

    def filled(sql: str) -> str:
        return _PART.sub(
            lambda part: (
                select if part[1] == "select" else filled(sql_text(f"macros/parts/{part[1]}"))
            ),
            sql,
        )

    connection.execute("\n".join(map(filled, macro_texts(reading_tables=True))))


def macro_texts(*, reading_tables: bool) -> list[str]:
    texts = (path.read_text(encoding="utf-8") for path in sql_files("macros"))
    return [text for text in texts if bool(_PART.search(text)) == reading_tables]


def _rows_to_choose_from(connection: Connection, view: str) -> str:
    """Those for all groups of every further dimension.

    The odd names keep a caller's own column `sex` or `year` from being taken for one of these.
    """
    present = connection.sql("FROM main.life_tables").columns
    further = [
        f"{identifier(name)} IS NULL"
        for name in source_tables()["life_tables"].keys_in(present)
        if name not in (*_CHOSEN_BY, *_READ)
    ]
    columns = ", ".join(
        f"{name if name in present else 'NULL::VARCHAR'} AS _{name}"
        for name in (*_CHOSEN_BY, *_READ)
    )
    return (
        f"SELECT life_table AS _table, {columns} FROM <file>{view}, <file>main.life_tables "
        f"WHERE {' AND '.join(further) or 'true'}"
    )
