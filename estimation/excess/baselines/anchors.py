"""A few patients whose hazards give everyone's, when the time-dependent columns allow it.

Patients fall into cells, by their 0/1 columns and by the intervals between any knots. If in each
cell the other columns are polynomials in one of them, the hazard at a time is a smooth function of
that one, and is interpolated from its values at a few anchors. A cell with few distinct values has
them all as anchors, and is exact. The anchors are Leja points, which keep interpolation stable
wherever the patients lie, and the next such point shows the error.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.lifetable_models.grid import Floats, Integers

_IN_ONE_PIECE, _BETWEEN_KNOTS = 14, 8  # anchors
_MOST_DUMMIES = 40
_CANDIDATES = 400  # evenly spaced among a cell's distinct values
_REPRODUCED = 1e-10  # of a column's range
_BLOCK = 1 << 13


@dataclass(frozen=True)
class AnchoredCell:
    driver: int  # the column that the others are functions of
    anchors: Floats  # [column, anchor]
    probe: Floats  # the columns of the next Leja point, or of an anchor if there is none

    @classmethod
    def of(cls, columns: Floats, most: int) -> Self:
        driver = int(np.argmax(np.ptp(columns, axis=1) > 0))
        values, first = np.unique(columns[driver], return_index=True)
        tried = np.unique(np.linspace(0, values.size - 1, _CANDIDATES).astype(np.int64))
        # Sparse tails matter most, so points evenly spaced in value are candidates too.
        even = np.searchsorted(values, np.linspace(values[0], values[-1], _CANDIDATES))
        tried = np.union1d(tried, even.clip(0, values.size - 1))
        scaled = values[tried] / (np.ptp(values) or 1)
        chosen, distance = [0], np.ones(tried.size)
        while len(chosen) < min(most + 1, tried.size):
            distance *= np.abs(scaled - scaled[chosen[-1]])
            chosen.append(int(distance.argmax()))
        rows = first[tried[chosen]]
        return cls(driver, columns[:, rows[:most]], columns[:, rows[-1]])

    def weights(self, columns: Floats) -> Floats:
        """Lagrange's [anchor, patient], as products from the left and from the right."""
        points = self.anchors[self.driver]
        width = np.ptp(points) or 1
        gaps = (columns[self.driver] - points[:, None]) / width
        weights, right = np.ones(gaps.shape), np.ones(gaps.shape[1])
        for at in range(1, points.size):
            np.multiply(weights[at - 1], gaps[at - 1], out=weights[at])
        for at in range(points.size - 1, 0, -1):
            right *= gaps[at]
            weights[at - 1] *= right
        between = (points[:, None] - points) / width + np.eye(points.size)
        return weights / between.prod(axis=1)[:, None]

    def reproduces(self, columns: Floats, ranges: Floats) -> bool:
        parts = np.split(columns, range(_BLOCK, columns.shape[1], _BLOCK), axis=1)
        errors = (np.abs(self.anchors @ self.weights(each) - each).max(axis=1) for each in parts)
        return all((each <= _REPRODUCED * ranges).all() for each in errors)


def anchored_cells(
    columns: Floats, knots: Floats, most_cells: int
) -> tuple[Integers, list[AnchoredCell]] | None:
    """Each patient's cell, and the cells; or None if there are too many or the columns do not suit.

    `knots` are those of the first column that is not 0 or 1.
    """
    is_dummy = ((columns == 0) | (columns == 1)).all(axis=1)
    if not most_cells or is_dummy.sum() > _MOST_DUMMIES:
        return None
    key = (2.0 ** np.arange(is_dummy.sum()) @ columns[is_dummy]).astype(np.int64)
    if knots.size and not is_dummy.all():
        key = key * (knots.size + 1) + np.searchsorted(knots, columns[np.argmin(is_dummy)])
    distinct, cell = np.unique(key, return_inverse=True)
    if distinct.size > most_cells:
        return None
    cells, ranges = [], np.abs(columns).max(axis=1)
    for each in range(distinct.size):
        own = columns[:, cell == each]
        cells.append(AnchoredCell.of(own, _BETWEEN_KNOTS if knots.size else _IN_ONE_PIECE))
        if not cells[-1].reproduces(own, ranges):
            return None
    return cell, cells
