"""A warehouse's tables, comments, macros and marts, apart from the rows that steps give."""

import functools
import tempfile
from collections.abc import Iterable
from pathlib import Path

import duckdb

from lifeledger.schema.catalogue import TableSchema, identifier, literal, source_tables
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.warehouse.connections import WRITING, Connection, migrate
from lifeledger.warehouse.macros import macro_texts, write_macros
from lifeledger.warehouse.models import SqlModel, marts

SCHEMAS = ("main", "history")
# Tables about the project as a whole. They are small, and every publication writes them anew.
BOOKKEEPING = frozenset(("diagnostics", "runs", "status", "versions"))


@functools.cache
def empty_warehouse() -> bytes:
    """A file of this format with every table, comment and macro, and no rows."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / WAREHOUSE
        with duckdb.connect(path, config=WRITING) as connection:
            connection.begin()
            migrate(connection, 0)
            for schema in reversed(SCHEMAS):
                create_empty(connection, schema, source_tables())
            connection.execute("\n".join(macro_texts(reading_tables=False)))
            write_macros(connection)
            connection.commit()
            connection.checkpoint()  # closing would too, but says nothing if the disk is full
        return path.read_bytes()


def create_empty(connection: Connection, schema: str, tables: Iterable[str]) -> None:
    """Replace these tables with empty ones, as they are declared."""
    connection.execute(f"USE {schema}")
    for table in (source_tables()[name] for name in tables):
        connection.execute(table.sql.replace("CREATE TABLE", "CREATE OR REPLACE TABLE"))
        comment(connection, schema, table)
    connection.execute("USE main")


def empty_out(connection: Connection, schema: str, tables: Iterable[str]) -> None:
    """As `create_empty`, but quicker: only a table that has gained columns is made anew."""
    for name in tables:
        if connection.sql(f"FROM {schema}.{name}").columns == list(source_tables()[name].names()):
            connection.execute(f"TRUNCATE {schema}.{name}")
        else:
            create_empty(connection, schema, [name])


def run_marts(connection: Connection) -> None:
    for schema in reversed(SCHEMAS):
        for model in marts():
            run_mart(connection, schema, model)


def run_mart(connection: Connection, schema: str, model: SqlModel) -> None:
    connection.execute(f"SET search_path = '{schema},main'")
    connection.sql(f"CREATE OR REPLACE TABLE {schema}.{model.name} AS\n{model.table.sql}")
    comment(connection, schema, model.table)
    connection.execute("SET search_path = 'main'")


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
