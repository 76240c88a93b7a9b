"""Versions: short hashes of content and settings, the same on every machine."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from lifeledger.settings.entry import Settings
from lifeledger.store.first_keys import FIRST_KEYS

if TYPE_CHECKING:
    import polars as pl

_DIGITS = 12


def version_of(*parts: object) -> str:
    """Hash JSON values: upstream versions, the settings that matter, a method's revision."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]


def hashed_settings(settings: Settings, without: Collection[str] = ()) -> dict[str, Any]:
    """The settings as a version sees them: JSON values, less those that are at their default.

    So a new optional setting gives no old entry a new version. To change a default is to change a
    method, and needs a new revision. `without` are names and paths, which never count.
    """
    return _without_defaults(settings, settings.model_dump(mode="json", exclude=set(without)))


def _without_defaults(value: object, dumped: Any) -> Any:
    if isinstance(value, Settings):
        kind = type(value)
        kept = {key for each in kind.__mro__ for key in FIRST_KEYS.get(each.__name__, "").split()}
        return {
            key: _without_defaults(getattr(value, key), each)
            for key, each in dumped.items()
            if key in kept
            or getattr(value, key) != kind.model_fields[key].get_default(call_default_factory=True)
        }
    if isinstance(value, Mapping):
        return dict(
            zip(dumped, map(_without_defaults, value.values(), dumped.values()), strict=True)
        )
    if isinstance(value, tuple):
        return list(map(_without_defaults, value, dumped))
    return dumped


def content_hash(frame: pl.DataFrame) -> str:
    """Hash a frame's values, whatever the order of its rows and columns or its integer widths.

    Polars' own row hashes may change between its releases, so the bytes are laid out here.
    """
    import polars as pl

    names = sorted(frame.columns)
    digest = hashlib.sha256(json.dumps([names, frame.height]).encode())
    # One column at a time, since a sorted copy of ten million patients would take gigabytes.
    # Columns go by position, since polars takes some names for patterns.
    keys = pl.DataFrame({str(at): _sortable(frame[name]) for at, name in enumerate(names)})
    order = keys.select(pl.arg_sort_by(keys.columns)).to_series() if names else pl.Series([])
    for column in (_canonical(each.gather(order)) for each in keys):
        digest.update(column.is_null().to_numpy().tobytes())
        values = column.drop_nulls()
        if values.dtype == pl.String:
            digest.update(values.str.len_bytes().to_numpy().astype("<u4").tobytes())
            digest.update(values.str.join("").item().encode())
        else:
            # Adding zero turns -0.0 into 0.0.
            digest.update((values.to_numpy().astype("<f8") + 0.0).tobytes())
    return digest.hexdigest()[:_DIGITS]


def _sortable(column: pl.Series) -> pl.Series:
    """In the order of its canonical form, and no larger than it need be."""
    import polars as pl

    is_narrow = column.dtype in (pl.Boolean, pl.Date, pl.Int8, pl.Int16, pl.Int32, pl.UInt8)
    return column if is_narrow else _canonical(column)


def _canonical(column: pl.Series) -> pl.Series:
    import polars as pl

    if column.dtype.is_numeric() or column.dtype == pl.Boolean:
        return column.cast(pl.Float64)
    if column.dtype == pl.Date:
        return column.cast(pl.Int32).cast(pl.Float64)
    return column.cast(pl.String)
