"""Spreadsheets: xlsx, xls, xlsb and ods. A formula's saved value is read; nothing is run."""

import io
import re
import zipfile
from typing import Any

import polars as pl

from lifeledger.readers import limits
from lifeledger.readers.sheet import File, Sheet, chosen_sheets, tidied
from lifeledger.settings.source import Source
from lifeledger.settings.stated_layout import column_index

_GROUPED = r"^[1-9]\d{0,2}\.\d\d0$"


def recognises(file: File) -> bool:
    return file.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read(file: File, source: Source) -> list[Sheet]:
    import fastexcel

    if file.data.startswith(b"PK"):
        _check_extent(file)
    book = fastexcel.read_excel(file.data)
    sheets = []
    for name in chosen_sheets(file, book.sheet_names, source.sheet):
        text = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if text.height == 0 or (text.visible != "visible" and not source.sheet):
            continue
        cells = text.to_polars()
        limits.check_shape(file.name, *cells.shape, sheet=True)
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
        # Empty columns at the left are put back, so that cells have the addresses that users see.
        empty = (pl.lit(None, pl.String).alias(f"-{n}") for n in range(_first_column(text)))
        frame = tidied(_in_full(cells, numbers))
        # No number is stored with a zero at its end, so 8.500 is text, and may be thousands.
        is_typed = frame.select(pl.any_horizontal(pl.all().str.contains(_GROUPED).any())).item()
        sheets.append(
            Sheet(frame.select(*empty, pl.all()), name, decimal=None if is_typed else ".")
        )
    return sheets


def _first_column(sheet: Any) -> int:
    return int(sheet.selected_columns[0].absolute_index)


def _in_full(cells: pl.DataFrame, numbers: pl.DataFrame) -> pl.DataFrame:
    """Put back the digits that are lost when a number is read as text, to nine places."""
    both = pl.concat([cells, numbers.select(pl.all().name.prefix(" "))], how="horizontal")
    return both.select(
        pl.when(pl.col(name).cast(pl.Float64, strict=False) != pl.col(f" {name}"))
        .then(pl.col(f" {name}").cast(pl.String))
        .otherwise(pl.col(name))
        .alias(str(index))
        for index, name in enumerate(cells.columns)
    )


def _check_extent(file: File) -> None:
    """One stray cell in the far corner of a sheet would take gigabytes to load."""
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            with archive.open(member) as stream:
                start = stream.read(4096)
                declared = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', start)
                if declared and _column(declared[1]) * int(declared[2]) <= limits.SHEET_CELLS:
                    continue
                rows = columns = 0
                while part := start + stream.read(2**22):
                    # Cells that are only formatted close themselves, and do not count.
                    filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', part)
                    if filled:
                        rows = max(rows, int(filled[-1][1]))
                        columns = max(columns, *map(_column, {cell[0] for cell in filled}))
                        limits.check_shape(file.name, rows, columns, sheet=True)
                    start = b""


def _column(letters: bytes) -> int:
    return column_index(letters.decode()) + 1
