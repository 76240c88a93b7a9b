"""The workbook, as government statisticians publish one: a cover, contents, notes, then tables.

Each sheet has its title in A1 and one named table, with no merged or empty cell, so that a screen
reader and a program both find their way.
"""

import io
from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

import xlsxwriter

from lifeledger import __version__
from lifeledger.display.phrases import joined
from lifeledger.display.workbook import MAX_ROWS, write_cell
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.publication.content import Content
from lifeledger.publication.notes import notes_of
from lifeledger.publication.sheets import MARKS, FigureSheet, sheets_of

_MARKS = "Marks: " + "; ".join(f"{mark} {meaning}" for mark, meaning in MARKS.items()) + "."
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 15},
    "heading": {"bold": True, "font_size": 12},
    "text": {"text_wrap": True, "valign": "top"},
    "link": {"font_color": "#0B5C8A", "underline": 1, "valign": "top"},
    "stub": {"align": "left"},
    "decimal": {"num_format": "0.0", "align": "right"},
    "whole": {"num_format": "#,##0", "align": "right"},
    "left": {
        "bold": True,
        "text_wrap": True,
        "bottom": 1,
        "valign": "bottom",
        "bg_color": "#E8EFF2",
    },
}
_STYLES["right"] = _STYLES["left"] | {"align": "right"}
_PROSE_WIDTH = 110


def workbook_of(content: Content) -> bytes:
    file, sheets = io.BytesIO(), list(sheets_of(content))
    font = {"font_name": "Arial", "font_size": 10}
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_format_properties": font}) as book:
        about = {"title": content.title, "author": content.settings.publisher}
        book.set_properties(about | {"created": datetime.combine(content.day, time())})
        writer = _Writer(book, {name: book.add_format(own) for name, own in _STYLES.items()})
        writer.cover(content)
        names = [f"Table_{number}" for number in range(1, len(sheets) + 1)]
        writer.contents(names, sheets)
        notes = [*notes_of(content), ("Marks", _MARKS.removeprefix("Marks: "))]
        writer.prose("Notes", ["Subject", "Note"], notes, [24, _PROSE_WIDTH])
        for name, sheet in zip(names, sheets, strict=True):
            writer.figures(name, sheet)
        methods = [("Method", each) for each in content.methods]
        methods += [("Reference", each) for each in content.references]
        writer.prose("Methods", ["Kind", "Text"], methods, [14, _PROSE_WIDTH])
        versions = [(v.section, v.name, v.version, v.software) for v in content.versions]
        writer.prose(
            "Versions", ["Section", "Entry", "Version", "Release"], versions, [22, 40, 22, 12]
        )
    return file.getvalue()


class _Writer:
    def __init__(self, book: Any, styles: dict[str, Any]) -> None:
        self._book, self._styles = book, styles

    def cover(self, content: Content) -> None:
        page, settings = self._page("Cover", content.title), content.settings
        by = f" by {settings.publisher}" if settings.publisher else ""
        parts = {
            "": [f"Published on {content.day.isoformat()}{by}.", *content.paragraphs],
            "Caution": content.cautions,
            "Using this workbook": [
                "The sheet Contents lists the tables, and Notes explains them.",
                _MARKS,
                f"The figures were made with Lifeledger {__version__}. The sheet Versions lists "
                f'the results behind them, which have the label "{content.label}".',
            ],
            "Contact": [settings.contact] * bool(settings.contact),
        }
        lines = [
            (line, style)
            for heading, own in parts.items()
            if own
            for line, style in [(heading, "heading"), *((each, "text") for each in own)]
            if line
        ]
        for row, (line, style) in enumerate(lines, start=1):
            self._write(page, row, 0, line, style)
            page.set_row(row, 30 if style == "heading" else _height([line], [_PROSE_WIDTH]))
        page.set_column(0, 0, _PROSE_WIDTH)

    def contents(self, names: Sequence[str], sheets: Sequence[FigureSheet]) -> None:
        rows = [
            ("Notes", "What the figures mean", "All"),
            *((name, each.title, each.analysis) for name, each in zip(names, sheets, strict=True)),
            ("Methods", "How the figures were made", "All"),
            ("Versions", "The stored results behind the figures", "All"),
        ]
        page = self.prose("Contents", ["Sheet", "Title", "Analysis"], rows, [14, 95, 24])
        for row, (name, *_) in enumerate(rows, start=3):
            page.write_url(row, 0, f"internal:'{name}'!A1", self._styles["link"], name)

    def prose(
        self, name: str, header: Sequence[str], rows: Sequence[Sequence[str]], widths: Sequence[int]
    ) -> Any:
        page = self._page(name, name, "This sheet has one table.")
        self._table(page, name, 2, header, len(rows), [False] * len(header))
        for row, cells in enumerate(rows, start=3):
            page.set_row(row, _height(cells, widths))
            for column, cell in enumerate(cells):
                self._write(page, row, column, cell, "text")
        for column, width in enumerate(widths):
            page.set_column(column, column, width)
        return page

    def figures(self, name: str, sheet: FigureSheet) -> None:
        lines = ["This sheet has one table. The sheet Notes explains it.", _MARKS]
        lines += [f"Caution: life table {joined(sheet.cautions)}."] * bool(sheet.cautions)
        top = len(lines) + 1
        if top + len(sheet.rows) >= MAX_ROWS:
            raise InputError(
                f'"{sheet.title}" has more rows than a workbook holds. Use fewer strata.'
            )
        page = self._page(name, f"{name.replace('_', ' ')}: {sheet.title}", *lines)
        columns = list(zip(*sheet.rows, strict=True))
        is_figure = [
            place >= sheet.stub and all(cell in MARKS for cell in own if isinstance(cell, str))
            for place, own in enumerate(columns)
        ]
        self._table(page, name, top, sheet.header, len(sheet.rows), is_figure)
        for row, cells in enumerate(sheet.rows, start=top + 1):
            for column, cell in enumerate(cells):
                number = "whole" if isinstance(cell, int) else "decimal"
                self._write(page, row, column, cell, number if is_figure[column] else "stub")
        for column, own in enumerate(columns):
            longest = 0 if is_figure[column] else max(len(str(cell)) for cell in own)
            page.set_column(column, column, min(max(longest + 2, 14), 48))
        page.set_row(top, _height(sheet.header, [13] * len(columns)))
        page.freeze_panes(top + 1, sheet.stub)
        page.repeat_rows(top)

    def _page(self, name: str, title: str, *lines: str) -> Any:
        page = self._book.add_worksheet(name)
        page.hide_gridlines(2)
        page.set_landscape()
        page.set_paper(9)  # A4
        page.fit_to_pages(1, 0)
        page.set_row(0, 24)
        self._write(page, 0, 0, title, "title")
        for row, line in enumerate(lines, start=1):
            self._write(page, row, 0, line, "stub")
        return page

    def _table(
        self,
        page: Any,
        name: str,
        top: int,
        header: Sequence[str],
        rows: int,
        right: Sequence[bool],
    ) -> None:
        headings: list[str] = []
        for words in header:  # Excel takes no heading twice, and none over 255 characters
            heading = " ".join(words.split())[:250]
            while heading.lower() in map(str.lower, headings):
                heading += "_"
            headings.append(heading)
        options = {"name": name, "style": None, "autofilter": False, "banded_rows": False}
        columns = [{"header": heading} for heading in headings]
        page.add_table(top, 0, top + max(rows, 1), len(header) - 1, options | {"columns": columns})
        for column, heading in enumerate(headings):
            self._write(page, top, column, heading, "right" if right[column] else "left")

    def _write(self, page: Any, row: int, column: int, cell: object, style: str) -> None:
        write_cell(page, row, column, cell, self._styles[style])


def _height(cells: Sequence[str], widths: Sequence[int]) -> float:
    """In points. A file cannot ask for rows to fit their wrapped text."""
    lines = max(-(-len(cell) // width) for cell, width in zip(cells, widths, strict=True))
    return min(13.5 * max(lines, 1) + 5, 409)
