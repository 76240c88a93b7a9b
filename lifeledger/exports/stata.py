"""Rows as a Stata file."""

import io
import re
import struct
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime

import pandas as pd
import polars as pl

_LONGEST_LABEL, _LONGEST_NAME = 80, 32
_SORT_LIST = 4  # its place in the file's map of offsets


def dta_bytes(
    frame: pl.DataFrame,
    title: str,
    meanings: Mapping[str, str],
    sorted_by: Sequence[str] = (),
    codes: Mapping[str, Mapping[int, str]] = {},
) -> bytes:
    """For Stata 14 or later. True is 1, and empty text or a missing value stands for NULL."""
    names = _variables(frame.columns)
    file = io.BytesIO()
    with warnings.catch_warnings():
        # pandas puts an underscore before a reserved word, and says so.
        warnings.simplefilter("ignore", pd.errors.InvalidColumnName)
        pd.DataFrame({names[column.name]: _values(column) for column in frame}).to_stata(
            file,
            version=118,
            byteorder="little",
            write_index=False,
            convert_dates={names[each.name]: "td" for each in frame if each.dtype == pl.Date},
            data_label=title[:_LONGEST_LABEL],
            time_stamp=datetime(2000, 1, 1),  # so that one version always gives the same bytes
            variable_labels={
                names[name]: meaning[:_LONGEST_LABEL]
                for name, meaning in meanings.items()
                if name in names and meaning
            },
            value_labels={names[name]: dict(labels) for name, labels in codes.items()} or None,
        )
    return _with_sort_list(file.getvalue(), [frame.columns.index(name) + 1 for name in sorted_by])


def _variables(columns: Sequence[str]) -> dict[str, str]:
    """Names that Stata takes: distinct, of letters, digits and underscores, with no digit first."""
    names: dict[str, str] = {}
    for column in columns:
        name = plain = re.sub(r"^(?=\d|$)|\W", "_", column)[:_LONGEST_NAME]
        number = 1
        while name in names.values():
            number += 1
            name = f"{plain[: _LONGEST_NAME - 1 - len(str(number))]}_{number}"
        names[column] = name
    return names


def _values(column: pl.Series) -> pd.Series:
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    if isinstance(column.dtype, pl.Datetime):
        return pd.Series(column.dt.replace_time_zone(None).to_numpy())
    if column.dtype == pl.Date:
        return pd.Series(column.cast(pl.Datetime("us")).to_numpy())
    if not column.dtype.is_numeric():
        return pd.Series(column.cast(pl.String).fill_null("").to_list(), dtype="string")
    if (
        column.dtype in (pl.Int8, pl.Int16, pl.Int32, pl.Int64)
        and column.len() > column.null_count() == 0
    ):
        return pd.Series(column.to_numpy())
    numbers = column.cast(pl.Float64)
    return pd.Series(numbers.set(~numbers.is_finite().fill_null(False), None).to_numpy())


def _with_sort_list(content: bytes, variables: Sequence[int]) -> bytes:
    """pandas leaves the list empty, and Stata's older `merge` refuses a file without one."""
    offsets = content.index(b"</header><map>") + len(b"</header><map>")
    (start,) = struct.unpack_from("<Q", content, offsets + 8 * _SORT_LIST)
    written = bytearray(content)
    struct.pack_into(f"<{len(variables)}H", written, start + len(b"<sortlist>"), *variables)
    return bytes(written)
