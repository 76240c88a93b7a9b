"""Gives a frame of cells what a table has: row numbers, distinct headings and its origin."""

from collections.abc import Sequence

import polars as pl

from lifeledger.readers.labels import as_text
from lifeledger.readers.problems import ORIGIN, ROW
from lifeledger.readers.sheet import tidied


def with_row_numbers(frame: pl.DataFrame, first_row: int) -> pl.DataFrame:
    """Typed cells by position, with `ROW`. Lists and the like are no cells of a table."""
    cells = [
        (pl.Series(dtype=pl.String).clear(len(column)) if _is_opaque(column) else column).alias(
            str(i)
        )
        for i, column in enumerate(frame)
    ]
    rows = pl.int_range(first_row, first_row + frame.height, eager=True).alias(ROW)
    return tidied(pl.DataFrame([*cells, rows]))


def _is_opaque(column: pl.Series) -> bool:
    return column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object)


def with_headings(
    frame: pl.DataFrame, headings: Sequence[str | None], origin: str
) -> tuple[pl.DataFrame, dict[str, str]]:
    """Give the columns their headings, made distinct, and add `ORIGIN`."""
    columns: dict[str, pl.Series] = {}
    repeats = {}
    for number, (cells, heading) in enumerate(zip(frame.drop(ROW), headings, strict=True), 1):
        if heading is None and cells.null_count() == len(cells):
            continue
        # Polars takes `*` and `^...$` for patterns.
        name = (heading or "").strip().lstrip("^*") or f"column {number}"
        if name in columns:
            repeats[f"{name} (column {number})"] = name
            name = f"{name} (column {number})"
        columns[name] = cells
    named = pl.DataFrame({**columns, ROW: frame[ROW]})
    return named.with_columns(pl.lit(origin).alias(ORIGIN)), repeats


def without_marks(cells: pl.Series, marks: Sequence[str]) -> pl.Series:
    is_mark = as_text(cells).is_in(list(marks)).fill_null(False)
    return cells.to_frame().select(pl.when(~is_mark).then(pl.first()).alias(cells.name)).to_series()
