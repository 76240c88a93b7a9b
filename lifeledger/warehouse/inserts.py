"""Adding rows to a warehouse's tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from lifeledger.schema.catalogue import identifier
from lifeledger.warehouse.connections import Connection


def insert(connection: Connection, schema: str, table: str, frame: pl.DataFrame) -> None:
    """Add rows by column name. A column that the table lacks is a further dimension."""
    if frame.is_empty():
        return
    target = f"{schema}.{identifier(table)}"
    connection.register("_incoming", frame.to_arrow())
    known = {name.lower() for name in connection.sql(f"FROM {target}").columns}
    for name in (each for each in frame.columns if each.lower() not in known):
        column = identifier(name)
        (kind,) = connection.sql(f"SELECT {column} FROM _incoming").types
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
