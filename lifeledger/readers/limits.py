"""Limits on input, far above real use, so that a wrong or damaged file is refused quickly."""

from lifeledger.lifetable_models.diagnostics import InputError

FILE_BYTES = 2 * 2**30
UNPACKED_BYTES = 2 * 2**30
ROWS = 20_000_000
COLUMNS = 16_384
CELLS = 500_000_000
SHEET_CELLS = 50_000_000  # a sheet is held as a full rectangle, empty cells included
BLOCKS = 5_000


def check_size(name: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"{name}: the file has {size / 2**30:.1f} GB, and the limit is "
            f"{FILE_BYTES / 2**30:g} GB. Leave out columns that you do not use, or split the "
            "file and read the parts with a glob."
        )


def check_unpacked(name: str, size: int) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"{name}: the file unpacks to more than the limit of {UNPACKED_BYTES / 2**30:g} GB. "
            "Check that it is the right file, or split it and read the parts with a glob."
        )


def check_shape(name: str, rows: int, columns: int, *, sheet: bool = False) -> None:
    for count, limit, unit in (
        (rows, ROWS, "rows"),
        (columns, COLUMNS, "columns"),
        (rows * columns, SHEET_CELLS if sheet else CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{name}: the table spans {count:,} {unit}, and the limit is {limit:,}. "
                "Delete what lies outside the data, or keep only the part that you need."
            )
