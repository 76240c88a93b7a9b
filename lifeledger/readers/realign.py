"""Puts cells under their headings, where a sheet's columns change order or its labels indent."""

from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from lifeledger.readers import limits
from lifeledger.readers.header import Row


def in_header_order(rows: pl.DataFrame, columns: Sequence[str], header: Row) -> pl.DataFrame:
    """Where a block repeats the headings in another order, its cells take the first order."""
    named = {cell: name for name, cell in zip(columns, header, strict=True) if cell}
    if not 1 < len(named) == sum(map(bool, header)):
        return rows
    first, *others = (pl.col(name).is_in(list(named)) for name in named.values())
    headers = rows.select(pl.int_range(pl.len()), *named.values()).filter(first).filter(others)
    orders = {
        start: dict(zip(cells, named.values(), strict=True))
        for start, *cells in headers.head(limits.BLOCKS).rows()
        if set(cells) == set(named)
    }
    if all(order == named for order in orders.values()):
        return rows
    blocks = [rows.head(min(orders))]
    for start, stop in pairwise([*orders, rows.height]):
        moved = (pl.col(orders[start][heading]).alias(name) for heading, name in named.items())
        blocks.append(rows[start:stop].with_columns(moved))
    return pl.concat(blocks)


def with_indented_labels(rows: pl.DataFrame, columns: Sequence[str], header: Row) -> pl.DataFrame:
    """Labels that stand alone on their rows, each level a column further in, fill the rows below.

    The rows that held them keep their one cell, and are later counted as captions.
    """
    levels: list[str] = []
    for name, heading, row in zip(
        columns, header, rows.head(8).select(columns).rows(), strict=False
    ):
        if heading or [n for n, cell in zip(columns, row, strict=True) if cell] != [name]:
            break
        levels.append(name)
    if len(levels) < 2:  # a single level is a caption, which the settings know as "block"
        return rows
    is_label = pl.any_horizontal(pl.col(levels).is_not_null())
    has_figures = pl.any_horizontal(pl.col(columns[len(levels) :]).is_not_null())
    if rows.select((is_label & has_figures).any()).item():
        return rows
    return rows.with_columns(
        pl.when(has_figures).then(pl.col(name).forward_fill()).otherwise(name) for name in levels
    )
