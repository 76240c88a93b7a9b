"""File formats. Each module has `recognises(file)` and `read(file, source) -> list[Sheet]`."""

from typing import Protocol

from polars.exceptions import PanicException

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.formats import (
    delimited,
    excel_xml,
    fixed_width,
    parquet,
    pc_axis,
    r_data,
    sas,
    seerstat,
    spss,
    stata,
    workbook,
)
from lifeledger.readers.sheet import File, Sheet
from lifeledger.settings.source import Source


class FileFormat(Protocol):
    def recognises(self, file: File) -> bool: ...

    def read(self, file: File, source: Source) -> list[Sheet]: ...


# Tried in order.
FORMATS: dict[str, FileFormat] = {
    "parquet": parquet,
    "workbook": workbook,
    "stata": stata,
    "r_data": r_data,
    "sas": sas,
    "spss": spss,
    "seerstat": seerstat,
    "excel_xml": excel_xml,
    "pc_axis": pc_axis,
    "fixed_width": fixed_width,
    "delimited": delimited,
}


def read_sheets(file: File, source: Source) -> tuple[str, list[Sheet]]:
    """The file's format and its sheets."""
    if source.format in FORMATS:
        name = str(source.format)
    elif source.positions:
        name = "fixed_width"
    else:
        name = next(name for name, format in FORMATS.items() if format.recognises(file))
    try:
        return name, FORMATS[name].read(file, source)
    except InputError:
        raise
    except (Exception, PanicException):
        # The parsers raise errors of every type, and their messages may quote a patient's data.
        raise InputError(
            f'{file.name}: it cannot be read in the format "{name}". It may be damaged, cut '
            "short or locked by a password. Save it again, or as CSV."
        ) from None
