"""Showing stored rows to SQL that may open no file."""

import duckdb

from lifeledger.schema.catalogue import identifier, source_tables
from lifeledger.store.step import ROWS
from lifeledger.store.stored import Stored


def name_in_sql(section: str, name: str) -> str:
    return f"{schema_of(section)}.{identifier(name)}"


def schema_of(section: str) -> str:
    return "main" if section == "sql_models" else section


def select_rows(connection: duckdb.DuckDBPyConnection, stored: Stored) -> str:
    """A SELECT of a source, a model, counts or areas."""
    import pyarrow.dataset as ds  # slow to import

    section = stored.origin.section
    declared = source_tables().get(section)
    rows = ds.dataset(stored.path(f"{section}.parquet" if declared else f"{ROWS}.private.parquet"))
    alias = f"_{section}_{stored.version}"
    connection.register(alias, rows)
    connection.execute(f"CREATE SCHEMA IF NOT EXISTS {schema_of(section)}")
    columns = declared.columns if declared else ()
    absent = [f", NULL::{c.type} AS {c.name}" for c in columns if c.name not in rows.schema.names]
    return f"SELECT *{''.join(absent)} FROM {alias}"
