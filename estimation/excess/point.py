"""The likelihood at one value of the parameters. Nothing is worked out until it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifeledger.estimation.excess.terms import (
    Derivatives,
    ExcessTerms,
    PopulationTerms,
    cross_product,
)
from lifeledger.lifetable_models.grid import Floats

_BLOCK = 1 << 10  # deaths


@dataclass(frozen=True)
class Shares:
    """At each death, s = the excess hazard's scale and 1, over the observed hazard.

    With clusters these are posterior means, so the products are not those of the first two.
    """

    scale: Floats
    inverse: Floats
    scale_squared: Floats
    product: Floats
    inverse_squared: Floats


@dataclass(frozen=True)
class Point:
    """`objective` is the log-likelihood less the penalty. The derivatives are the objective's."""

    parameters: Floats
    penalty: Floats
    excess: ExcessTerms
    population: PopulationTerms
    weight: Floats  # of each death

    @cached_property
    def loglik(self) -> float:
        """Minus infinity where it cannot be computed."""
        with np.errstate(all="ignore"):
            loglik = self._of_deaths_and_excess() - self.population.accrued.value
        return loglik if np.isfinite(loglik) else -np.inf

    @cached_property
    def objective(self) -> float:
        return self.loglik - float(self.parameters @ self.penalty @ self.parameters) / 2

    @cached_property
    def shares(self) -> Shares:
        with np.errstate(all="ignore"):
            inverse = 1 / (self.excess.at_death + self.population.at_death)
            scale = self.excess.scale * inverse
            return Shares(scale, inverse, scale**2, scale * inverse, inverse**2)

    @property
    def excess_share(self) -> Floats:
        """Of the observed hazard at each death."""
        return self.shares.scale * self.excess.multiplier

    @property
    def accrued_excess(self) -> Derivatives:
        return self.excess.accrued

    @property
    def relative_risk(self) -> Floats | float:
        """What the data say multiplies each row's excess hazard, beyond the parameters."""
        return 1.0

    @cached_property
    def gradient(self) -> Floats:
        return self._score() - self.penalty @ self.parameters

    @cached_property
    def information(self) -> Floats:
        """Minus the Hessian."""
        return self._observed_information() + self.penalty

    @cached_property
    def expected_information(self) -> Floats:
        """The sum over deaths of the squared slope of the log hazard, without the penalty.

        It has the mean of the observed information and, unlike it, is never indefinite.
        """
        return self.information_given_clusters

    @cached_property
    def information_given_clusters(self) -> Floats:
        """The expected information if any clusters' effects were known."""
        return self._products(self.shares.scale_squared)

    def information_trace(self, weighing: Floats) -> Callable[["Point"], float]:
        """The trace of `weighing` times the expected information, for points near this one.

        Where the excess hazard's slopes are the same at all points, its costly part is done once.
        """
        slope, split = self.excess.slope, len(self.excess.slope)
        if self.excess.curvature is not None or self.excess.clusters is not None:
            return lambda point: float(np.sum(weighing * point.expected_information))
        within = np.concatenate(
            [
                np.einsum("pi,pi->i", weighing[:split, :split] @ each, each)
                for each in np.split(slope, range(_BLOCK, slope.shape[1], _BLOCK), axis=1)
            ]
        )
        across = 2 * weighing[split:, :split] @ slope

        def trace(point: Point) -> float:
            population, shares = point.population.slope, point.shares
            own = weighing[split:, split:] @ population * shares.inverse_squared
            of_population = np.sum(population * (across * shares.product + own), axis=0)
            return float(self.weight @ (within * shares.scale_squared + of_population))

        return trace

    def _of_deaths_and_excess(self) -> float:
        hazard = self.excess.at_death + self.population.at_death
        return float(self.weight @ np.log(hazard) - self.excess.accrued.value)

    def _score(self) -> Floats:
        of_excess = self.excess.slope @ (self.weight * self.shares.scale)
        of_population = self.population.slope @ (self.weight * self.shares.inverse)
        return np.append(
            of_excess - self.accrued_excess.gradient,
            of_population - self.population.accrued.gradient,
        )

    def _observed_information(self) -> Floats:
        excess, population, shares = self.excess, self.population, self.shares
        information = self._products(shares.scale_squared - shares.scale)
        split = len(excess.slope)
        information[:split, :split] += self.accrued_excess.hessian
        information[split:, split:] += population.accrued.hessian
        if excess.curvature is not None:
            information[:split, :split] -= excess.curvature(self.weight * shares.scale)
        if population.curvature is not None:
            information[split:, split:] -= population.curvature(self.weight * shares.inverse)
        return information

    def _products(self, within_excess: Floats) -> Floats:
        excess, population = self.excess.slope, self.population.slope
        weight, shares, split = self.weight, self.shares, len(excess)
        products = np.empty((self.parameters.size,) * 2)
        products[:split, :split] = cross_product(excess, weight * within_excess, excess)
        if len(population):
            products[split:, :split] = cross_product(population, weight * shares.product, excess)
            products[:split, split:] = products[split:, :split].T
            products[split:, split:] = cross_product(
                population, weight * shares.inverse_squared, population
            )
        return products
