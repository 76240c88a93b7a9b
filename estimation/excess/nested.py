"""Likelihood-ratio tests between corrections of which one is a special case of the other."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from lifeledger.estimation.excess.corrections.correction import Correction
from lifeledger.estimation.excess.fit import Fit, fit_at
from lifeledger.estimation.excess.newton import maximise
from lifeledger.lifetable_models.grid import Floats

Reference = Literal["chi_square", "boundary_mixture", "bonferroni"]

_CONSTANT_FACTORS = ("none", "single", "by_level", "breakpoints")
_LOWER = 1e-4  # in log-likelihood: more than a search leaves


@dataclass(frozen=True)
class RatioTest:
    statistic: float
    df: int
    reference: Reference
    p_value: float


def is_nested(null: Correction, alternative: Correction) -> bool:
    """Whether `null` is `alternative` with fewer parameters. `smooth` has no fixed number."""
    if len(null.parameters) >= len(alternative.parameters):
        return False
    if alternative.kind == "frailty":
        return null.kind in ("none", "single")
    if null.kind not in _CONSTANT_FACTORS or alternative.kind not in _CONSTANT_FACTORS:
        return False
    same_groups = _variable(null) in (None, _variable(alternative))
    return same_groups and set(null.ages) <= set(alternative.ages)


def _variable(correction: Correction) -> str | None:
    return None if correction.levels is None else correction.levels.variable


def no_lower_than(null: Fit, alternative: Fit) -> Fit:
    """`alternative`, climbed again from a special case of it that has the higher likelihood.

    A small cohort's likelihood can have several peaks, and this proves that a lower one was found.
    Penalised fits differ in their smoothing, so theirs do not compare.
    """
    likelihood, smaller = alternative.likelihood, null.likelihood.correction
    if likelihood.penalties or not (null.converged and is_nested(smaller, likelihood.correction)):
        return alternative
    if alternative.loglik > null.loglik - _LOWER:
        return alternative
    baseline, own = np.split(null.parameters, [likelihood.split])
    start = np.concatenate([baseline, _as_a_case_of(likelihood.correction, smaller, own)])
    found = fit_at(likelihood, maximise(likelihood, start, alternative.penalty))
    higher = found.loglik > alternative.loglik
    return replace(found, candidates=alternative.candidates) if higher else alternative


def _as_a_case_of(larger: Correction, smaller: Correction, parameters: Floats) -> Floats:
    """The parameters with which the larger correction is the smaller."""
    within = np.array([*larger.ages, np.inf])  # an age in each segment
    levels = 1 if larger.levels is None else larger.levels.count
    level, age = np.repeat(np.arange(levels), within.size), np.tile(within, levels)
    level *= _variable(smaller) is not None
    factors = smaller.factor(parameters, level, age, np.zeros(age.size))
    return np.append(factors, 0) if larger.kind == "frailty" else factors


def ratio_test(null: Fit, alternative: Fit) -> RatioTest | None:
    """The test, or None if the models are not nested.

    Frailty's b = 0 is on the edge of its range, so the statistic is an equal mixture of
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
    if larger.kind == "frailty":
        mixture = (_tail(df - 1, statistic) + _tail(df, statistic)) / 2
        return RatioTest(statistic, df, "boundary_mixture", mixture)
    if alternative.candidates > 1:
        bound = min(1.0, alternative.candidates * _tail(df, statistic))
        return RatioTest(statistic, df, "bonferroni", bound)
    return RatioTest(statistic, df, "chi_square", _tail(df, statistic))


def _informed(fit: Fit) -> int:
    inert = fit.maximum.inert[fit.likelihood.split :]
    return inert.size if fit.likelihood.correction.kind == "frailty" else int((~inert).sum())


def _tail(df: int, statistic: float) -> float:
    return float(chdtrc(df, statistic)) if df else float(statistic == 0)
