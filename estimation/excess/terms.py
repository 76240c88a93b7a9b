"""What a baseline and a correction each hand to the likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lifeledger.lifetable_models.grid import Floats, Integers

if TYPE_CHECKING:
    from lifeledger.estimation.excess.cumulative import CumulativeHazard

_CACHED = 1 << 16  # numbers multiplied at a time, so that the products stay in the cache
_WIDE = 16  # parameters

# Given a weight for each death or patient, the weighted sum of their second derivatives.
Curvature = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Derivatives:
    """A number, with its gradient and Hessian in the parameters."""

    value: float
    gradient: Floats
    hessian: Floats

    def __add__(self, other: "Derivatives") -> "Derivatives":
        return Derivatives(
            self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian
        )


@dataclass(frozen=True)
class ClusterTerms:
    """What a random intercept needs beyond the hazard at each death."""

    of_row: Integers  # the cluster, from 0
    of_death: Integers
    nodes: int  # of the quadrature
    accrued: "CumulativeHazard"  # by cluster, with any `before_entry`
    before_entry: "CumulativeHazard | None"  # on surviving which the likelihood conditions


@dataclass(frozen=True)
class ExcessTerms:
    """The excess hazard at each death, and the excess hazard that the cohort accrued.

    The hazard is a positive scale times a `multiplier`, which is 1 unless the hazard can be
    negative. With 1, `slope` and `curvature` are the derivatives of the log hazard. In general the
    hazard's gradient is scale x slope, and its Hessian is scale x (slope slope' + curvature).
    """

    log_scale: Floats
    slope: Floats  # [parameter, death]
    curvature: Curvature | None  # None where it is zero
    accrue: Callable[[], Derivatives]  # the costly part, which some uses do not need
    multiplier: Floats | float = 1.0
    clusters: ClusterTerms | None = None

    @cached_property
    def scale(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.exp(self.log_scale)

    @cached_property
    def at_death(self) -> Floats:
        with np.errstate(all="ignore"):
            return self.scale * self.multiplier

    @cached_property
    def accrued(self) -> Derivatives:
        with np.errstate(all="ignore"):
            return self.accrue()


@dataclass(frozen=True)
class PopulationTerms:
    """The corrected population hazard at each death, and what the cohort accrued of it."""

    at_death: Floats
    slope: Floats  # of the hazard itself, which can be zero: [parameter, death]
    curvature: Curvature | None
    accrued: Derivatives


class Transform(NamedTuple):
    """An increasing function, and its derivative."""

    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


IDENTITY = Transform(np.positive, np.ones_like)
EXPONENTIAL = Transform(np.exp, np.exp)
SQUARE_ROOT = Transform(np.sqrt, lambda value: 0.5 / np.sqrt(value))


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model.

    `part` is `correction`, or one of those in the table `excess_coefficients`.
    A change of 1 / `spread` moves a log hazard by about 1.
    """

    part: str
    name: str
    spread: float = 1.0
    non_negative: bool = False
    highest: float = 1e6  # if non-negative, the value past which a limit counts as infinite
    held_at_first: bool = False  # until the others have settled round its starting value
    of_a_curve: bool = False  # has a meaning only as part of a curve
    always_counted: bool = False  # as fitted, even where another's estimate leaves it no effect
    profiled: bool = False  # its likelihood is too far from quadratic for Wald's interval
    reported_as: Transform = IDENTITY
    column: str | None = None  # of a design, if it is that column's effect
    # Warnings in place of the general ones. The parameters' names go in the {}.
    if_zero: str | None = None
    if_infinite: str | None = None


def cross_product(left: Floats, weight: Floats, right: Floats) -> Floats:
    """left @ diag(weight) @ right.T"""
    product = np.zeros((len(left), len(right)))
    size = max(_CACHED // max(len(left), 16), 256)
    sign = 0.0
    if left is right and len(left) > _WIDE and weight.size:
        sign = float(weight.min() >= 0) - float(weight.max() <= 0)
    for first in range(0, weight.size, size):
        block = slice(first, first + size)
        if sign:  # a matrix times its own transpose takes half the work
            rooted = left[:, block] * np.sqrt(sign * weight[block])
            product += sign * (rooted @ rooted.T)
        else:
            product += (left[:, block] * weight[block]) @ right[:, block].T
    return product
