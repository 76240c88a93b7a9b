"""The likelihood with a normal random intercept for each cluster integrated out.

Cluster j has w ~ Normal(0, variance), and its excess hazards are multiplied by r = exp(w). The
integral over w is by adaptive Gauss-Hermite quadrature (Charvat et al. 2016). The accrued part is r
times the cluster's summed cumulative hazard, so only the deaths meet the nodes.

The score is the posterior mean of the score given w. The information is the posterior mean of the
information given w, less the posterior covariance of that score (Louis 1982).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifeledger.estimation.excess.cluster_posterior import ClusterDeaths, ClusterPosterior
from lifeledger.estimation.excess.point import Point, Shares
from lifeledger.estimation.excess.terms import ClusterTerms, Derivatives, cross_product
from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class MarginalPoint(Point):
    """The variance is the last parameter of the excess hazard, which has no slope in it."""

    clusters: ClusterTerms

    @property
    def _at(self) -> int:
        return len(self.excess.slope) - 1

    @cached_property
    def _deaths(self) -> ClusterDeaths:
        hazards = self.excess.at_death, self.population.at_death
        return ClusterDeaths(self.clusters.of_death, self.weight, *hazards)

    @cached_property
    def _variance(self) -> float:
        """At zero the derivatives are 0 / 0, so they are taken at a negligible variance."""
        most = np.bincount(self.clusters.of_death, self.weight).max()
        return max(float(self.parameters[self._at]), 1e-5 / (1 + float(most)))

    @cached_property
    def _posterior(self) -> ClusterPosterior:
        accrued = self.clusters.accrued.value
        with np.errstate(all="ignore"):
            return ClusterPosterior.of(self._deaths, accrued, self._variance, self.clusters.nodes)

    @cached_property
    def _at_entry(self) -> ClusterPosterior | None:
        """Given only that the late entrants lived to enter, on which the likelihood conditions."""
        if (before := self.clusters.before_entry) is None:
            return None
        with np.errstate(all="ignore"):
            return ClusterPosterior.of(
                ClusterDeaths.none(), before.value, self._variance, self.clusters.nodes
            )

    @property
    def _variance_score(self) -> float:
        entry = self._at_entry
        return self._posterior.variance_score - (0.0 if entry is None else entry.variance_score)

    def _of_deaths_and_excess(self) -> float:
        if not (self.excess.at_death + self.population.at_death > 0).all():
            return -np.inf
        entry = 0.0 if self._at_entry is None else self._at_entry.log_integral
        short = self._variance - float(self.parameters[self._at])
        return self._posterior.log_integral - entry - short * self._variance_score

    @cached_property
    def _over_deaths(self) -> tuple[Shares, Floats]:
        """The mean shares, and the deaths' score given each w: [cluster, node, parameter]."""
        deaths, posterior, split = self._deaths, self._posterior, self._at + 1
        clusters, nodes = posterior.risk.shape
        means = np.empty((5, self.weight.size))
        scores = np.zeros((clusters * nodes, self.parameters.size))
        with np.errstate(all="ignore"):
            for block in deaths.blocks(clusters):
                scale, hazard = deaths.hazards(posterior.risk, block)
                inverse = np.reciprocal(hazard, out=hazard)
                scale *= inverse
                scale *= self.excess.scale[block, None]
                chance = posterior.probability.take(deaths.cluster[block], axis=0)
                by_scale, by_inverse = chance * scale, chance * inverse
                pairs = (
                    *((chance, scale), (chance, inverse)),
                    *((by_scale, scale), (by_scale, inverse), (by_inverse, inverse)),
                )
                means[:, block] = [np.einsum("ik,ik->i", *each) for each in pairs]
                slope = self.excess.slope[:, block].T
                scores[:, :split] += deaths.summing(block, clusters, scale) @ slope
                if len(self.population.slope):
                    slope = self.population.slope[:, block].T
                    scores[:, split:] += deaths.summing(block, clusters, inverse) @ slope
        return Shares(*means), scores.reshape(clusters, nodes, -1)

    @cached_property
    def shares(self) -> Shares:
        return self._over_deaths[0]

    @cached_property
    def accrued_excess(self) -> Derivatives:
        total = self.clusters.accrued.total(self._posterior.mean(self._posterior.risk))
        if self._at_entry is None or self.clusters.before_entry is None:
            return total
        return total + self.clusters.before_entry.total(-self._at_entry.mean(self._at_entry.risk))

    @property
    def relative_risk(self) -> Floats:
        return self._posterior.mean(self._posterior.risk)[self.clusters.of_row]

    def _score(self) -> Floats:
        score = super()._score()
        score[self._at] = self._variance_score
        return score

    def _observed_information(self) -> Floats:
        information, split = super()._observed_information(), self._at + 1
        scores, posterior = self._over_deaths[1].copy(), self._posterior
        scores[:, :, :split] -= posterior.risk[:, :, None] * self.clusters.accrued.slope.T[:, None]
        information -= posterior.lost_information(scores, self._at)
        if (entry := self._at_entry) is not None and self.clusters.before_entry is not None:
            scores = -entry.risk[:, :, None] * self.clusters.before_entry.slope.T[:, None]
            information[:split, :split] += entry.lost_information(scores, self._at)
        return information

    def _by_cluster(self, of_excess: Floats, of_population: Floats) -> Floats:
        """Weighted sums of the two hazards' slopes over the deaths: [cluster, parameter]."""
        slopes = np.vstack([self.excess.slope * of_excess, self.population.slope * of_population])
        return np.asarray(self._deaths.summing(slice(None), self._posterior.mode.size) @ slopes.T)

    @cached_property
    def expected_information(self) -> Floats:
        """As if each w were a parameter, with its prior as a penalty, and then eliminated."""
        shares, multiplier = self.shares, self.excess.multiplier
        size, variance = self._posterior.mode.size, self._variance
        own = shares.scale_squared * multiplier
        within = np.bincount(self.clusters.of_death, self.weight * own * multiplier, size)
        shared = self._by_cluster(own, shares.product * multiplier).T
        absorbed = cross_product(shared, variance / (1 + variance * within), shared)
        information = self.information_given_clusters - absorbed
        information[self._at, self._at] = np.sum((within / (1 + variance * within)) ** 2) / 2
        return information

    def cluster_effects(self, covariance: Floats) -> tuple[Floats, Floats]:
        """Each cluster's posterior mode, and its standard error with that of the parameters."""
        posterior, deaths = self._posterior, self._deaths
        risk = np.exp(posterior.mode)
        own = risk[deaths.cluster]
        inverse = 1 / (own * deaths.excess + deaths.population)
        share = own * deaths.excess * inverse
        pull = self._by_cluster(own * self.excess.scale * inverse * (1 - share), -share * inverse)
        pull[:, : self._at + 1] -= risk[:, None] * self.clusters.accrued.slope.T
        pull[:, self._at] = posterior.mode / self._variance**2
        slopes = pull / posterior.precision[:, None]
        inherited = np.einsum("jp,jp->j", slopes @ covariance, slopes)
        return posterior.mode, np.sqrt(1 / posterior.precision + np.maximum(inherited, 0))

    @property
    def mean_effect(self) -> tuple[float, float]:
        """The clusters' mean effect, less the shift from entry, and the sd that is fitted.

        It is 0 at the maximum if the baseline has a free intercept, which a mixture cure has not.
        """
        mean = float(self._posterior.mean(self._posterior.effect).mean())
        return mean - self.shift_from_entry, float(np.sqrt(self._variance))

    @property
    def shift_from_entry(self) -> float:
        """How far conditioning on survival to entry moves the clusters' mean effect."""
        return 0.0 if (entry := self._at_entry) is None else float(entry.mean(entry.effect).mean())
