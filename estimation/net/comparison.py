"""The log-rank-type test between net survival curves (Graffeo et al. 2016).

With Pohar Perme's weights, let W[g] be the number at risk in group g, and dE[g] its deaths less
its expected deaths. If all groups have one excess hazard, each takes its share p[g] = W[g] / W:

    score[g]         = integral of dE[g] - p[g] dE
    covariance[g, h] = sum over deaths, in any group l, of w^2 (1[l = g] - p[g]) (1[l = h] - p[h])

Scores and covariances add up over strata.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.risk_sets import risk_sets
from lifeledger.estimation.net.timeline import Timeline
from lifeledger.lifetable_models.grid import Floats, Integers

# Between exits the shares drift a little. They are taken at the middle of steps at most this long.
_STEP_YEARS = 1 / 52


@dataclass(frozen=True)
class LogRankTest:
    """The test on follow-up to one time. With no degrees of freedom there is nothing to test."""

    chi_square: float
    degrees_of_freedom: int

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.degrees_of_freedom, self.chi_square))


def compare_curves(
    strata: Iterable[FollowUp],
    group: Integers,
    population: PopulationMortality,
    times: Sequence[float],
) -> list[LogRankTest]:
    """`group` numbers the curve of every patient in the cohort, from 0."""
    groups = int(group.max()) + 1
    score, covariance = np.zeros((len(times), groups)), np.zeros((len(times), groups, groups))
    for follow_up in strata:
        present = np.unique(group[follow_up.patient])
        if present.size > 1:
            members = [follow_up.take(group[follow_up.patient] == each) for each in present]
            steps = np.arange(0, times[-1], _STEP_YEARS)
            timeline = Timeline.of(follow_up, np.concatenate([steps, times]))
            scores, covariances = _score(members, population, timeline, times)
            score[:, present] += scores
            covariance[:, present[:, None], present] += covariances
    return [_chi_square(*at_time) for at_time in zip(score, covariance, strict=True)]


def _score(
    members: Sequence[FollowUp],
    population: PopulationMortality,
    timeline: Timeline,
    times: Sequence[float],
) -> tuple[Floats, Floats]:
    at_risk, deaths, squared, expected = np.zeros((4, len(members), timeline.size))
    for index, follow_up in enumerate(members):
        weighted = risk_sets(follow_up, population, timeline, weighted=True).weighted
        assert weighted is not None
        at_risk[index], deaths[index] = weighted.at_risk[:, 0], weighted.deaths[:, 0]
        squared[index] = weighted.squared_deaths[:, 0]
        # A weight grows at the population rate, so its growth is its expected deaths.
        expected[index, 1:] = weighted.at_risk[1:, 0] - weighted.after[:-1, 0]
    share, midway = _shares(at_risk), _shares(at_risk - expected / 2)
    surplus = deaths - share * deaths.sum(axis=0) - (expected - midway * expected.sum(axis=0))

    scores, covariances = [], []
    for end in timeline.slot(np.array(times)) + 1:
        shares, squares = share[:, :end], squared[:, :end]
        cross = squares @ shares.T
        common = (shares * squares.sum(axis=0)) @ shares.T
        scores.append(surplus[:, :end].sum(axis=1))
        covariance = np.diag(squares.sum(axis=1)) - cross - cross.T + common
        # Deaths with only one group at risk cancel to rounding error, which is no information.
        covariances.append(covariance * (np.abs(covariance) > 1e-12 * squares.sum()))
    return np.array(scores), np.array(covariances)


def _shares(amounts: Floats) -> Floats:
    total = amounts.sum(axis=0)
    return amounts / np.where(total == 0, 1, total)


def _chi_square(score: Floats, covariance: Floats) -> LogRankTest:
    if not np.isfinite(covariance).all():
        return LogRankTest(np.nan, 0)
    variances, directions = np.linalg.eigh(covariance)
    informative = variances > 1e-10 * max(variances.max(), 0)
    if not informative.any():
        return LogRankTest(np.nan, 0)
    contrasts = score @ directions[:, informative]
    return LogRankTest(float(contrasts**2 @ (1 / variances[informative])), contrasts.size)
