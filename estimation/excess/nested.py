"""Likelihood-ratio tests between corrections of which one is a special case of the other."""

from dataclasses import dataclass
from typing import Literal

from scipy.special import chdtrc

from estimation.excess.corrections.correction import Correction
from estimation.excess.fit import Fit
from estimation.excess.newton import maximise

Reference = Literal["chi_square", "boundary_mixture", "bonferroni"]

_CONSTANT_FACTORS = ("none", "single", "by_level", "breakpoints")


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
