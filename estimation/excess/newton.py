"""Newton's method for a likelihood that need not be concave, and may peak on a boundary.

There are two kinds of boundary. A factor is fitted on its own scale, so it can reach zero exactly
and stay there. A log rate or log hazard ratio whose maximum is at infinity never arrives: the
gain dies away while Newton's step stays near 1, and that is how it is recognised. A spline's
coefficient can instead go on gaining by making a cliff ever steeper, so it is stopped once the
hazard at the foot of the cliff has vanished.

Where the likelihood is flat, the last step's length and the sign of a curvature are rounding
error. So two verdicts rest on sizes instead. An excess hazard that explains no deaths is on the
boundary, and a maximum with a standard error over 1,000 in a log hazard is not identified.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.estimation.excess.point import Point
from lifeledger.estimation.excess.reparameterisation import (
    from_coordinates,
    reparameterised,
    to_coordinates,
)
from lifeledger.lifetable_models.grid import Flags, Floats

_MOST_ITERATIONS = 150
_MOST_HALVINGS = 30
_LONGEST_STEP = 5.0  # in the log excess hazard of any death
_NEAR_THE_LIMIT = 0.05  # of a reparameterisation, which is not leapt to from further off
_NO_HAZARD = 50.0  # a fall in a log hazard after which nothing of it is left
_NO_INFORMATION = 1e-3  # about a log hazard, in deaths
_ABSURD_ERROR = 1e3  # a standard error of a log hazard
# Eigenvalues of an information matrix that is scaled to a unit diagonal.
_FLAT = 1e-12
_CONVEX = -1e-7


@dataclass(frozen=True)
class Maximum:
    """Where the search ended. `covariance` treats parameters that are held or stuck as known."""

    parameters: Floats
    loglik: float
    objective: float
    gradient: Floats  # exact for the held parameters, and near zero for the free
    covariance: Floats
    converged: bool
    at_zero: Flags  # a non-negative parameter on its bound
    divergence: Floats  # 1 or -1 where the maximum is at that infinity, otherwise 0
    unidentified: Flags  # the likelihood does not depend on it

    @property
    def infinite(self) -> Flags:
        return self.divergence != 0

    @property
    def on_boundary(self) -> Flags:
        return self.at_zero | self.infinite | self.unidentified


@dataclass(frozen=True)
class _Space:
    """What is known of each parameter before the search."""

    held: Flags
    bounded: Flags
    spread: Floats
    in_baseline: Flags

    @classmethod
    def of(cls, likelihood: Likelihood, held: Flags | None) -> Self:
        parameters = likelihood.parameters
        return cls(
            np.zeros(len(parameters), bool) if held is None else held,
            np.array([each.non_negative for each in parameters]),
            np.array([each.spread for each in parameters]),
            np.array([each.part == "baseline" for each in parameters]),
        )

    def inside(self, parameters: Floats) -> Floats:
        return np.where(self.bounded, np.maximum(parameters, 0), parameters)


@dataclass(frozen=True)
class _Step:
    change: Floats
    inverse: Floats  # of the information of the free parameters; zero elsewhere
    at_zero: Flags
    vanished: Flags
    unidentified: Flags
    flattest: float


def maximise(
    likelihood: Likelihood,
    start: Floats,
    penalty: Floats,
    held: Flags | None = None,
    tolerance: float = 1e-9,
) -> Maximum:
    """Iterate from `start`, with `held` parameters fixed, until the gain left is `tolerance`."""
    space, reparameterisation = _Space.of(likelihood, held), likelihood.baseline.reparameterisation
    if reparameterisation is None or space.held[: reparameterisation.limit.size].any():
        return _iterate(likelihood, start, penalty, space, tolerance)

    position = np.arange(start.size)
    space = replace(space, bounded=space.bounded | (position == 0))
    straightened = replace(
        likelihood, excess=reparameterised(reparameterisation, likelihood.excess)
    )
    with np.errstate(all="ignore"):
        found = _iterate(
            straightened, to_coordinates(reparameterisation, start), penalty, space, tolerance
        )
        parameters, jacobian, _ = from_coordinates(reparameterisation, found.parameters)
        covariance = jacobian @ found.covariance @ jacobian.T
    divergence, size = found.divergence.copy(), reparameterisation.limit.size
    if found.on_boundary[:size].any():
        divergence[:size] = (
            reparameterisation.limit if found.at_zero[0] else np.where(parameters[:size] < 0, -1, 1)
        )
    return replace(
        found,
        parameters=parameters,
        covariance=covariance,
        at_zero=found.at_zero & (position >= size),
        divergence=divergence * found.converged,
    )


def _iterate(
    likelihood: Likelihood, start: Floats, penalty: Floats, space: _Space, tolerance: float
) -> Maximum:
    point, last_gain = likelihood.at(space.inside(start), penalty), np.inf
    with np.errstate(all="ignore"):
        for iteration in range(_MOST_ITERATIONS + 1):
            if not (np.isfinite(point.objective) and np.isfinite(point.information).all()):
                return _failure(point)
            step = _newton_step(point, space)
            gain = float(point.gradient @ step.change)
            # Towards infinity the gain shrinks by a constant ratio, and is not worth waiting for.
            spent = gain < tolerance or last_gain / 10 < gain < 1e-6
            if (spent and step.flattest > _CONVEX) or gain < 1e-14:
                return _check_convergence(point, step, space, stationary=True)
            if iteration == _MOST_ITERATIONS:
                break
            if (better := _line_search(likelihood, point, step.change, space.bounded)) is None:
                return _check_convergence(point, step, space, stationary=gain < 1e-5)
            point, last_gain = better, gain
        return _check_convergence(point, step, space, stationary=False)


def _newton_step(point: Point, space: _Space) -> _Step:
    """Newton's step with eigenvalue modification (Nocedal and Wright 2006, section 3.4).

    Each eigenvalue of the information is replaced by its absolute value, so that the step ascends.
    Parameters that press on a bound are held there, as in an active-set method.
    """
    parameters, gradient, information = point.parameters, point.gradient, point.information
    size, movable = np.abs(information.diagonal()), ~space.held
    unidentified = movable & (size == 0) & (gradient == 0)
    on_bound = movable & space.bounded & (parameters == 0)
    at_zero = on_bound & (gradient <= 0) & ~unidentified
    # With no death to hold it up, the likelihood of a factor is a line that falls from zero.
    falling = movable & space.bounded & (size == 0) & (gradient < 0) & ~at_zero
    level = parameters[space.in_baseline].max(initial=-np.inf)
    extent = np.where(space.in_baseline, parameters - level, parameters) * space.spread
    vanished = movable & ~space.bounded & (np.abs(extent) > _NO_HAZARD) & (extent * gradient > 0)
    vanished &= size < _NO_INFORMATION * space.spread**2
    size = np.where(size > 0, size, np.abs(gradient))
    while True:
        free = np.flatnonzero(movable & ~(unidentified | at_zero | falling | vanished))
        scale, block = 1 / np.sqrt(size[free]), (free[:, None], free)
        values, vectors = np.linalg.eigh(information[block] * scale * scale[:, None])
        vectors = vectors * scale[:, None]
        inverse = np.zeros_like(information)
        inverse[block] = (vectors / np.maximum(np.abs(values), _FLAT / 100)) @ vectors.T
        change = np.where(falling, -parameters, inverse @ gradient)
        if not (blocked := on_bound & (change < 0)).any():
            return _Step(
                change, inverse, at_zero, vanished, unidentified, float(values.min(initial=1))
            )
        at_zero = at_zero | blocked


def _line_search(
    likelihood: Likelihood, point: Point, change: Floats, bounded: Flags
) -> Point | None:
    """Backtracking line search with Armijo's condition (Nocedal and Wright 2006, section 3.1).

    No step crosses a bound.
    """
    reaches = np.abs(change[: likelihood.split] @ point.excess.slope)
    if point.excess.curvature is not None:
        # Far into a tail the slope is huge, and says nothing of a hazard that is nil either way.
        reaches *= point.shares.scale > 1e-6
    reach = float(reaches.max())
    if point.population.curvature is not None and not bounded[likelihood.split :].any():
        moves = np.abs(change[likelihood.split :] @ point.population.slope)
        reach = max(reach, float(np.max(moves * point.shares.inverse)))
    room = np.where(bounded & (change < 0), -point.parameters / change, np.inf)
    length = min(1.0, _LONGEST_STEP / max(reach, _LONGEST_STEP), float(room.min()))
    limited = bounded[0]  # only a reparameterisation bounds the first coordinate
    if limited and point.parameters[0] > _NEAR_THE_LIMIT:
        length = min(length, float(room[0]) / 2)
    slope, rounding = float(point.gradient @ change), 1e-14 * abs(point.objective)
    for _ in range(_MOST_HALVINGS):
        moved = np.where(room <= length, 0.0, point.parameters + length * change)
        trial = likelihood.at(moved, point.penalty)
        if trial.objective >= point.objective + 1e-4 * length * slope - rounding:
            return trial
        length /= 2
    return None


def _check_convergence(point: Point, step: _Step, space: _Space, stationary: bool) -> Maximum:
    # A step that is long although it gains nothing implies a standard error in the hundreds.
    long = max(0.02, 100 * abs(float(point.gradient @ step.change)) ** 0.5)
    spread = np.where(space.bounded, 1 / np.maximum(point.parameters, 1), space.spread)
    divergence = np.sign(step.change) * (np.abs(step.change) * spread > long)
    converged = stationary and step.flattest > _CONVEX
    # A profile holds a parameter at extreme values on purpose, and wants only the height there.
    whole_fit = not space.held.any()
    if stationary and whole_fit and _has_no_excess(point):
        converged = True
        if not (divergence * space.in_baseline).any():
            divergence = np.where(space.in_baseline, -1.0, divergence)
        converged = bool(divergence.any())
    parameters = point.parameters
    if converged and not divergence.any():
        converged = _is_identified(point, step)
        if whole_fit and not (step.at_zero | step.vanished | step.unidentified).any():
            converged = converged and not _has_absurd_errors(point, step.inverse, spread)
        parameters = space.inside(parameters + step.change)
    divergence = np.where(step.vanished, np.sign(point.gradient), divergence) * converged
    return Maximum(
        parameters, point.loglik, point.objective, point.gradient, step.inverse, converged,
        step.at_zero, divergence, step.unidentified,
    )  # fmt: skip


def _has_no_excess(point: Point) -> bool:
    """Whether the excess hazard neither explains nor predicts a thousandth of one death."""
    deaths = max(float(point.weight @ np.abs(point.excess_share)), point.accrued_excess.value)
    return deaths < _NO_INFORMATION * float(point.weight.mean())


def _has_absurd_errors(point: Point, covariance: Floats, spread: Floats) -> bool:
    """Whether the data leave some parameter free to move a hazard by any amount."""
    absurd = covariance.diagonal() * spread**2 > _ABSURD_ERROR**2
    slope = point.excess.slope
    split = len(slope)
    if point.excess.curvature is None and not absurd[split:].any() and absurd.any():
        # An uncentred covariate inflates a linear predictor's errors, but no fitted hazard's.
        variances = np.sum(slope * (covariance[:split, :split] @ slope), axis=0)
        return bool(variances.max() > _ABSURD_ERROR**2)
    return bool(absurd.any())


def _is_identified(point: Point, step: _Step) -> bool:
    """Whether no parameters can be traded without changing a hazard.

    Along such a ridge the observed information is zero only to the accuracy of the maximum, but
    the expected information is zero to rounding error. A ridge can end on a bound, where nothing
    then presses the parameter against it.
    """
    resting = step.at_zero & (point.gradient**2 < 1e-10 * point.information.diagonal())
    if step.flattest > 1e-5 and not resting.any():
        return True
    free = np.flatnonzero((step.inverse.diagonal() > 0) | resting)
    information = (point.expected_information + point.penalty)[np.ix_(free, free)]
    scale = 1 / np.sqrt(np.abs(point.information.diagonal()[free]))
    return bool(np.linalg.eigvalsh(information * np.outer(scale, scale))[0] > _FLAT)


def _failure(point: Point) -> Maximum:
    size = point.parameters.size
    unknown, nowhere = np.full((size, size), np.nan), np.zeros(size, bool)
    return Maximum(
        point.parameters, point.loglik, point.objective, unknown[0], unknown, False,
        nowhere, np.zeros(size), nowhere,
    )  # fmt: skip
