"""Row operations on a dataclass whose fields are arrays with a row for each item."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from lifeledger.lifetable_models.grid import Flags, Integers

Columns = TypeVar("Columns")


def subset(columns: Columns, rows: Integers | Flags) -> Columns:
    kept = np.flatnonzero(rows) if rows.dtype == bool else rows
    return type(columns)(*(column.take(kept, axis=0) for column in vars(columns).values()))


def joined(parts: Sequence[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    by_field = zip(*(vars(part).values() for part in parts), strict=True)
    return type(parts[0])(*map(np.concatenate, by_field))
