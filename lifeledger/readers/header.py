"""Finds the tables on a sheet: their header rows, the captions above and the notes below."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from statistics import median_high

import polars as pl

from lifeledger.readers import limits
from lifeledger.readers.columns import is_usual_heading, plain, squeezed
from lifeledger.readers.headings import MEASURE, TOTAL, facets, in_sequence
from lifeledger.readers.labels import is_total, parse_years
from lifeledger.readers.problems import ROW
from lifetable_models.findings import InputError, listing

Row = Sequence[str | None]

_SEARCHED_ROWS = 200
_FILLED = " filled"
_NUMERIC = r"^[-+<]?[.,]?\d[\d.,:/ T+eE-]*$"
_UNIT = (
    r"(?i)^([\[(].*[\])]|years?|days?|units?|numbers?|no\.|anzahl|counts?|persons|people|%"
    r"|per .*)$"
)
_FLAG = r"^[a-z]{1,3}$"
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


def find_blocks(cells: pl.DataFrame, origin: str, header_row: int | None, records: bool) -> Blocks:
    """Cut a sheet into blocks. A sheet of `records` (patients) is one block, with no captions."""
    columns = [column.name for column in cells if column.null_count() < len(column)]
    if not columns:
        raise InputError(f"{origin}: every cell is empty. Check that this is the right file.")
    rows = cells.select(
        *columns,
        pl.int_range(1, pl.len() + 1).alias(ROW),
        pl.sum_horizontal(pl.col(columns).is_not_null()).alias(_FILLED),
    )
    top = rows.head(max(_SEARCHED_ROWS, header_row or 0)).select(columns).rows()
    header = header_row or _find_header(top)
    if header is None or header > len(top) or not any(top[header - 1]):
        raise InputError(
            f"{origin}: no row of column headings was found. Add one, or set "
            '"header_row" to its number (and "separator", if all is in one column).'
        )
    own = top[header - 1]
    below = rows.slice(header)
    filled = below.filter(pl.col(_FILLED) > 0) if (below[_FILLED] == 0).any() else below
    is_header = _repeats_header(filled, columns, own)
    is_text, is_sum = _outside_data(filled, columns, sum(map(bool, own)), records)
    if not records:
        is_text |= _leads_to_header(filled, columns, is_header)
    is_data = ~(is_header | is_text | is_sum)
    data = (filled if is_data.all() else filled.filter(is_data)).drop(_FILLED)
    if data.is_empty():
        raise InputError(f"{origin}: there are no rows below the headings in row {header}.")

    above: list[Row] = [row for row in top[: header - 1] if any(row)]
    headings = _headings(own, above[-3:], data.select(columns), origin)
    _refuse_overflow(data, columns, headings, origin, records)
    if records:
        blocks = [Block(data, headings, (), header)]
    else:
        asides = filled.filter(is_header | is_text).with_columns(is_header.filter(~is_data))
        blocks = _cut(data, columns, headings, above, asides, header, origin)
    text_rows = len(above) + int((is_header | is_text).sum())
    blank_rows = header - 1 - len(above) + below.height - filled.height
    return Blocks(blocks, text_rows, blank_rows, int(is_sum.sum()))


def _find_header(top: Sequence[Row]) -> int | None:
    """The row with the most headings that we know, before the first row of figures."""
    rows = [[cell for cell in row if cell] for row in top]
    widths = [len(row) for row in rows if len(row) > 1 and any(map(_is_figure, row))]
    width = median_high(widths) if widths else 2
    best, best_score = None, (0, 0)
    for number, row in enumerate(rows, 1):
        figures = sum(map(_is_figure, row))
        usual = sum(map(is_usual_heading, row))
        is_wide = len(row) >= max(2, width / 2)
        if best_score[0] >= 2 and best_score[1] >= width and figures and is_wide:
            break
        run = in_sequence(row) if figures else 0
        years = sum(parse_years(cell) is not None for cell in row)
        has_label = usual > 0 or any({"age", "sex"} & set(plain(cell).split()) for cell in row)
        is_run = (run >= 3 and run >= 0.75 * figures) or (has_label and years == figures > 0)
        if figures and not is_run and usual < 2:
            if is_wide and (best_score[1] >= width / 2 or len(row) >= max(width, 3)):
                break
            continue
        said = sum(bool(facets(cell)) for cell in set(row) if not _is_figure(cell))
        score = (max(usual, said) + (max(run, years) if is_run else 0), len(row))
        # A short row of a title or of notes gives way to a full one, known or not.
        fuller = is_wide and best_score[1] < width / 2
        if len(row) > 1 and (score >= best_score or fuller):
            best, best_score = number, score
    while best is not None and best < len(rows) and _subdivides(rows[best]):
        best += 1
    return best


def _subdivides(row: Sequence[str]) -> bool:
    """Whether a row under a header is its lower tier: `Male, Female, Male, Female`."""
    return len(row) >= 2 * len(set(row)) > 2 and all(
        {"sex", MEASURE, TOTAL} & facets(cell).keys() for cell in row
    )


def _is_figure(cell: str) -> bool:
    return re.match(_NUMERIC, cell) is not None


def _repeats_header(rows: pl.DataFrame, columns: list[str], header: Row) -> pl.Series:
    same = [pl.col(name) == cell for name, cell in zip(columns, header, strict=True) if cell]
    repeats = pl.zeros(rows.height, pl.Boolean, eager=True).alias("header")
    likely = rows.with_row_index("index").filter(pl.any_horizontal(same[0], same[-1]))
    agreeing = likely.filter(pl.sum_horizontal(same) >= max(min(2, len(same)), 0.9 * len(same)))
    return repeats.scatter(agreeing["index"], True)


def _outside_data(
    rows: pl.DataFrame, columns: list[str], width: int, records: bool
) -> tuple[pl.Series, pl.Series]:
    """Which rows are lines of text, and which is a total under a list of patients."""
    first = pl.coalesce(columns)
    sparse = pl.col(_FILLED) < max(2, width / 2)
    figures = pl.sum_horizontal(pl.col(columns).str.contains(_NUMERIC))
    is_prose = first.str.contains(_REMARK) | first.str.contains(r"^(\S+\s+){3}")
    # A row that was cut short starts with a figure or an identifier, and stays to be refused.
    is_lone = (pl.col(_FILLED) == 1) & ~first.str.contains(r"^\S*\d\S*$" if records else _NUMERIC)
    is_numbered = (pl.col(_FILLED) == 2) & pl.any_horizontal(
        pl.col(columns).str.contains(r"^(\S+\s+){5}")
    )
    is_note = is_lone | (sparse & (is_numbered | first.str.contains(_REMARK)))
    is_note |= is_prose & (figures == 0) & (pl.col(_FILLED) < width)
    is_units = pl.any_horizontal(pl.col(columns).str.contains(_UNIT)) & (figures == 0)
    is_units |= pl.all_horizontal(pl.col(columns).str.contains(r"^[-=_]+$").fill_null(True))
    is_note |= is_units & (pl.col("index") == 0)
    if not records and width > 2:  # a year that heads a section
        is_note |= (pl.col(_FILLED) == 1) & first.str.contains(r"^(19|20)\d\d$")

    # Only short rows and those at the ends are looked at, so that a long file costs nothing.
    indexed = rows.with_row_index("index")
    tail = indexed.tail(50)
    is_comment = pl.col(columns[0]).str.starts_with("#") & (pl.col(_FILLED) < width)
    found = pl.concat([indexed.head(1), indexed.filter(sparse | is_comment), tail]).filter(is_note)
    none = pl.zeros(rows.height, pl.Boolean, eager=True)
    is_text = none.clone().scatter(found["index"].unique().sort(), True)
    if not records:
        # Once the notes have begun, a lone date or a key to the symbols is no row of data.
        is_full = (pl.col(_FILLED) > 1) & (figures > 0) & ~pl.lit(is_text.tail(tail.height))
        is_below = is_full.cum_sum(reverse=True) == 0
        begun = (is_below & pl.lit(is_text.tail(tail.height))).cum_sum() > 0
        return is_text.scatter(tail.filter(begun & is_full.any())["index"], True), none
    labels = tail.select("index", first).rows()
    sums = [index for index, label in labels if is_total(label) and not is_text[index]]
    last_patient = max((i for i, _ in labels if not is_text[i] and i not in sums), default=-1)
    return is_text, none.scatter([index for index in sums if index > last_patient], True)


def _leads_to_header(rows: pl.DataFrame, columns: list[str], is_header: pl.Series) -> pl.Series:
    """Rows without figures just above a repeated header: the captions of a stacked block."""
    if not is_header.any():
        return is_header
    has_figures = pl.any_horizontal(pl.col(columns).str.contains(_NUMERIC)).fill_null(False)
    next_is_header = pl.when(is_header).then(True).when(has_figures).then(False).backward_fill()
    return rows.select(next_is_header.fill_null(False) & ~is_header).to_series()


def _headings(own: Row, above: Sequence[Row], data: pl.DataFrame, origin: str) -> list[str | None]:
    """The header's cells. One that is blank over data takes the cell above it."""
    has_data = [column.null_count() < len(column) for column in data]
    headings = list(own)
    for upper in takewhile(lambda row: sum(map(bool, row)) > 1, reversed(above)):
        headings = [
            cell or (over if used else None)
            for cell, over, used in zip(headings, upper, has_data, strict=True)
        ]
    # R's write.table gives the column of row names no heading, so the rest stand one too far left.
    first, last = data[:, 0], data[:, -1]
    if (
        headings[-1] is None
        and all(headings[:-1])
        and squeezed(headings[0] or "") not in {"id", "age", "year"}
        and not last.has_nulls()
        and first.n_unique() == data.height > 1
        and first.str.contains(r"^\d+$").all()
    ):
        return [None, *headings[:-1]]
    return [heading and " ".join(heading.removeprefix("#").split()) for heading in headings]


def _refuse_overflow(
    data: pl.DataFrame, columns: list[str], headings: list[str | None], origin: str, records: bool
) -> None:
    last = max(index for index, heading in enumerate(headings) if heading)
    if beyond := columns[last + 1 :]:
        # A figure that was pushed along is no flag, such as p for provisional.
        is_cell = pl.col(beyond).is_not_null() if records else ~pl.col(beyond).str.contains(_FLAG)
        numbers = data.filter(pl.any_horizontal(is_cell))[ROW]
        if len(numbers):
            raise InputError(
                f"{origin}, row{'s' * (len(numbers) > 1)} {listing(numbers, most=5)}: there are "
                "more cells than headings, so values may be in the wrong columns. Put quotes "
                "round cells that hold the separator, or give the last column a heading."
            )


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
            over = tuple(text for text in _captions(captions, span, spans) if text not in headings)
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


def _captions(lines: Sequence[Row], span: list[int], spans: list[list[int]]) -> tuple[str, ...]:
    """From each line the text over the block's own columns, or else the nearest to the left."""
    own = span if span is spans[0] else [index for index in span if index not in spans[0]]
    captions: list[str] = []
    for line in reversed(lines):
        over = [cell for index in own if (cell := line[index])]
        captions += over or [cell for cell in line[: own[0]] if cell][-1:]
    return tuple(dict.fromkeys(captions))
