"""A reparameterisation of a baseline's first parameters, to make its likelihood near quadratic.

Newton's method and normal draws both go wrong along a curved ridge, so they work in coordinates
that straighten it. Results are always given in the baseline's own parameters.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from lifeledger.estimation.excess.cumulative import CumulativeHazard
from lifeledger.estimation.excess.terms import Derivatives, ExcessTerms
from lifeledger.lifetable_models.grid import Floats


class Reparameterisation(Protocol):
    @property
    def limit(self) -> Floats:
        """The infinity (1 or -1) to which each parameter heads as the first coordinate nears 0.

        That coordinate is non-negative: at 0 the family is as near its limit as can be computed.
        """

    def coordinates(self, parameters: Floats) -> Floats: ...

    def parameters(self, coordinates: Floats) -> tuple[Floats, Floats, Floats]:
        """The parameters, and their first and second derivatives [parameter, coordinate, ...]."""


def to_coordinates(reparameterisation: Reparameterisation, parameters: Floats) -> Floats:
    """A whole model's parameters, with the first few changed to coordinates."""
    size = reparameterisation.limit.size
    return np.concatenate([reparameterisation.coordinates(parameters[:size]), parameters[size:]])


def from_coordinates(
    reparameterisation: Reparameterisation, coordinates: Floats
) -> tuple[Floats, Floats, Floats]:
    """All the parameters and their Jacobian, and the second derivatives of the first few."""
    size, jacobian = reparameterisation.limit.size, np.eye(coordinates.size)
    first, jacobian[:size, :size], second = reparameterisation.parameters(coordinates[:size])
    return np.concatenate([first, coordinates[size:]]), jacobian, second


def reparameterised(
    reparameterisation: Reparameterisation, excess: Callable[[Floats], ExcessTerms]
) -> Callable[[Floats], ExcessTerms]:
    """The same terms as a function of the coordinates, by the chain rule."""
    size = reparameterisation.limit.size

    def terms(coordinates: Floats) -> ExcessTerms:
        parameters, jacobian, second = from_coordinates(reparameterisation, coordinates)
        own = excess(parameters)

        def chained(gradient: Floats, hessian: Floats) -> Floats:
            hessian = jacobian.T @ hessian @ jacobian
            hessian[:size, :size] += np.tensordot(gradient[:size], second, 1)
            return hessian

        def curvature(weight: Floats) -> Floats:
            inner = np.zeros_like(jacobian) if own.curvature is None else own.curvature(weight)
            return chained(own.slope[:size] @ weight, inner)

        def accrue() -> Derivatives:
            total = own.accrued
            hessian = chained(total.gradient, total.hessian)
            return Derivatives(total.value, total.gradient @ jacobian, hessian)

        def by_cluster(sums: CumulativeHazard) -> CumulativeHazard:
            return CumulativeHazard(
                sums.value,
                jacobian.T @ sums.slope,
                lambda weight: chained(sums.slope @ weight, sums.curvature(weight)),
            )

        if clusters := own.clusters:
            before_entry = clusters.before_entry and by_cluster(clusters.before_entry)
            clusters = replace(
                clusters, accrued=by_cluster(clusters.accrued), before_entry=before_entry
            )
        slope = jacobian.T @ own.slope
        return ExcessTerms(own.log_scale, slope, curvature, accrue, own.multiplier, clusters)

    return terms
