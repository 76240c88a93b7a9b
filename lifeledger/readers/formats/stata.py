"""Stata's .dta files. Value labels replace their codes."""

import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import polars as pl

from lifeledger.readers import limits
from lifeledger.readers.labels import as_text
from lifeledger.readers.sheet import File, Sheet
from lifeledger.settings.source import Source

# Stata counts these periods from 1960. Each is written as the partial date that it is.
_PERIODS = {"w": (52, "w"), "m": (12, "-"), "q": (4, "q"), "h": (2, "h")}
_DATE_FORMAT = re.compile(r"%-?(?:t([cCdwmqhy])|(d))")
_MILLISECONDS_IN_A_DAY = 86_400_000
_DAYS_FROM_1960_TO_1970 = 3653


def recognises(file: File) -> bool:
    release, byte_order, kind = file.data[:3].ljust(3)
    is_old = 102 <= release <= 115 and byte_order <= 2 and kind == 1
    return is_old or file.data.startswith(b"<stata_dta>")


def read(file: File, source: Source) -> list[Sheet]:
    from pandas.io.stata import StataReader

    with (
        warnings.catch_warnings(action="ignore"),
        # pandas' own conversions refuse a label that two codes share, and give a month a day.
        StataReader(
            io.BytesIO(file.data), convert_categoricals=False, convert_dates=False
        ) as reader,
    ):
        frame = pl.from_pandas(reader.read())
        label_sets = reader.value_labels()
        set_names, formats = reader._lbllist, reader._fmtlist
    limits.check_shape(file.name, *frame.shape)
    frame = frame.with_columns(
        _dated(values, found[1] or found[2])
        for values, written in zip(frame, formats, strict=True)
        if values.dtype.is_numeric() and (found := _DATE_FORMAT.match(written))
    )
    labels = {c: label_sets.get(name, {}) for c, name in zip(frame.columns, set_names, strict=True)}
    return [labelled_sheet(frame, labels)]


def _dated(values: pl.Series, unit: str) -> pl.Series:
    count = values.cast(pl.Float64).floor().cast(pl.Int64, strict=False)
    if unit == "y":
        return count
    if unit in _PERIODS:
        in_a_year, mark = _PERIODS[unit]
        year, period = 1960 + count // in_a_year, (count % in_a_year + 1).cast(pl.String)
        return year.cast(pl.String) + mark + period.str.zfill(2 if unit == "m" else 1)
    if unit in "cC":
        count //= _MILLISECONDS_IN_A_DAY
    return (count - _DAYS_FROM_1960_TO_1970).cast(pl.Int32, strict=False).cast(pl.Date)


def labelled_sheet(frame: pl.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> Sheet:
    """With labels in place of codes, and a record of them, so that advice can name both."""
    used = {
        column: {str(code).removesuffix(".0"): text for code, text in own.items()}
        for column, own in labels.items()
        if own and not frame[column].dtype.is_temporal()
    }
    frame = frame.with_columns(as_text(frame[column]).replace(own) for column, own in used.items())
    return Sheet(frame, headed=True, found={"value_labels": used} if used else {})
