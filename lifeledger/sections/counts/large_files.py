"""Reading a large text file a slice at a time, and holding each cell in four bytes."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.known import adapted
from lifeledger.readers.problems import ROW
from lifeledger.readers.table import Table, read_tables
from lifeledger.readers.unpack import open_file
from lifeledger.settings.source import CellSource

BYTES_IN_A_SLICE = 16 * 2**20
_MOST_PACKING = 8  # a compressed file of counts is seldom smaller by more than this


def packed(table: Table) -> Table:
    return replace(table, frame=table.frame.with_columns(pl.col(pl.String).cast(pl.Categorical)))


def unpacked(table: Table, rows: pl.Expr | pl.Series | bool = True) -> Table:
    frame = table.frame.filter(rows).with_columns(pl.col(pl.Categorical).cast(pl.String))
    return replace(table, frame=frame)


def read_packed(paths: Sequence[Path], source: CellSource) -> list[Table]:
    """The tables that `read_tables` gives, packed if the files are large."""
    is_small = sum(path.stat().st_size for path in paths) * _MOST_PACKING < BYTES_IN_A_SLICE
    if is_small or len({path.name for path in paths}) < len(paths):
        return _read(paths, source)
    return [
        table
        for path in paths
        for table in _sliced(path, source) or map(packed, _read([path], source))
    ]


def _read(paths: Sequence[Path], source: CellSource) -> list[Table]:
    return adapted(read_tables(paths, source), source.format)


def _sliced(path: Path, source: CellSource) -> list[Table] | None:
    """None unless it is one plain table. Whatever is in doubt is left to a reading of the whole."""
    data = open_file(path, path.name, private=False).data
    if len(data) <= BYTES_IN_A_SLICE or b"\0" in data[:4096] or source.source is not None:
        return None
    tables: list[Table] = []
    top, lines_before = b"", 0
    with tempfile.TemporaryDirectory() as folder:
        for piece in _slices(data):
            (part := Path(folder) / path.name).write_bytes(top + piece)
            try:
                table, *more = _read([part], source)
            except InputError:
                return None
            first = tables[0] if tables else table
            is_alike = (table.columns, table.found) == (first.columns, first.found)
            if more or table.format != "delimited" or not is_alike:
                return None
            offset = lines_before - top.count(b"\n")
            tables.append(
                packed(replace(table, frame=table.frame.with_columns(pl.col(ROW) + offset)))
            )
            lines_before += piece.count(b"\n")
            if not top:
                header = list(islice(re.finditer(b"\n", piece), table.found["header_row"]))
                top = piece[: header[-1].end()] if header else b"\n"
    diagnostics = tuple(dict.fromkeys(each for table in tables for each in table.diagnostics))
    frame = pl.concat(table.frame for table in tables)
    return [replace(tables[0], frame=frame, diagnostics=diagnostics)]


def _slices(data: bytes) -> Iterator[bytes]:
    """Whole lines, and never part of a cell in quotes."""
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + BYTES_IN_A_SLICE) + 1 or len(data)
        if data.count(b'"', start, end) % 2:
            closed = data.find(b'"', end)
            end = (closed >= 0 and data.find(b"\n", closed) + 1) or len(data)
        yield data[start:end]
        start = end
