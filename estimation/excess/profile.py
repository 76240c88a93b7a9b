"""Profile-likelihood intervals."""

from functools import partial

import numpy as np

from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.newton import Maximum, maximise
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Floats

_MOST_STEPS = 30
_MOST_FAILURES = 3
_NEAR = 2e-4**0.5  # in the root of the deviance, so in standard errors
_CLOSE = 0.95  # the ratio of the two ends of a bracket
_FAR_BELOW = 2  # times the deviance at the limit
_FARTHEST_LOG_HAZARD = 80.0
_STRIDE = 4.0  # the longest move in a log hazard before the limit is bracketed


def is_profiled(fit: Fit, position: int) -> bool:
    """Whether a parameter's likelihood is too far from quadratic for Wald's interval."""
    parameter = fit.likelihood.parameters[position]
    if parameter.of_a_curve:
        return False
    skewed = fit.likelihood.correction.profiles_effects and parameter.part != "baseline"
    return (
        parameter.non_negative
        or parameter.profiled
        or skewed
        or bool(fit.maximum.on_boundary[position])
    )


def profile_interval(fit: Fit, position: int, confidence: float = 0.95) -> tuple[float, float]:
    """The values of one parameter that a likelihood-ratio test does not reject.

    On a boundary the interval is one-sided. A limit that the data do not set is infinite, or
    zero for a factor, and one that could not be found is NaN. Smoothing parameters stay fixed.
    """
    if not fit.converged:
        return np.nan, np.nan
    target = normal_quantile(confidence)
    return _limit(fit, position, -1, target), _limit(fit, position, 1, target)


def profile_deviance(fit: Fit, position: int, value: float, enough: float = 0.0) -> float:
    """Twice the log-likelihood lost by holding one parameter at `value`.

    Once that is known to be under `enough`, no smaller loss is looked for.
    """
    top, found = fit.maximum.objective, _held_at(fit, position, value, fit.parameters)
    if 2 * (top - found.objective) >= enough:
        found = _highest(fit, position, value, found, fit.other_starts)
    return 2 * (top - found.objective)


def _limit(fit: Fit, position: int, side: int, target: float) -> float:
    """Solve root deviance = target by Newton's method, kept inside a bracket."""
    parameter, top = fit.likelihood.parameters[position], fit.maximum
    estimate = float(top.parameters[position])
    if parameter.non_negative:
        farthest = estimate if side < 0 else max(parameter.highest - estimate, 0)
    else:
        farthest = _FARTHEST_LOG_HAZARD / parameter.spread
    unbounded = 0.0 if parameter.non_negative and side < 0 else side * np.inf
    if farthest == 0 or top.unidentified[position] or top.divergence[position] == side:
        return unbounded

    # The other parameters follow this one along a line, at first the one the covariance gives.
    variance = top.covariance[position, position]
    if top.on_boundary[position] or not variance > 0:
        trend = np.zeros(top.parameters.size)
        distance = 0.5 if parameter.non_negative else _STRIDE / parameter.spread
    else:
        trend = np.where(top.on_boundary, 0, top.covariance[position] / variance)
        distance = min(target * np.sqrt(variance), max(5 / parameter.spread, abs(estimate)))
    inside, outside, last, failures = 0.0, np.inf, top.parameters, 0
    kept = last  # the farthest point that is not ruled out
    for _ in range(_MOST_STEPS):
        distance = min(distance, farthest)
        value = estimate + side * distance
        found = _held_at(fit, position, value, last + trend * (value - last[position]))
        if top.objective - found.objective > _FAR_BELOW * target**2 / 2:
            # A line leaves a curved ridge, and the search from there can end on a far lower one.
            again = _held_at(fit, position, value, last)
            found = max(found, again, key=lambda each: each.objective)
        if fit.other_starts and top.objective - found.objective > (target - _NEAR) ** 2 / 2:
            found = _highest(fit, position, value, found, [kept, *fit.other_starts])
        if (failures := failures + (not found.converged)) > _MOST_FAILURES:
            break
        root = np.sqrt(max(2 * (top.objective - found.objective), 1e-12))
        # Another's estimate of zero can leave this parameter no effect, however large it is.
        if root < target and (distance == farthest or found.gradient[position] == 0):
            return unbounded
        inside, outside = (distance, outside) if root < target else (inside, distance)
        kept = found.parameters if root < target else kept
        slope = -side * found.gradient[position] / root
        proposal = distance + (target - root) / slope if slope > 0 and root > 0.01 else np.inf
        if found.converged and abs(root - target) < _NEAR and proposal < farthest:
            return float(estimate + side * proposal)  # Newton's step squares the error
        if fit.other_starts and root < target and _CLOSE * outside < inside and outside < proposal:
            outside = np.inf  # it was ruled out on a lower ridge than this one
        if outside - inside < 1e-6 * inside:
            # A jump across the target is a change of peak, and so no limit.
            return value if found.converged and abs(root - target) < 0.1 else np.nan
        if found.converged and value != last[position]:
            moved = (found.parameters - last) / (value - last[position])
            trend, last = moved * (not found.at_zero.any()), found.parameters
        if np.isinf(outside):
            onward = (
                4 * distance if parameter.non_negative else distance + _STRIDE / parameter.spread
            )
            distance = min(proposal, onward)
        else:
            distance = proposal if inside < proposal < outside else (inside + outside) / 2
    return np.nan


def _highest(
    fit: Fit, position: int, value: float, found: Maximum, starts: list[Floats]
) -> Maximum:
    """A value is ruled out only if it is so on every ridge."""
    for start in starts:
        other = _maximise_held(fit, position, value, start)
        if other.converged and other.objective > found.objective + 1e-3:
            found = other
    return found


def _held_at(fit: Fit, position: int, value: float, start: Floats) -> Maximum:
    likelihood, maximise_from = fit.likelihood, partial(_maximise_held, fit, position, value)
    found = maximise_from(start)
    if found.converged:
        return found
    baseline = likelihood.baseline.starts(likelihood.cohort)[0]
    afresh = np.concatenate([baseline, likelihood.correction.starts()[0]])
    return max(
        found, maximise_from(fit.parameters), maximise_from(afresh), key=lambda each: each.objective
    )


def _maximise_held(fit: Fit, position: int, value: float, start: Floats) -> Maximum:
    held = np.arange(start.size) == position
    return maximise(fit.likelihood, np.where(held, value, start), fit.penalty, held, 1e-4)
