"""Whether one design is a special case of another."""

import numpy as np

from lifeledger.lifetable_models.grid import Floats

_NEGLIGIBLE = 1e-7  # of a column's length


def spans(larger: Floats, smaller: Floats) -> bool:
    """Whether each column of `smaller` is a combination of those of `larger`: [column, row]."""
    outer, inner = (
        (each / np.maximum(np.linalg.norm(each, axis=1, keepdims=True), 1e-300)).T
        for each in (larger, smaller)
    )
    left = inner - outer @ np.linalg.lstsq(outer, inner)[0]
    return bool(np.linalg.norm(left, axis=0).max(initial=0) < _NEGLIGIBLE)
