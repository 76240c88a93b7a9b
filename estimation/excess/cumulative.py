"""Cumulative hazards of single patients or of clusters, with their derivatives.

The plain likelihood needs only the cohort's total. A mixture cure model is not linear in a
patient's cumulative hazard, nor is a random intercept in a cluster's, so they need these.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifeledger.estimation.excess.terms import Curvature, Derivatives
from lifeledger.lifetable_models.grid import Floats, Integers


@dataclass(frozen=True)
class CumulativeHazard:
    """A cumulative hazard for each unit: a patient or a cluster.

    A Hessian for each unit would not fit in memory, so `curvature` gives their weighted sum. The
    Hessian of the sum of f(value) is then `curvature(f') + (slope * f'') @ slope.T`.
    """

    value: Floats
    slope: Floats  # [parameter, unit]
    curvature: Curvature

    @classmethod
    def linear(cls, value: Floats, slope: Floats) -> "CumulativeHazard":
        """One that has no curvature in the parameters."""
        return cls(value, slope, lambda _: np.zeros((len(slope),) * 2))

    def __sub__(self, other: "CumulativeHazard") -> "CumulativeHazard":
        return CumulativeHazard(
            self.value - other.value,
            self.slope - other.slope,
            lambda weight: self.curvature(weight) - other.curvature(weight),
        )

    def by_cluster(self, cluster: Integers, weight: Floats, count: int = 0) -> "CumulativeHazard":
        """The weighted sum within each of `count` clusters or more, which are numbered from 0."""
        count = max(count, int(cluster.max()) + 1)
        sums = np.array(
            [np.bincount(cluster, weight * row, count) for row in (self.value, *self.slope)], float
        )
        return CumulativeHazard(
            sums[0], sums[1:], lambda outer: self.curvature(weight * outer[cluster])
        )

    def total(self, weight: Floats) -> Derivatives:
        """The weighted sum over all units."""
        return Derivatives(float(weight @ self.value), self.slope @ weight, self.curvature(weight))


# A cumulative hazard as a function of the baseline's parameters, or of the correction's.
CumulativeFunction = Callable[[Floats], CumulativeHazard]
