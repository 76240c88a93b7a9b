"""Versions: short hashes of content and settings, the same on every machine."""

import hashlib
import json

import polars as pl

_DIGITS = 12


def version_of(*parts: object) -> str:
    """Hash JSON values: upstream versions, the settings that matter, a method's revision."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]


def content_hash(frame: pl.DataFrame) -> str:
    """Hash a frame's values, whatever the order of its rows and columns or its integer widths.

    Polars' own row hashes may change between its releases, so the bytes are laid out here.
    """
    names = sorted(frame.columns)
    digest = hashlib.sha256(json.dumps([names, frame.height]).encode())
    for column in frame.select(_canonical(frame[name]) for name in names).sort(names):
        digest.update(column.is_null().to_numpy().tobytes())
        values = column.drop_nulls()
        if values.dtype == pl.String:
            digest.update(values.str.len_bytes().to_numpy().astype("<u4").tobytes())
            digest.update(values.str.join("").item().encode())
        else:
            # Adding zero turns -0.0 into 0.0.
            digest.update((values.to_numpy().astype("<f8") + 0.0).tobytes())
    return digest.hexdigest()[:_DIGITS]


def _canonical(column: pl.Series) -> pl.Series:
    if column.dtype.is_numeric() or column.dtype == pl.Boolean:
        return column.cast(pl.Float64)
    if column.dtype == pl.Date:
        return column.cast(pl.Int32).cast(pl.Float64)
    return column.cast(pl.String)
