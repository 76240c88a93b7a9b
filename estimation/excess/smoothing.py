"""The choice of smoothing parameters, by Laplace's approximation to the marginal likelihood.

A penalty is a normal prior with precision S. With the coefficients integrated out,

    log marginal likelihood = penalised log-likelihood + log|S|+ / 2 - log|I + S| / 2

at the penalised maximum, where |S|+ is the product of the non-zero eigenvalues. I is the expected
information: the observed one can be indefinite in an excess-hazard model, and the criterion would
then have spikes where I + S is singular.

A correction is only weakly told apart from the baseline, so a penalised one changes three things:

- The unpenalised parameters u are maximised over, not integrated out, which adds log|I[u, u]| / 2.
  Otherwise the criterion rewards a correction that drives a baseline rate, and with it the
  information about its logarithm, to zero.
- Each of its smoothing parameters has a prior: 1 / sqrt(smoothing) is a unit exponential. Without
  one, a cohort that says little gets no correction and intervals as narrow as if none were needed.
- The uncertainty of those smoothing parameters is added to the covariance, to first order.
"""

from dataclasses import replace

import numpy as np

from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.estimation.excess.newton import Maximum, maximise
from lifeledger.estimation.excess.point import Point
from lifeledger.estimation.excess.reparameterisation import from_coordinates, to_coordinates
from lifeledger.lifetable_models.grid import Flags, Floats

_LOG_SMOOTHING = (-5.0, 14.0)  # from next to no penalty to next to a constraint
_PROBE = 1e-4  # in log smoothing, for the change in I
_STEP = 0.25  # in log smoothing, for the criterion's curvature
_PRIOR_CURVATURE = 0.25  # at the prior's mode, in log smoothing
_LEVEL = 5e-3  # a slope of the criterion at which the search ends
_MOST_NEWTON_STEPS = 25
_MOST_SEARCHES = 3
_LONGEST_STEP = 3.0  # in log smoothing
_FAILED = 1e300  # the criterion where no maximum was found


class MarginalLikelihood:
    """Minus the log marginal likelihood, with its gradient, as a function of log smoothing."""

    def __init__(self, likelihood: Likelihood, start: Floats) -> None:
        self._likelihood = likelihood
        self._start = start
        # Ranks are judged in units of the log hazard, so that a covariate's unit has no say.
        self._unit = unit = np.array([[1 / each.spread] for each in likelihood.parameters])
        total = likelihood.penalty(np.zeros(len(likelihood.penalties)))
        values, vectors = np.linalg.eigh(unit * total * unit.T)
        self._penalised = vectors[:, values > 1e-10 * values.max()]
        self.best: tuple[float, Floats, Maximum] | None = None
        self.curvature = np.empty((0, 0))  # roughly, at the last call
        self._last: tuple[Maximum, Floats] | None = None  # the best fit, and its penalty

    def __call__(self, log_smoothing: Floats) -> tuple[float, Floats]:
        likelihood, span = self._likelihood, self._unit * self._penalised
        penalty = likelihood.penalty(log_smoothing)
        found = self._maximum(penalty)
        if not found.converged:
            if self.best is None:
                self.best = (np.inf, log_smoothing.copy(), found)
            return _FAILED, np.zeros(log_smoothing.size)
        free, estimate = ~(found.at_zero | found.unidentified), found.parameters
        point = likelihood.at(estimate, penalty)
        information = _information(likelihood, point, free)
        block = np.ix_(free, free)
        posterior, prior = information + penalty[block], span.T @ penalty @ span
        determinants = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(posterior)[1]
        inverse, prior_inverse = np.linalg.inv(posterior), span @ np.linalg.solve(prior, span.T)
        if likelihood.correction.penalties:
            values, vectors = np.linalg.eigh(self._penalised[free] @ self._penalised[free].T)
            unpenalised = self._unit[free] * vectors[:, values < 1e-8]
            within = unpenalised.T @ information @ unpenalised
            determinants += np.linalg.slogdet(within)[1]
            inverse -= unpenalised @ np.linalg.solve(within, unpenalised.T)
        own = slice(len(likelihood.baseline.penalties), None)
        size = np.exp(-log_smoothing[own] / 2)
        value = -found.objective - determinants / 2 + float(np.sum(size - np.log(size)))
        if self.best is None or value < self.best[0]:
            self.best = (value, log_smoothing.copy(), found)
            self._start = self._start if found.infinite.any() else estimate
            self._last = None if found.on_boundary.any() else (found, penalty)

        weighing = np.zeros(penalty.shape)
        weighing[block] = inverse
        parts = np.exp(log_smoothing)[:, None, None] * likelihood.penalties
        pulls = parts @ estimate
        moves = pulls @ found.covariance
        changes = _trace_changes(likelihood, point, weighing, -_PROBE * moves) / _PROBE
        of_posterior, of_prior = weighing @ parts, prior_inverse @ parts
        traces = np.einsum("kii->k", of_posterior - of_prior)
        gradient = (pulls @ estimate + traces + changes) / 2
        # As it would be if the log-likelihood were quadratic.
        products = [np.einsum("jab,kba->jk", each, each) for each in (of_prior, of_posterior)]
        self.curvature = np.diag(gradient) - moves @ pulls.T + (products[0] - products[1]) / 2
        gradient[own] += (1 - size) / 2
        return value, gradient

    def _maximum(self, penalty: Floats) -> Maximum:
        """From where the best fit so far would move to if its log-likelihood were quadratic."""
        likelihood = self._likelihood
        if self._last is not None and likelihood.baseline.reparameterisation is None:
            last, before = self._last
            shrinking = np.eye(len(penalty)) + last.covariance @ (penalty - before)
            start = np.linalg.lstsq(shrinking, last.parameters)[0].astype(np.float64)
            found = maximise(likelihood, start, penalty)
            if found.converged and not found.on_boundary.any():
                return found
        return maximise(likelihood, self._start, penalty)


def _newton(criterion: MarginalLikelihood, log_smoothing: Floats) -> tuple[Floats, bool]:
    """Where Newton's method ends on the criterion's rough curvature, and whether at a minimum."""
    value, gradient = criterion(log_smoothing)
    for _ in range(_MOST_NEWTON_STEPS):
        downhill = np.clip(log_smoothing - gradient, *_LOG_SMOOTHING) - log_smoothing
        free = np.flatnonzero(np.abs(downhill) > _LEVEL / 10)
        if value >= _FAILED or np.abs(downhill).max() < _LEVEL:
            return log_smoothing, value < _FAILED
        values, vectors = np.linalg.eigh(criterion.curvature[np.ix_(free, free)])
        step = np.zeros(log_smoothing.size)
        step[free] = -(vectors / np.maximum(np.abs(values), 1e-6)) @ vectors.T @ gradient[free]
        # Towards a constraint the criterion levels off exponentially, and Newton's steps are all 1.
        step = np.clip(step * (1 + np.clip(step, 0, 1) ** 2), -_LONGEST_STEP, _LONGEST_STEP)
        for share in (1, 0.4, 0.1):
            trial = np.clip(log_smoothing + share * step, *_LOG_SMOOTHING)
            if (found := criterion(trial))[0] < value:
                log_smoothing, (value, gradient) = trial, found
                break
        else:
            break
    return log_smoothing, False


def choose_smoothing(
    likelihood: Likelihood, start: Floats, log_smoothing: Floats
) -> tuple[Floats, Maximum, bool]:
    """The log smoothing parameters, the fit with them, and whether the search for them ended."""
    criterion = MarginalLikelihood(likelihood, start)
    settled = False
    if not likelihood.correction.penalties:
        log_smoothing, settled = _newton(criterion, log_smoothing)
    # Where the criterion is not convex the search can learn a false curvature, and must forget it.
    for _ in range(_MOST_SEARCHES * (not settled)):
        from scipy.optimize import minimize  # slow to import

        search = minimize(
            criterion,
            log_smoothing,
            jac=True,
            method="L-BFGS-B",
            bounds=[_LOG_SMOOTHING] * log_smoothing.size,
            options={"gtol": _LEVEL, "ftol": 1e-13, "maxiter": 100, "maxls": 10},
        )
        downhill = np.clip(search.x - search.jac, *_LOG_SMOOTHING) - search.x
        settled = bool(np.abs(downhill).max() < 0.1)
        if settled or np.array_equal(search.x, log_smoothing):
            break
        log_smoothing = search.x
    assert criterion.best is not None
    _, chosen, found = criterion.best
    if found.converged and likelihood.correction.penalties:
        found = replace(
            found, covariance=found.covariance + _from_smoothing(likelihood, found, chosen)
        )
    return chosen, found, settled


def _from_smoothing(likelihood: Likelihood, found: Maximum, log_smoothing: Floats) -> Floats:
    """The covariance that the estimates inherit from the correction's smoothing parameters."""
    own = np.arange(len(likelihood.baseline.penalties), log_smoothing.size)
    criterion = MarginalLikelihood(likelihood, found.parameters)
    steps = _STEP * np.eye(log_smoothing.size)[own]
    here = criterion(log_smoothing)[1]
    curvature = (
        np.array([criterion(log_smoothing + each)[1] - here for each in steps])[:, own] / _STEP
    )
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    pulls = [np.exp(log_smoothing[at]) * likelihood.penalties[at] @ found.parameters for at in own]
    slopes = found.covariance @ np.transpose(pulls) @ vectors
    return (slopes / np.maximum(values, _PRIOR_CURVATURE)) @ slopes.T


def degrees_of_freedom_lost(likelihood: Likelihood, found: Maximum, penalty: Floats) -> float:
    """The number of parameters less the effective number: the trace of (I + S)^-1 S."""
    free = ~(found.at_zero | found.unidentified)
    information = _information(likelihood, likelihood.at(found.parameters, penalty), free)
    penalty = penalty[np.ix_(free, free)]
    return float(np.trace(np.linalg.solve(information + penalty, penalty)))


def _trace_changes(likelihood: Likelihood, point: Point, weighing: Floats, steps: Floats) -> Floats:
    """The change in the trace of `weighing` times the information, over each short step."""
    trace = point.information_trace(weighing)

    def at(parameters: Floats) -> float:
        return trace(likelihood.at(parameters, point.penalty))

    if (reparameterisation := likelihood.baseline.reparameterisation) is None:
        return np.array([at(point.parameters + step) for step in steps]) - trace(point)
    # On a curved ridge the information is near singular, and a straight, one-sided step's
    # second-order error would swamp the change.
    centre = to_coordinates(reparameterisation, point.parameters)
    jacobian = from_coordinates(reparameterisation, centre)[1]
    steps = np.linalg.solve(jacobian, steps.T).T.astype(np.float64)
    ahead, behind = (
        np.array([at(from_coordinates(reparameterisation, each)[0]) for each in ends])
        for ends in (centre + steps, centre - steps)
    )
    return (ahead - behind) / 2


def _information(likelihood: Likelihood, point: Point, free: Flags) -> Floats:
    # The floor keeps the determinant finite when a level has no deaths and so no information.
    floor = np.diag([1e-6 * each.spread**2 for each in likelihood.parameters])
    return (point.expected_information + floor)[np.ix_(free, free)]
