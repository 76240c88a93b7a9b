"""Likelihood-ratio tests between corrections of which one is a special case of the other."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from lifeledger.estimation.excess.corrections.correction import Correction
from lifeledger.estimation.excess.fit import Fit, counted, fit_at
from lifeledger.estimation.excess.newton import maximise

Reference = Literal["chi_square", "boundary_mixture", "bonferroni"]

_LOWER = 1e-4  # in log-likelihood: more than a search leaves


@dataclass(frozen=True)
class RatioTest:
    statistic: float
    df: int
    reference: Reference
    p_value: float


def is_nested(null: Correction, alternative: Correction) -> bool:
    """Whether `null` is `alternative` with fewer parameters. `smooth` has no fixed number."""
    return len(null.parameters) < len(alternative.parameters) and alternative.contains(null)


def no_lower_than(null: Fit, alternative: Fit) -> Fit:
    """`alternative`, maximised again from a special case of it that has the higher likelihood.

    A small cohort's likelihood can have several peaks, and this proves that a lower one was found.
    Penalised fits differ in their smoothing, so theirs do not compare.
    """
    likelihood, smaller = alternative.likelihood, null.likelihood.correction
    if likelihood.penalties or not (null.converged and is_nested(smaller, likelihood.correction)):
        return alternative
    if alternative.loglik > null.loglik - _LOWER:
        return alternative
    baseline, own = np.split(null.parameters, [likelihood.split])
    start = np.concatenate([baseline, likelihood.correction.matching(smaller, own)])
    found = fit_at(likelihood, maximise(likelihood, start, alternative.penalty))
    higher = found.loglik > alternative.loglik
    return replace(found, candidates=alternative.candidates) if higher else alternative


def ratio_test(null: Fit, alternative: Fit) -> RatioTest | None:
    """The test, or None if the models are not nested.

    If the null puts a parameter on the edge of its range, the statistic is an equal mixture of
    chi-squares on df - 1 and df degrees of freedom. After a search the best of many statistics is
    no chi-square, and the p-value is multiplied by the number of candidates, which bounds it.
    """
    smaller, larger = null.likelihood.correction, alternative.likelihood.correction
    if null.candidates > 1 or not is_nested(smaller, larger):
        return None
    df = _informed(alternative) - _informed(null)
    if df < 1:
        return None
    under_null = null.maximum
    if null.likelihood.penalties:
        # Only with the same smoothing is the one penalised likelihood a case of the other.
        penalty = null.likelihood.penalty(alternative.log_smoothing)
        under_null = maximise(null.likelihood, null.parameters, penalty)
    statistic = 2 * (alternative.maximum.objective - under_null.objective)
    statistic = statistic if statistic > 1e-6 else 0.0
    if larger.nests_on_boundary:
        mixture = (_tail(df - 1, statistic) + _tail(df, statistic)) / 2
        return RatioTest(statistic, df, "boundary_mixture", mixture)
    if alternative.candidates > 1:
        bound = min(1.0, alternative.candidates * _tail(df, statistic))
        return RatioTest(statistic, df, "bonferroni", bound)
    return RatioTest(statistic, df, "chi_square", _tail(df, statistic))


def _informed(fit: Fit) -> int:
    return int(counted(fit.likelihood, fit.maximum)[fit.likelihood.split :].sum())


def _tail(df: int, statistic: float) -> float:
    return float(chdtrc(df, statistic)) if df else float(statistic == 0)
