"""Likelihood-ratio tests between models of which one is a special case of the other."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lifeledger.estimation.excess.fit import Fit, counted, fit_at
from lifeledger.estimation.excess.newton import maximise
from lifeledger.estimation.excess.profile import profile_deviance
from lifeledger.estimation.excess.spans import spans
from lifeledger.estimation.pooling import pool_chi_squared

Reference = Literal["chi_square", "boundary_mixture", "bonferroni"]

_LOWER = 1e-4  # in log-likelihood: more than a search leaves
_NO_GAIN = 1e-6


@dataclass(frozen=True)
class RatioTest:
    """If the null puts a parameter on the edge of its range, the statistic is an equal mixture of
    chi-squares on df - 1 and df degrees of freedom. After a search the best of many statistics is
    no chi-square, and the p-value is multiplied by the number of candidates, which bounds it.
    """

    statistics: tuple[float, ...]  # one for each imputation
    df: int
    reference: Reference
    candidates: int = 1

    @property
    def statistic(self) -> float:
        return pool_chi_squared(self.statistics, self.df)[0]

    @property
    def p_value(self) -> float:
        if self.reference == "boundary_mixture":
            return (self._tail(self.df - 1) + self._tail(self.df)) / 2
        return min(1.0, self.candidates * self._tail(self.df))

    def _tail(self, df: int) -> float:
        return pool_chi_squared(self.statistics, df)[1] if df else float(self.statistic == 0)


def has_smaller_correction(null: Fit, alternative: Fit) -> bool:
    """Whether one correction is the other with fewer parameters. `smooth` has no fixed number."""
    smaller, larger = null.likelihood.correction, alternative.likelihood.correction
    fewer = len(smaller.parameters) < len(larger.parameters)
    return fewer and larger.contains(smaller, alternative.likelihood.cohort)


def no_lower_than(null: Fit, alternative: Fit) -> Fit:
    """`alternative`, maximised again from a special case of it that has the higher likelihood.

    A small cohort's likelihood can have several peaks, and this proves that a lower one was found.
    Penalised fits differ in their smoothing, so theirs do not compare.
    """
    likelihood, smaller = alternative.likelihood, null.likelihood.correction
    if likelihood.penalties or not null.converged or alternative.loglik > null.loglik - _LOWER:
        return alternative
    if not has_smaller_correction(null, alternative):
        return alternative
    baseline, own = np.split(null.parameters, [likelihood.split])
    start = np.append(baseline, likelihood.correction.matching(smaller, own, likelihood.cohort))
    found = fit_at(likelihood, maximise(likelihood, start, alternative.penalty))
    higher = found.loglik > alternative.loglik
    return replace(found, candidates=alternative.candidates) if higher else alternative


def ratio_test(null: Fit, alternative: Fit) -> RatioTest | None:
    """The test between two corrections of one baseline, or None if they are not nested."""
    if null.candidates > 1 or not has_smaller_correction(null, alternative):
        return None
    split = null.likelihood.split
    if (df := _informed(alternative, split) - _informed(null, split)) < 1:
        return None
    under_null = null.maximum
    if null.likelihood.penalties:
        # Only with the same smoothing is the one penalised likelihood a case of the other.
        penalty = null.likelihood.penalty(alternative.log_smoothing)
        under_null = maximise(null.likelihood, null.parameters, penalty)
    statistic = _statistic(2 * (alternative.maximum.objective - under_null.objective))
    if alternative.likelihood.correction.nests_on_boundary:
        return RatioTest(statistic, df, "boundary_mixture")
    if alternative.candidates > 1:
        return RatioTest(statistic, df, "bonferroni", alternative.candidates)
    return RatioTest(statistic, df, "chi_square")


def baseline_test(null: Fit, alternative: Fit) -> RatioTest | None:
    """The test between two formulas or baselines with one correction, if they are nested.

    Fits that chose their own smoothing or breakpoints are not.
    """
    smaller, larger = null.likelihood, alternative.likelihood
    if smaller.penalties or larger.penalties or max(null.candidates, alternative.candidates) > 1:
        return None
    if (df := _informed(alternative, 0) - _informed(null, 0)) < 1:
        return None
    inner, outer = (each.baseline.predictors(each.cohort) for each in (smaller, larger))
    if inner.family != outer.family or not spans(outer.design, inner.design):
        return None
    return RatioTest(_statistic(2 * (alternative.loglik - null.loglik)), df, "chi_square")


def cluster_test(fit: Fit) -> RatioTest | None:
    """The test that the clusters do not differ, if the model has any."""
    baseline = fit.likelihood.baseline
    if baseline.within_cluster is baseline:
        return None
    position = len(baseline.within_cluster.parameters)
    gain = profile_deviance(fit, position, 0.0) if fit.parameters[position] > 0 else 0.0
    return RatioTest(_statistic(gain), 1, "boundary_mixture")


def _statistic(gain: float) -> tuple[float]:
    return (gain if gain > _NO_GAIN else 0.0,)


def _informed(fit: Fit, first: int) -> int:
    return int(counted(fit.likelihood, fit.maximum)[first:].sum())
