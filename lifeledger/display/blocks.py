"""The pieces that a chapter is made of, and how numbers are written in them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from matplotlib.figure import Figure

from lifeledger.display.tables import flags, flags_of, groups

MOST_ROWS = 600
NOTHING = "\N{EN DASH}"
SUPPRESSED = "suppressed"

Row = Mapping[str, Any]
Format = Callable[[float], str]


@dataclass(frozen=True)
class Chart:
    caption: str
    draw: Callable[[], Figure | None]  # None if the result has no such figure


@dataclass(frozen=True)
class ListingColumn:
    heading: str
    cell: Callable[[Row], object]
    is_figure: bool = False
    caution: str = ""  # flags that hold for the whole column


@dataclass(frozen=True)
class Line:
    cells: Sequence[str]
    flags: Sequence[str]


@dataclass(frozen=True)
class Listing:
    caption: str
    columns: Sequence[ListingColumn]
    lines: Sequence[Line]
    total: int
    source: str  # the warehouse's table that has every row
    spanner: str = ""  # a heading over the columns of figures, in a wide table
    is_main: bool = False  # the report opens with it, whatever comes first in its chapter


Block = Chart | Listing


def listing(caption: str, source: str, rows: pl.DataFrame, *columns: ListingColumn) -> Listing:
    """The first rows of a table, each with its flags. A column with nothing in it is dropped."""
    shown = rows.head(MOST_ROWS).to_dicts()
    texts = [[_cell(column, row) for row in shown] for column in columns]
    kept = [(c, text) for c, text in zip(columns, texts, strict=True) if set(text) - {NOTHING}]
    lines = [Line([text[i] for _, text in kept], flags(row)) for i, row in enumerate(shown)]
    return Listing(caption, [column for column, _ in kept], lines, rows.height, source)


def side_by_side(
    caption: str,
    source: str,
    rows: pl.DataFrame,
    keys: Mapping[str, ListingColumn],
    across: str,
    column: Callable[[Row], ListingColumn],
    room: int,
) -> Iterator[Listing]:
    """A line for each value of `keys`, and a column for each level of `across`.

    `column` makes a level's column from its first row. Its heading takes the level's flags. The
    first level is the one to compare with, and a printed page has `room` for so many beside it.
    More go in further tables.
    """

    def of_level(own: pl.DataFrame) -> ListingColumn:
        found = {tuple(row[name] for name in keys): row for row in own.iter_rows(named=True)}
        plain, marks = column(own.row(0, named=True)), ", ".join(flags_of(own))

        def cell(line: Row) -> object:
            row = found.get(tuple(line[name] for name in keys))
            return row and plain.cell(row)

        return replace(plain, cell=cell, caution=marks)

    columns = [of_level(own) for _, own in groups(rows, across)]
    lines = rows.select(list(keys)).unique(maintain_order=True)
    for first in range(1, max(len(columns), 2), room):
        beside = columns[first : first + room]
        yield listing(caption, source, lines, *keys.values(), *columns[:1], *beside)


def text(heading: str, name: str) -> ListingColumn:
    return ListingColumn(heading, lambda row: row[name])


def key(heading: str, name: str) -> ListingColumn:
    """A number that says which row this is, and so is never suppressed."""
    return ListingColumn(heading, lambda row: None if row[name] is None else f"{row[name]:g}")


def figure(heading: str, name: str, write: Format) -> ListingColumn:
    return ListingColumn(heading, lambda row: None if row[name] is None else write(row[name]), True)


def interval(heading: str, write: Format, name: str = "estimate") -> ListingColumn:
    return ListingColumn(heading, lambda row: with_limits(row[name], row, write), True)


def with_limits(estimate: float | None, row: Row, write: Format) -> str | None:
    if estimate is None:
        return SUPPRESSED if row.get("suppressed") else None
    if row["lower"] is None and row["upper"] is None:
        return write(estimate)
    return f"{write(estimate)} ({limits(row, write)})"


def limits(row: Row, write: Format) -> str:
    lower, upper = (
        "no limit" if row[end] is None else write(row[end]) for end in ("lower", "upper")
    )
    return f"{lower} to {upper}"


def decimals(places: int) -> Format:
    def write(value: float) -> str:
        plain = f"{value:z,.{places}f}" if abs(value) < 1e12 else f"{value:.1e}"
        return plain.replace("-", "\N{MINUS SIGN}")

    return write


def percent(value: float) -> str:
    return decimals(1)(100 * value)


def ratio(value: float) -> str:
    """Two decimals, or two figures where those would hide a small or clutter a large one."""
    if not math.isfinite(value):
        return "infinite"
    return f"{value:.2f}" if value == 0 or 0.1 <= value < 1000 else f"{value:.2g}"


def count(value: float) -> str:
    return decimals(0 if float(value).is_integer() else 1)(value)


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def level(confidence: float) -> str:
    return f"{100 * confidence:g}%"


def _cell(column: ListingColumn, row: Row) -> str:
    value = column.cell(row)
    return NOTHING if value is None or value == "" else str(value)
