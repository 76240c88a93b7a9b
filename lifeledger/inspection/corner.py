"""The corner of a sheet with its addresses, from which a user can state its layout."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.formats import read_sheets
from lifeledger.readers.sheet import Sheet
from lifeledger.readers.stated import grid_of
from lifeledger.readers.unpack import open_file
from lifeledger.settings.source import Source
from lifeledger.settings.stated_layout import column_letters

_ROWS, _COLUMNS, _LETTERS = 14, 7, 16


def sheets_of(path: Path, source: Source) -> list[Sheet]:
    """The cells of a file; none if it cannot be opened."""
    try:
        return read_sheets(open_file(path, path.name, private=False), source)[1]
    except InputError:
        return []


@dataclass(frozen=True)
class Corner:
    title: str
    headings: list[str]
    rows: list[list[str]]
    advice: str = (
        "To say where the figures and their labels are, change the addresses in\n"
        """  --set 'layout = { figures = "B5:C105", age = "column A", sex = "row 4" }'"""
    )

    @classmethod
    def of(cls, sheets: Sequence[Sheet]) -> Self:
        sheet = max(sheets, key=lambda each: each.frame.height * each.frame.width)
        grid = grid_of(sheet)
        used = [index for index, column in enumerate(grid) if column.count()][:_COLUMNS]
        lines = (
            [str(number), *(_short(row[index]) for index in used)]
            for number, row in enumerate(grid.head(200).iter_rows(), 1)
        )
        name = f'Sheet "{_short(sheet.name)}"' if sheet.name else "The table"
        return cls(
            f"{name} runs to {column_letters(grid.width - 1)}{grid.height}, and starts:",
            ["row", *map(column_letters, used)],
            [line for line in lines if any(line[1:])][:_ROWS],
        )


def _short(cell: str | None) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in cell or "")
    return text if len(text) <= _LETTERS else f"{text[: _LETTERS - 3]}..."
