"""Rows from a database's driver or from Arrow, as batches of typed columns."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, Protocol

import pyarrow as pa

ROWS_IN_A_BATCH = 50_000


class RowCursor(Protocol):
    def fetchmany(self, size: int, /) -> Sequence[Any]: ...


def arrow_batches(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    yield schema.empty_table()
    yield from (pa.Table.from_batches([batch]) for batch in batches)


def cursor_batches(names: Sequence[str], cursor: RowCursor) -> Iterator[pa.Table]:
    yield pa.table([pa.nulls(0)] * len(names), names=list(names))
    while rows := cursor.fetchmany(ROWS_IN_A_BATCH):
        yield pa.table([_column(cells) for cells in zip(*rows, strict=True)], names=list(names))


def _column(cells: Sequence[Any]) -> pa.Array:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds == {Decimal}:
        cells = [None if cell is None else _number(cell) for cell in cells]
    elif kinds == {datetime}:  # the day is that of the database's time zone, and not of UTC
        cells = [cell and cell.replace(tzinfo=None) for cell in cells]
    if kinds.isdisjoint((dict, list, tuple)):
        try:
            column = pa.array(cells)
            if not isinstance(column.type, pa.BaseExtensionType):  # a UUID
                return column
        except (pa.ArrowException, OverflowError):
            pass  # SQLite lets a column mix numbers and text, and an id can outgrow an integer
    return pa.array([None if cell is None else _text(cell) for cell in cells], pa.string())


def _number(value: Decimal) -> int | float:
    return int(value) if value.as_tuple().exponent == 0 else float(value)


def _text(value: object) -> str:
    return json.dumps(value, default=str) if isinstance(value, dict | list) else str(value)
