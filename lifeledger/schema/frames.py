"""Frames whose columns and types are those that their tables declare."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl
import polars.selectors as cs

from lifeledger.schema.catalogue import STAMPS, source_tables

_TYPES: Mapping[str, pl.DataType] = {
    "VARCHAR": pl.String(),
    "VARCHAR[]": pl.List(pl.String),
    "DOUBLE": pl.Float64(),
    "DOUBLE[]": pl.List(pl.Float64),
    "INTEGER": pl.Int64(),
    "BIGINT": pl.Int64(),
    "BOOLEAN": pl.Boolean(),
    "TIMESTAMP": pl.Datetime("us"),
}


@functools.cache
def schema_of(table: str) -> Mapping[str, pl.DataType]:
    return {column.name: _TYPES[str(column.type)] for column in source_tables()[table].columns}


def frame_of(table: str, rows: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
    """A result's rows, without the columns that name its entry.

    A column that a row leaves out is NULL, and so is a number that is not finite.
    """
    schema = {name: kind for name, kind in schema_of(table).items() if name not in STAMPS}
    values = []
    for row in rows:
        if not row.keys() <= schema.keys():
            raise KeyError(f"sql/sources/{table}.sql does not declare {row.keys() - schema.keys()}")
        own = map(row.get, schema)
        values.append([each.item() if isinstance(each, np.generic) else each for each in own])
    return _finite(pl.DataFrame(values, schema=schema, orient="row"))


def conformed(table: str, frame: pl.DataFrame) -> pl.DataFrame:
    """With every declared column, as a version that is older than some of them is read."""
    columns = {column.name: column for column in frame}
    for name, kind in (schema_of(table) if table in source_tables() else {}).items():
        absent = pl.Series(name).extend_constant(None, frame.height)
        columns[name] = columns.get(name, absent).cast(kind)
    return _finite(pl.DataFrame(columns))


def _finite(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.when(cs.float().is_finite()).then(cs.float()))
