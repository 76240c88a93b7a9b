"""Write xlsx workbooks in which text stays text."""

import io
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import xlsxwriter

from lifeledger.lifetable_models.diagnostics import InputError

MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_576, 16_384, 32_767


@dataclass(frozen=True)
class Formula:
    """A live formula of ours, and its value for programs that do not calculate."""

    text: str
    value: float | str


@dataclass(frozen=True)
class Worksheet:
    """A bold header row, which stays in view, and the rows under it. None is an empty cell."""

    header: Sequence[str]
    rows: Iterable[Sequence[object]]


def workbook_bytes(sheets: Mapping[str, Worksheet]) -> bytes:
    """The workbook. Only a `Formula` becomes a formula, and no text becomes a link or a number."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True, "remove_timezone": True}) as book:
        bold = book.add_format({"bold": True, "bottom": 1})
        formats: dict[type, Any] = {
            date: book.add_format({"num_format": "yyyy-mm-dd"}),
            datetime: book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        for name, sheet in sheets.items():
            if len(sheet.header) > MAX_COLUMNS:
                raise _too_large(f"{MAX_COLUMNS:,} columns")
            page = book.add_worksheet(name)
            page.freeze_panes(1, 0)
            widths = [len(heading) for heading in sheet.header]
            for column, heading in enumerate(sheet.header):
                page.write_string(0, column, heading, bold)
            for row, cells in enumerate(sheet.rows, start=1):
                if row >= MAX_ROWS:
                    raise _too_large(f"{MAX_ROWS:,} rows")
                for column, cell in enumerate(cells):
                    write_cell(page, row, column, cell, formats.get(type(cell)))
                    if isinstance(cell, str | date) and column < len(widths):
                        widths[column] = max(widths[column], len(str(cell)))
            for column, width in enumerate(widths):
                page.set_column(column, column, min(max(width + 2, 11), 70))
    return file.getvalue()


def write_cell(page: Any, row: int, column: int, cell: object, style: Any = None) -> None:
    if cell is None:
        return
    if isinstance(cell, bool):
        page.write_boolean(row, column, cell, style)
    elif isinstance(cell, int | float | Decimal) and math.isfinite(cell):
        page.write_number(row, column, cell, style)
    elif isinstance(cell, Formula):
        page.write_formula(row, column, cell.text, style, cell.value)
    elif isinstance(cell, date):
        page.write_datetime(row, column, cell, style)
    else:
        text = str(cell)
        if len(text) > MAX_TEXT:
            raise _too_large(f"{MAX_TEXT:,} characters in a cell")
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take such a string for its own markup and leave it unescaped.
            page.write_rich_string(
                row, column, text[:1], text[1:2], text[2:], *filter(None, [style])
            )
        else:
            page.write_string(row, column, text, style)


def _too_large(limit: str) -> InputError:
    return InputError(f"A workbook holds at most {limit}. Export as CSV or Parquet instead.")
