"""Row operations on arrays, and on a dataclass of arrays with a row for each item."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from lifeledger.lifetable_models.grid import Flags, Floats, Integers

Columns = TypeVar("Columns")


def subset(columns: Columns, rows: Integers | Flags) -> Columns:
    kept = np.flatnonzero(rows) if rows.dtype == bool else rows
    return type(columns)(*(column.take(kept, axis=0) for column in vars(columns).values()))


def joined(parts: Sequence[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    by_field = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*map(np.concatenate, by_field))


def earlier(values: Floats, first: float) -> Floats:
    """Each row's value in the row before."""
    return np.concatenate([np.full_like(values[:1], first), values[:-1]])


def ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    result = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    return np.divide(top, bottom, out=result, where=bottom != 0)
