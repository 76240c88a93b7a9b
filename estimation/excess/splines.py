"""B-splines that are constant outside their knots, and penalties on their coefficients."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class Splines:
    """A basis that sums to 1, over a full knot sequence."""

    sequence: Floats
    degree: int

    @classmethod
    def clamped(cls, knots: Floats, degree: int) -> Self:
        """On the given knots, outer ones included. At the first, only the first spline is 1."""
        return cls(np.pad(knots, degree, mode="edge"), degree)

    @classmethod
    def even(cls, low: float, high: float, size: int) -> Self:
        """Cubic P-splines, whose coefficients lie on a line exactly when the curve does."""
        return cls(low + (high - low) * np.arange(-3, size + 1) / (size - 3), 3)

    @property
    def size(self) -> int:
        return self.sequence.size - self.degree - 1

    @property
    def knots(self) -> Floats:
        return self.sequence[self.degree : self.size + 1]

    def __call__(self, points: Floats) -> Floats:
        """[spline, point]"""
        from scipy.interpolate import BSpline  # slow to import

        if not points.size:
            return np.zeros((self.size, 0))
        inside = np.clip(points, self.knots[0], self.knots[-1])
        return BSpline.design_matrix(inside, self.sequence, self.degree, True).T.toarray(order="C")


def difference_penalty(size: int, order: int) -> Floats:
    """The matrix of the sum of squared differences of neighbouring coefficients."""
    differences = np.diff(np.eye(size), order, axis=0)
    return differences.T @ differences
