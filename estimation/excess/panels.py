"""Integrals of a smooth function up to many different points, from its values at a few nodes.

The axis is cut into panels, each with Gauss-Legendre nodes. A whole panel takes Gauss's weights.
Part of one takes the integral of the polynomial through the same nodes. So the function is
evaluated once for the whole cohort, however many patients there are.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from lifeledger.lifetable_models.grid import Floats, Integers


@dataclass(frozen=True)
class Panels:
    """Panels between `edges`, with `order` nodes each. One node is exact for a step function."""

    edges: Floats
    order: int

    @classmethod
    def between(cls, knots: Floats, each_into: int, order: int) -> Self:
        """Cut every interval between knots into equal panels."""
        places = np.arange((knots.size - 1) * each_into + 1) / each_into
        return cls(np.interp(places, np.arange(knots.size), knots), order)

    def finer(self, times: int) -> Self:
        return self.between(self.edges, times, self.order)

    @property
    def count(self) -> int:
        return self.edges.size - 1

    @cached_property
    def _half_width(self) -> Floats:
        return np.diff(self.edges) / 2

    @cached_property
    def nodes(self) -> Floats:
        """All the nodes, panel by panel."""
        within = np.outer(self._half_width, _rule(self.order)[0] + 1)
        return (self.edges[:-1, None] + within).ravel()

    @cached_property
    def weights(self) -> Floats:
        return np.outer(self._half_width, _rule(self.order)[1]).ravel()

    def quadrature_error(self, at_nodes: Floats, panel: int) -> Floats:
        """Roughly, the error of an integral over part of a panel, from values [node, function].

        It is the integral of the highest Legendre term of the polynomial through the nodes.
        """
        if self.order == 1:
            return np.zeros(at_nodes.shape[1:])
        return np.abs(_highest_term(self.order) @ at_nodes) * self._half_width[panel]

    def panel(self, points: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], points, side="left")

    def part_weights(self, points: Floats, panel: Integers | int) -> Floats:
        """The weights [node, point] that integrate from the start of its panel to each point."""
        half_width = self._half_width[panel]
        place = (points - self.edges[panel]) / half_width - 1
        powers = np.empty((self.order + 1, points.size))
        powers[0] = half_width
        for power in range(self.order):
            np.multiply(powers[power], place, out=powers[power + 1])
        return _rule(self.order)[2] @ powers


@cache
def _highest_term(order: int) -> Floats:
    """The weights of that term's coefficient, times the most that its polynomial integrates to."""
    nodes, weights, _ = _rule(order)
    highest = np.polynomial.Legendre.basis(order - 1)
    reach = np.abs(highest.integ(lbnd=-1)(highest.roots())).max()
    return np.asarray((order - 0.5) * weights * highest(nodes) * reach)


@cache
def _rule(order: int) -> tuple[Floats, Floats, Floats]:
    """Nodes and weights on [-1, 1], and the integral from -1 of each Lagrange polynomial."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    lagrange = np.linalg.inv(np.vander(nodes, increasing=True))
    return nodes, weights, np.polynomial.polynomial.polyint(lagrange, lbnd=-1).T
