"""Newton's method for a likelihood that need not be concave, and may peak on a boundary.

There are two kinds of boundary. A factor is fitted on its own scale, so it can reach zero exactly
and stay there. A log rate or log hazard ratio whose maximum is at infinity never arrives: the
gain dies away while Newton's step stays near 1, and that is how it is recognised.
"""

from dataclasses import dataclass

import numpy as np

from estimation.excess.likelihood import Likelihood, Point
from lifetable_models.grid import Flags, Floats

_MOST_ITERATIONS = 150
_MOST_HALVINGS = 30
_LONGEST_STEP = 5.0  # in the log excess hazard of any death
_RUNAWAY_STEP = 0.02  # in a log hazard, once no gain is left
_FLAT = 1e-12  # an eigenvalue of the information, scaled to a unit diagonal


@dataclass(frozen=True)
class Maximum:
    """Where the search ended. `covariance` treats parameters at zero, or held, as known."""

    parameters: Floats
    loglik: float
    objective: float
    gradient: Floats
    covariance: Floats
    converged: bool
    at_zero: Flags  # a non-negative parameter on its bound
    runaway: Flags  # the maximum is at plus or minus infinity
    inert: Flags  # the likelihood does not depend on it

    @property
    def on_boundary(self) -> Flags:
        return self.at_zero | self.runaway | self.inert


def maximise(
    likelihood: Likelihood,
    start: Floats,
    penalty: Floats,
    held: Flags | None = None,
    tolerance: float = 1e-9,
) -> Maximum:
    """Climb from `start`, with the `held` parameters fixed, until the gain left is `tolerance`."""
    bounded = np.array([each.non_negative for each in likelihood.parameters])
    spread = np.array([each.spread for each in likelihood.parameters])
    held = np.zeros(start.size, bool) if held is None else held
    point = likelihood.at(np.where(bounded, np.maximum(start, 0), start), penalty)
    last_gain = np.inf
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            if not (np.isfinite(point.objective) and np.isfinite(point.information).all()):
                return _failure(point)
            step = _newton_step(point, held, bounded)
            gain = float(point.gradient @ step.change)
            # Towards infinity the gain shrinks by a constant ratio, and is not worth waiting for.
            crawling = gain < max(tolerance, 1e-6) and gain > last_gain / 10
            if gain < tolerance or crawling:
                return _arrival(point, step, bounded, spread, converged=True)
            if (better := _line_search(likelihood, point, step.change, bounded)) is None:
                return _arrival(point, step, bounded, spread, converged=gain < 1e-5)
            # The arrays of a point can be large, so only one is kept past this line.
            point, last_gain = better, gain
        return _arrival(point, _newton_step(point, held, bounded), bounded, spread, False)


@dataclass(frozen=True)
class _Step:
    change: Floats
    inverse: Floats  # of the information of the free parameters; zero elsewhere
    at_zero: Flags
    inert: Flags
    flattest: float


def _newton_step(point: Point, held: Flags, bounded: Flags) -> _Step:
    """Newton's step, with each curvature taken as its absolute value so that it climbs."""
    gradient, information = point.gradient, point.information
    on_bound = bounded & (point.parameters == 0) & ~held
    size = np.abs(information.diagonal())
    inert = (size == 0) & (gradient == 0) & ~held
    at_zero = on_bound & (gradient <= 0) & ~inert
    # With no death to hold it up, the likelihood of a factor is a line that falls from zero.
    falling = bounded & (size == 0) & (gradient < 0) & ~held & ~at_zero
    size = np.where(size > 0, size, np.abs(gradient))
    while True:
        free = np.flatnonzero(~(held | inert | at_zero | falling))
        scale = 1 / np.sqrt(size[free])
        block = np.ix_(free, free)
        values, vectors = np.linalg.eigh(information[block] * scale * scale[:, None])
        vectors = vectors * scale[:, None]
        inverse = np.zeros_like(information)
        inverse[block] = (vectors / np.maximum(np.abs(values), _FLAT / 100)) @ vectors.T
        change = np.where(falling, -point.parameters, inverse @ gradient)
        if not (blocked := on_bound & (change < 0)).any():
            return _Step(change, inverse, at_zero, inert, float(values.min(initial=1.0)))
        at_zero = at_zero | blocked


def _line_search(
    likelihood: Likelihood, point: Point, change: Floats, bounded: Flags
) -> Point | None:
    """The first of ever shorter steps that gains enough. None crosses a bound."""
    reach = float(np.abs(change[: likelihood.split] @ point.excess.slope).max())
    room = np.where(bounded & (change < 0), -point.parameters / change, np.inf)
    length = min(1.0, _LONGEST_STEP / max(reach, _LONGEST_STEP), float(room.min()))
    slope, rounding = float(point.gradient @ change), 1e-14 * abs(point.objective)
    for _ in range(_MOST_HALVINGS):
        moved = np.where(room <= length, 0.0, point.parameters + length * change)
        trial = likelihood.at(moved, point.penalty)
        if trial.objective >= point.objective + 1e-4 * length * slope - rounding:
            return trial
        length /= 2
    return None


def _arrival(point: Point, step: _Step, bounded: Flags, spread: Floats, converged: bool) -> Maximum:
    runaway = (np.abs(step.change) * spread > _RUNAWAY_STEP) & converged
    # A saddle is no maximum, and nor is a ridge along which parameters can be traded.
    converged = converged and step.flattest > (-1e-7 if runaway.any() else _FLAT)
    parameters = point.parameters
    if converged and not runaway.any():
        parameters = parameters + step.change
        parameters = np.where(bounded, np.maximum(parameters, 0), parameters)
    return Maximum(
        parameters, point.loglik, point.objective, point.gradient, step.inverse, converged,
        step.at_zero, runaway & converged, step.inert,
    )  # fmt: skip


def _failure(point: Point) -> Maximum:
    size = point.parameters.size
    unknown, nowhere = np.full((size, size), np.nan), np.zeros(size, bool)
    return Maximum(
        point.parameters, point.loglik, point.objective, unknown[0], unknown, False,
        nowhere, nowhere, nowhere,
    )  # fmt: skip
