"""Stata's .dta files. Value labels replace their codes."""

import io
import warnings

import polars as pl

from lifeledger.readers import limits
from lifeledger.readers.labels import as_text
from lifeledger.readers.sheet import File, Sheet
from lifeledger.settings.source import Source


def recognises(file: File) -> bool:
    release, byte_order, kind = file.data[:3].ljust(3)
    is_old = 102 <= release <= 115 and byte_order <= 2 and kind == 1
    return is_old or file.data.startswith(b"<stata_dta>")


def read(file: File, source: Source) -> list[Sheet]:
    from pandas.io.stata import StataReader

    with (
        warnings.catch_warnings(action="ignore"),
        StataReader(io.BytesIO(file.data), convert_categoricals=False) as reader,
    ):
        frame = pl.from_pandas(reader.read())
        label_sets = reader.value_labels()
        # pandas' own conversion refuses a label that two codes share.
        set_names = dict(zip(frame.columns, reader._lbllist, strict=True))
    limits.check_shape(file.name, *frame.shape)
    frame = frame.with_columns(pl.col(pl.Datetime).cast(pl.Date)).with_columns(
        as_text(frame[column]).replace({str(code): text for code, text in label_sets[name].items()})
        for column, name in set_names.items()
        if label_sets.get(name)
    )
    return [Sheet(frame, headed=True)]
