"""Finds the row of column headings among a sheet's titles, and the heading of each column."""

import re
from collections.abc import Sequence
from itertools import takewhile
from statistics import median_high

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.readers.ages import OLDEST
from lifeledger.readers.columns import is_usual_heading, life_table_function, plain, squeezed
from lifeledger.readers.headings import MEASURE, TOTAL, facets, in_sequence
from lifeledger.readers.labels import is_total, parse_years, sex_named
from lifeledger.readers.problems import LAST_RESORT, ROW

Row = Sequence[str | None]

NUMERIC = r"^[-+<]?[.,]?\d[\d.,:/ T+eE-]*$"
_FLAG = r"^[a-z]{1,3}$"


def header_of_text(top: Sequence[Row]) -> int | None:
    """In a table with no figure at all, such as a list of codes, the first of the fullest rows."""
    widths = [sum(map(bool, row)) for row in top]
    if max(widths) < 2 or any(cell and _is_figure(cell) for row in top for cell in row):
        return None
    return widths.index(max(widths)) + 1


def find_header(top: Sequence[Row]) -> int | None:
    """The row with the most headings that we know, before the first row of figures."""
    rows = [[cell for cell in row if cell] for row in top]
    widths = [len(row) for row in rows if len(row) > 1 and any(map(_is_figure, row))]
    width = median_high(widths) if widths else 2
    best, best_score, is_best_a_run = None, (0, 0), False
    for number, row in enumerate(rows, 1):
        figures = sum(map(_is_figure, row))
        usual = sum(map(is_usual_heading, row))
        is_wide = len(row) >= max(2, width / 2)
        if best_score[0] >= 2 and best_score[1] >= width and figures and is_wide:
            break
        run = in_sequence(row) if figures else 0
        if figures and run < 2 and is_best_a_run and len(row) > best_score[1]:
            break  # the first counts may look like years
        years = sum(parse_years(cell) is not None for cell in row)
        has_label = usual > 0 or any({"age", "sex"} & set(plain(cell).split()) for cell in row)
        # Over blank headings, even a single year is a header.
        only_years = not top[number - 1][0] and 0 < years == sum(not is_total(c) for c in row)
        has_label |= only_years
        is_run = (run >= 3 and run >= 0.75 * figures) or (has_label and years >= figures > 0)
        if figures and not is_run and usual < 2:
            if is_wide and (best_score[1] >= width / 2 or len(row) >= max(width, 3)):
                break
            continue
        if best and len(set(row)) <= len(row) / 2 and _explains_symbols(rows[best - 1], row):
            continue
        said = sum(bool(facets(cell)) for cell in set(row) if not _is_figure(cell))
        score = (max(usual, said) + (max(run, years) if is_run else 0), len(row))
        # A short row of a title or of notes gives way to a full one, known or not.
        fuller = is_wide and best_score[1] < width / 2
        if (len(row) > 1 or only_years) and (score >= best_score or fuller):
            best, best_score, is_best_a_run = number, score, run >= 2 and is_run
    while best is not None and best < len(rows) and _subdivides(rows[best]):
        best += 1
    return best


def _explains_symbols(header: Sequence[str], row: Sequence[str]) -> bool:
    """Whether a row gives the units of `q(x)`, `l(x)` and so on above it."""
    has_symbols = sum(life_table_function(cell) is not None for cell in header) >= 2
    return has_symbols and not any(facets(cell) or sex_named(cell) for cell in row)


def _subdivides(row: Sequence[str]) -> bool:
    """Whether a row under a header is its lower tier: `Male, Female, Male, Female`."""
    if any(map(is_usual_heading, labels := list(takewhile(lambda cell: not facets(cell), row)))):
        row = row[len(labels) :]  # it also heads the columns of labels
    return len(row) >= 2 * len(set(row)) > 2 and all(
        {"sex", MEASURE, TOTAL} & facets(cell).keys() for cell in row
    )


def _is_figure(cell: str) -> bool:
    return re.match(NUMERIC, cell) is not None


def headings_of(
    own: Row, above: Sequence[Row], data: pl.DataFrame, origin: str
) -> list[str | None]:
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
    is_own = squeezed(headings[0] or "") in {"id", "age", "year"}
    if squeezed(headings[0] or "") in {"age", "year"}:  # no ages run from 1 to 131, nor any years
        is_own = not (first[0] == "1" and data.height > OLDEST)
    if (
        headings[-1] is None
        and all(headings[:-1])
        and not is_own
        and not last.has_nulls()
        and first.n_unique() == data.height > 1
        and first.str.contains(r"^\d+$").all()
    ):
        return [None, *headings[:-1]]
    return [heading and " ".join(heading.removeprefix("#").split()) for heading in headings]


def refuse_overflow(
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
                "more cells than headings, so values may be in the wrong columns. Give the last "
                "column a heading; or in a text file, put quotes round cells that hold the "
                "separator."
                f"{LAST_RESORT * (not records)}"
            )
