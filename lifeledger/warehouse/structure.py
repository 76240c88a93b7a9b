"""A warehouse's tables, comments, macros and marts, apart from the rows that steps give."""

import functools
import tempfile
from pathlib import Path

import duckdb

from lifeledger.schema.catalogue import TableSchema, identifier, literal, source_tables
from lifeledger.schema.sql_files import sql_files
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.warehouse.connections import WRITING, Connection, migrate
from lifeledger.warehouse.models import marts

SCHEMAS = ("main", "history")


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


def run_marts(connection: Connection) -> None:
    for schema in reversed(SCHEMAS):
        connection.execute(f"SET search_path = '{schema},main'")
        for model in marts():
            connection.sql(f"CREATE TABLE {schema}.{model.name} AS\n{model.table.sql}")
            comment(connection, schema, model.table)


def comment(connection: Connection, schema: str, table: TableSchema) -> None:
    """Store a table's descriptions as DuckDB comments."""
    target = f"{schema}.{identifier(table.name)}"
    present = connection.sql(f"FROM {target}").columns
    statements = [f"COMMENT ON TABLE {target} IS {literal(table.description)}"] + [
        f"COMMENT ON COLUMN {target}.{identifier(column.name)} IS {literal(column.description)}"
        for column in table.columns
        if column.name in present
    ]
    connection.execute(";".join(statements))
