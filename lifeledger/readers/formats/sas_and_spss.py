"""What SAS and SPSS files share: they are read by pyreadstat, which is an extra."""

import io
import re
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers import limits
from lifeledger.readers.formats.stata import labelled_sheet
from lifeledger.readers.sheet import File, Sheet
from lifeledger.settings.source import Source

# SPSS's types for a month and a quarter, which it stores as their first day.
_PARTIAL = {"MOYR": "%Y-%m", "QYR": "%Yq%q"}


def read_with(function: str, package: str, file: File, source: Source, **options: Any) -> Sheet:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{file.name}: it is a file of {package}, which needs the library pyreadstat. Run "
            f'pip install ".[sas]" in a clone of Lifeledger, or save the file from {package} as '
            "CSV."
        ) from None

    def read(**more: Any) -> Any:
        reader = getattr(pyreadstat, function)
        return reader(io.BytesIO(file.data), encoding=source.encoding, **options, **more)

    _, about = read(metadataonly=True)
    limits.check_shape(file.name, about.number_rows or 0, about.number_columns)
    frame, about = read(output_format="polars")
    limits.check_shape(file.name, *frame.shape)
    frame = frame.with_columns(pl.col(pl.Datetime).cast(pl.Date))
    for column, written in about.original_variable_types.items():
        kind = re.sub(r"[\d.]+$", "", written or "")
        if kind in _PARTIAL and frame[column].dtype == pl.Date:
            frame = frame.with_columns(pl.col(column).dt.strftime(_PARTIAL[kind]))
    return labelled_sheet(frame, about.variable_value_labels)
