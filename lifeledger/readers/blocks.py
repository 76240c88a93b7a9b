"""Cuts a sheet into blocks of data, apart from the captions above and the notes below."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers import limits
from lifeledger.readers.ages import parse_age
from lifeledger.readers.header import (
    NUMERIC,
    Row,
    find_header,
    header_of_text,
    headings_of,
    refuse_overflow,
)
from lifeledger.readers.labels import is_total, map_distinct
from lifeledger.readers.problems import LAST_RESORT, ROW
from lifeledger.readers.realign import in_header_order, with_indented_labels

_SEARCHED_ROWS = 200
_MOST_TOTALS = 3
_FILLED = " filled"
_UNIT = (
    r"(?i)^([\[(].*[\])]|years?|days?|units?|numbers?|no\.|anzahl|counts?|persons|people|%"
    r"|per .*)$"
)
_REMARK = (
    r"(?i)^(#|\*|©|\(c\)|---|[\[(]?\d\d?[)\].]\s|\[\w+\]"
    r"|(sources?|notes?|footnotes?|copyright|quelle|generated|exported|printed)\b)"
)


@dataclass(frozen=True)
class Block:
    """Rows of data under one header. `captions` are the texts above them, the nearest first."""

    frame: pl.DataFrame  # ROW, and a column for each heading
    headings: list[str | None]
    captions: tuple[str, ...]
    header_row: int


@dataclass(frozen=True)
class Blocks:
    blocks: list[Block]
    text_rows: int  # titles, notes and repeated headers
    blank_rows: int
    total_rows: int


def find_blocks(
    cells: pl.DataFrame,
    origin: str,
    header_row: int | None,
    records: bool,
    is_asked: bool,
    as_it_is: bool = False,
) -> Blocks:
    """Cut a sheet into blocks. A sheet of `records` (patients) is one block, with no captions.

    A sheet of nothing but text is a cover, unless it `is_asked` for or is all that there is. In a
    table that is taken `as_it_is`, a row of one name is data, and only a remark is a note.
    """
    columns = [column.name for column in cells if column.null_count() < len(column)]
    if not columns:
        raise InputError(f"{origin}: every cell is empty. Check that this is the right file.")
    rows = cells.select(*columns, pl.int_range(1, pl.len() + 1).alias(ROW))
    top = rows.head(max(_SEARCHED_ROWS, header_row or 0)).select(columns).rows()
    header = header_row or (is_asked and header_of_text(top)) or find_header(top)
    header = header or (1 if as_it_is and len(columns) == 1 else None)
    if header is None or header > len(top) or not any(top[header - 1]):
        raise InputError(
            f"{origin}: no row of column headings was found. Add one, or set "
            '"header_row" to its number (and "separator", if all is in one column).'
            f"{LAST_RESORT * (not records)}"
        )
    own = top[header - 1]
    below = in_header_order(rows.slice(header), columns, own)
    below = below if records else with_indented_labels(below, columns, own)
    below = below.with_columns(pl.sum_horizontal(pl.col(columns).is_not_null()).alias(_FILLED))
    filled = below.filter(pl.col(_FILLED) > 0) if (below[_FILLED] == 0).any() else below
    is_header = _repeats_header(filled, columns, own)
    is_text, is_sum = _outside_data(filled, columns, sum(map(bool, own)), records, as_it_is)
    if not records:
        is_text |= _leads_to_header(filled, columns, is_header, top[:header])
    is_data = ~(is_header | is_text | is_sum)
    data = (filled if is_data.all() else filled.filter(is_data)).drop(_FILLED)
    if data.is_empty():
        raise InputError(f"{origin}: there are no rows below the headings in row {header}.")

    above: list[Row] = [row for row in top[: header - 1] if any(row)]
    headings = headings_of(own, above[-3:], data.select(columns), origin)
    refuse_overflow(data, columns, headings, origin, records)
    if records:
        blocks = [Block(data, headings, (), header)]
    else:
        asides = filled.filter(is_header | is_text).with_columns(is_header.filter(~is_data))
        blocks = _cut(data, columns, headings, above, asides, header, origin)
    text_rows = len(above) + int((is_header | is_text).sum())
    blank_rows = header - 1 - len(above) + below.height - filled.height
    return Blocks(blocks, text_rows, blank_rows, int(is_sum.sum()))


def _repeats_header(rows: pl.DataFrame, columns: list[str], header: Row) -> pl.Series:
    cells = ((pl.col(name), cell) for name, cell in zip(columns, header, strict=True) if cell)
    same = [
        column.is_in([cell, cell.lower(), cell.upper(), cell.title()]) for column, cell in cells
    ]
    repeats = pl.zeros(rows.height, pl.Boolean, eager=True).alias("header")
    likely = rows.with_row_index("index").filter(pl.any_horizontal(same[0], same[-1]))
    agreeing = likely.filter(pl.sum_horizontal(same) >= max(min(2, len(same)), 0.9 * len(same)))
    if len(same) < 3:  # a count may happen to equal the one year above it
        agreeing = agreeing.filter(pl.col(_FILLED) == len(same))
    return repeats.scatter(agreeing["index"], True)


def _outside_data(
    rows: pl.DataFrame, columns: list[str], width: int, records: bool, as_it_is: bool
) -> tuple[pl.Series, pl.Series]:
    """Which rows are lines of text, and which is a total under a list of patients."""
    first = pl.coalesce(columns)
    sparse = pl.col(_FILLED) < max(2, width / 2)
    figures = pl.sum_horizontal(pl.col(columns).str.contains(NUMERIC))
    is_prose = first.str.contains(_REMARK) | first.str.contains(r"^(\S+\s+){3}")
    # A row that was cut short starts with a figure or an identifier, and stays to be refused.
    is_lone = (pl.col(_FILLED) == 1) & ~first.str.contains(r"^\S*\d\S*$" if records else NUMERIC)
    is_numbered = (pl.col(_FILLED) == 2) & pl.any_horizontal(
        pl.col(columns).str.contains(r"^(\S+\s+){5}")
    )
    is_note = is_lone | (sparse & (is_numbered | first.str.contains(_REMARK)))
    is_note |= is_prose & (figures == 0) & (pl.col(_FILLED) < width)
    is_units = pl.any_horizontal(pl.col(columns).str.contains(_UNIT)) & (figures == 0)
    if as_it_is:
        is_remark = first.str.contains(_REMARK) | first.str.contains(r"^(\S+\s+){8}")
        is_note &= is_remark & (width > 1)
        is_units = pl.all_horizontal(pl.col(columns).str.contains(_UNIT).fill_null(True))
    is_units |= pl.all_horizontal(pl.col(columns).str.contains(r"^[-=_]+$").fill_null(True))
    is_note |= is_units & (pl.col("index") == 0)
    if not records and width > 2:  # a year that heads a section
        is_note |= (pl.col(_FILLED) == 1) & first.str.contains(r"^(19|20)\d\d([/-](19|20)?\d\d)?$")

    # Only short rows and those at the ends are looked at, so that a long file costs nothing.
    indexed = rows.with_row_index("index")
    tail = indexed.tail(50)
    is_comment = pl.col(columns[0]).str.starts_with("#") & (pl.col(_FILLED) < width)
    found = pl.concat([indexed.head(1), indexed.filter(sparse | is_comment), tail]).filter(is_note)
    if not records:  # "85 years and over" without its figures stays, to be refused
        labels = found.select(pl.when(~first.str.contains(NUMERIC)).then(first)).to_series()
        is_age = map_distinct(labels, lambda label: parse_age(label) is not None, pl.Boolean)
        found = found.filter(~is_age.fill_null(False))
    none = pl.zeros(rows.height, pl.Boolean, eager=True)
    is_text = none.clone().scatter(found["index"].unique().sort(), True)
    if not records:
        # Once the notes have begun, a lone date or a key to the symbols is no row of data.
        is_full = (pl.col(_FILLED) > 1) & (figures > 0) & ~pl.lit(is_text.tail(tail.height))
        is_below = is_full.cum_sum(reverse=True) == 0
        begun = (is_below & pl.lit(is_text.tail(tail.height))).cum_sum() > 0
        return is_text.scatter(tail.filter(begun & is_full.any())["index"], True), none
    starts = tail.select("index", first).rows()
    sums = [index for index, label in starts if is_total(label) and not is_text[index]]
    # "Total" is also a kind of operation: then other patients have it, or the row is a full one.
    labelled = rows.select(first.str.to_lowercase().eq("total").sum()).item() if sums else 0
    sums = [index for index in sums if rows[_FILLED][index] < width and labelled <= _MOST_TOTALS]
    last_patient = max((i for i, _ in starts if not is_text[i] and i not in sums), default=-1)
    return is_text, none.scatter([index for index in sums if index > last_patient], True)


def _leads_to_header(
    rows: pl.DataFrame, columns: list[str], is_header: pl.Series, top: Sequence[Row]
) -> pl.Series:
    """Rows without figures just above a repeated header: the captions of a stacked block."""
    if not is_header.any():
        return is_header
    has_figures = pl.any_horizontal(pl.col(columns).str.contains(NUMERIC)).fill_null(False)
    # The caption `Date, 2019` is known by the `Date, 2018` over the first block.
    *above, header = top
    keys = [row[0] for row in above if row[0] and sum(map(bool, row)) == 2]
    key = pl.col(columns[0])
    is_short = pl.lit(sum(map(bool, header)) > 2) | key.str.ends_with(":")
    has_figures &= ~(key.is_in(keys) & (pl.col(_FILLED) == 2) & is_short).fill_null(False)
    next_is_header = pl.when(is_header).then(True).when(has_figures).then(False).backward_fill()
    return rows.select(next_is_header.fill_null(False) & ~is_header).to_series()


def _cut(
    data: pl.DataFrame,
    columns: list[str],
    headings: list[str | None],
    above: list[Row],
    asides: pl.DataFrame,
    header_row: int,
    origin: str,
) -> list[Block]:
    """Cut at each line of text between the rows, and where the headings start over."""
    spans = _side_by_side(headings)
    if len({len(span) for span in spans}) > 1 and above:
        spans = _under_captions(headings, above[-1], len(spans)) or spans
    asides = asides.filter(pl.col(ROW) < data[ROW][-1])
    if (asides.height + 1) * len(spans) > limits.BLOCKS:
        raise InputError(
            f"{origin}: lines of text cut the table into more than the limit of "
            f"{limits.BLOCKS:,} blocks. Delete them."
        )
    edges = [0, *data[ROW].search_sorted(asides[ROW]), data.height]
    lines = [
        None if is_header else row for *row, is_header in asides.select(*columns, "header").rows()
    ]
    blocks, captions = [], list(above)
    for (start, stop), line in zip(pairwise(edges), [None, *lines], strict=True):
        if line:
            captions = [*captions[:10], *captions[10:][-30:], line]
        for span in spans if stop > start else ():
            frame = data.slice(start, stop - start).select(*(columns[i] for i in span), ROW)
            if len(spans) > 1:  # one panel may be shorter than the others
                frame = frame.filter(pl.any_horizontal(pl.exclude(ROW).is_not_null()))
            over = tuple(text for text in _captions(captions, span, spans) if text not in headings)
            if frame.height:
                blocks.append(Block(frame, [headings[i] for i in span], over, header_row))
    return blocks


def _side_by_side(headings: list[str | None]) -> list[list[int]]:
    """The columns of each block. Later blocks share the first one's labels if they have none."""
    named = [heading for heading in headings if heading]
    if len(named) - len(set(named)) < 2:
        return [list(range(len(headings)))]
    spans: list[list[int]] = [[]]
    for index, heading in enumerate(headings):
        if heading and heading in (headings[i] for i in spans[-1]):
            spans.append([])
        spans[-1].append(index)
    first = [headings[i] for i in spans[0]]
    shared = (headings[span[0]] for span in spans[1:])
    return [
        spans[0],
        *(
            spans[0][: first.index(start) if start in first else 0] + span
            for start, span in zip(shared, spans[1:], strict=True)
        ),
    ]


def _under_captions(headings: list[str | None], tier: Row, count: int) -> list[list[int]] | None:
    """Blocks whose headings differ a little start at their captions, if those are evenly spaced."""
    starts = [index for index, cell in enumerate(tier) if cell]
    spans = [list(range(*ends)) for ends in pairwise([*starts, len(headings)])]
    if len(starts) != count or len(set(map(len, spans))) > 1 or not all(headings[starts[0] :]):
        return None
    return [[*range(starts[0]), *span] for span in spans]


def _captions(lines: Sequence[Row], span: list[int], spans: list[list[int]]) -> tuple[str, ...]:
    """From each line the text over the block's own columns, or else the nearest to the left."""
    own = span if span is spans[0] else [index for index in span if index not in spans[0]]
    captions: list[str] = []
    for line in reversed(lines):
        over = [cell for index in own if (cell := line[index])]
        captions += over or [cell for cell in line[: own[0]] if cell][-1:]
    return tuple(dict.fromkeys(captions))
