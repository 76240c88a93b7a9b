"""Each cluster's random intercept given its deaths, on quadrature nodes of its own.

The nodes are Gauss-Hermite's, centred and scaled at the mode. With a large variance, the posterior
of a cluster with no excess deaths is half a normal and half a cliff, which those cannot follow. The
trapezoid rule is then used, over all that is not negligible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.sparse import csc_array

from lifeledger.estimation.excess.terms import cross_product
from lifeledger.lifetable_models.grid import Floats, Integers

_SKEWED, _NODES_IF_SKEWED = 0.4, 25  # a variance, and the fewest nodes past it
_LOPSIDED, _NODES_IF_LOPSIDED = 2.0, 128
_NEGLIGIBLE = 20.0  # a fall in the log density
_MOST_STEPS = 60
_AT_THE_MODE = 1e-4  # in posterior standard deviations, before a last Newton step
_BLOCK = 1 << 12  # deaths, whose values at the nodes then stay in the cache


@cache
def normal_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite nodes and weights for the mean over a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


@dataclass(frozen=True)
class ClusterDeaths:
    cluster: Integers
    weight: Floats
    excess: Floats  # the hazard at w = 0
    population: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.int64), *np.empty((3, 0)))

    def blocks(self, clusters: int) -> list[slice]:
        size = max(_BLOCK, 4 * clusters)  # each block adds to every cluster's sums
        return [slice(first, first + size) for first in range(0, self.weight.size, size)]

    def hazards(self, risk: Floats, block: slice) -> tuple[Floats, Floats]:
        """r and the observed hazard, [death, node]. A negative hazard is impossible, and so 0."""
        own = risk.take(self.cluster[block], axis=0)
        hazard = own * self.excess[block, None]
        hazard += self.population[block, None]
        return own, np.maximum(hazard, 1e-100, out=hazard)

    def summing(self, block: slice, clusters: int, values: Floats | None = None) -> csc_array:
        """A matrix that takes weighted sums by cluster, or by cluster and node of `values`."""
        cluster, weight = self.cluster[block], self.weight[block]
        nodes = 1 if values is None else values.shape[1]
        entries = weight if values is None else (values * weight[:, None]).ravel()
        rows = ((cluster * nodes)[:, None] + np.arange(nodes)).ravel()
        starts = np.arange(cluster.size + 1) * nodes
        return csc_array((entries, rows, starts), (clusters * nodes, cluster.size))


@dataclass(frozen=True)
class ClusterPosterior:
    """Of each cluster's w, on nodes of its own: [cluster, node]."""

    variance: float
    mode: Floats
    precision: Floats  # minus the curvature at the mode
    effect: Floats
    risk: Floats
    probability: Floats
    log_integral: float  # summed over the clusters

    @classmethod
    def of(cls, deaths: ClusterDeaths, accrued: Floats, variance: float, count: int) -> Self:
        mode, precision = _modes(deaths, accrued, variance)

        def log_density(effect: Floats) -> Floats:
            risk = np.exp(effect)
            logs = -(effect**2) / (2 * variance) - accrued[:, None] * risk
            for block in deaths.blocks(mode.size):
                logs += deaths.summing(block, mode.size) @ np.log(deaths.hazards(risk, block)[1])
            return logs

        scale = 1 / np.sqrt(precision)[:, None]
        if variance > _LOPSIDED:
            effect, log_weights = _trapezoid(log_density, mode[:, None], scale)
        else:
            nodes, weights = normal_rule(max(count, _NODES_IF_SKEWED * (variance > _SKEWED)))
            effect = mode[:, None] + nodes * scale
            log_weights = np.log(weights * scale) + nodes**2 / 2
        risk, logs = np.exp(effect), log_density(effect) + log_weights
        highest = logs.max(axis=1)
        probability = np.exp(logs - highest[:, None])
        total = probability.sum(axis=1)
        integral = np.sum(highest + np.log(total) - np.log(variance) / 2)
        return cls(
            variance, mode, precision, effect, risk, probability / total[:, None], float(integral)
        )

    def mean(self, values: Floats) -> Floats:
        return np.einsum("jk,jk->j", self.probability, values)

    @property
    def prior_score(self) -> Floats:
        """The derivative of the log prior density by its variance."""
        return (self.effect**2 / self.variance - 1) / (2 * self.variance)

    @property
    def variance_score(self) -> float:
        return float(self.mean(self.prior_score).sum())

    def lost_information(self, scores: Floats, at: int) -> Floats:
        """The covariance of `scores` [cluster, node, parameter], and the prior's own curvature.

        The variance is the parameter `at`.
        """
        scores[:, :, at] = self.prior_score
        scores -= np.einsum("jk,jkp->jp", self.probability, scores)[:, None]
        flat = scores.reshape(-1, scores.shape[2]).T
        lost = cross_product(flat, self.probability.ravel(), flat)
        squares = self.mean(self.effect**2) / self.variance
        lost[at, at] += np.sum(0.5 - squares) / self.variance**2
        return lost


def _trapezoid(
    log_density: Callable[[Floats], Floats], mode: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """Nodes, and the logs of their weights over root 2 pi."""
    floor, reach = log_density(mode) - _NEGLIGIBLE, 3 * np.minimum(scale, 1) * [-1, 1]
    for _ in range(_MOST_STEPS):
        if not (short := log_density(mode + reach) > floor).any():
            break
        reach = np.where(short, 1.3 * reach, reach)
    step = np.diff(reach, axis=1) / (_NODES_IF_LOPSIDED - 1)
    nodes = mode + reach[:, :1] + step * np.arange(_NODES_IF_LOPSIDED)
    return nodes, np.log(step / np.sqrt(2 * np.pi))


def _modes(deaths: ClusterDeaths, accrued: Floats, variance: float) -> tuple[Floats, Floats]:
    """Newton's method in every cluster at once, kept inside a bracket of its mode."""
    size = accrued.size
    mode, low, high = np.zeros(size), np.full(size, -np.inf), np.full(size, np.inf)
    for _ in range(_MOST_STEPS):
        risk = np.exp(mode)
        excess = deaths.excess * risk[deaths.cluster]
        # Past the w at which a negative excess cancels the population hazard, the slope is down.
        share = excess / np.maximum(excess + deaths.population, 1e-100)
        weighted = deaths.weight * share
        attributed = np.bincount(deaths.cluster, weighted, size)
        squares = np.bincount(deaths.cluster, weighted * share, size)
        slope = attributed - accrued * risk - mode / variance
        precision = accrued * risk - attributed + squares + 1 / variance
        precision = np.maximum(precision, 0.25 / variance)
        step = np.clip(slope / precision, -1, 1)
        possible = squares < 1e100
        if not np.max(np.abs(step) * np.sqrt(precision)) > _AT_THE_MODE:
            return mode + step, precision
        low, high = np.where(slope > 0, mode, low), np.where(slope < 0, mode, high)
        moved = mode + np.where(possible, step, -1)
        mode = np.where((moved < low) | (moved > high), (low + high) / 2, moved)
    return mode, precision
