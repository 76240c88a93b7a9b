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
from scipy.optimize import minimize

from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.estimation.excess.newton import Maximum, maximise
from lifeledger.estimation.excess.reparameterisation import from_coordinates, to_coordinates
from lifeledger.lifetable_models.grid import Flags, Floats

_LOG_SMOOTHING = (-5.0, 14.0)  # from next to no penalty to next to a constraint
_PROBE = 1e-4  # in log smoothing, for the change in I
_STEP = 0.25  # in log smoothing, for the criterion's curvature
_PRIOR_CURVATURE = 0.25  # at the prior's mode, in log smoothing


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

    def __call__(self, log_smoothing: Floats) -> tuple[float, Floats]:
        likelihood, span = self._likelihood, self._unit * self._penalised
        penalty = likelihood.penalty(log_smoothing)
        found = maximise(likelihood, self._start, penalty)
        if not found.converged:
            if self.best is None:
                self.best = (np.inf, log_smoothing.copy(), found)
            return 1e300, np.zeros(log_smoothing.size)
        free, estimate = ~(found.at_zero | found.unidentified), found.parameters
        information = _information(likelihood, estimate, penalty, free)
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

        gradient = np.empty(log_smoothing.size)
        for which, matrix in enumerate(likelihood.penalties):
            part = np.exp(log_smoothing[which]) * matrix
            step = -_PROBE * found.covariance @ part @ estimate
            change = _change_along(step, likelihood, estimate, penalty, free, information) / _PROBE
            traces = np.sum(inverse * (part[block] + change)) - np.sum(prior_inverse * part)
            gradient[which] = (estimate @ part @ estimate + traces) / 2
        gradient[own] += (1 - size) / 2
        return value, gradient


def choose_smoothing(
    likelihood: Likelihood, start: Floats, log_smoothing: Floats
) -> tuple[Floats, Maximum, bool]:
    """The log smoothing parameters, the fit with them, and whether the search for them ended."""
    criterion = MarginalLikelihood(likelihood, start)
    search = minimize(
        criterion,
        log_smoothing,
        jac=True,
        method="L-BFGS-B",
        bounds=[_LOG_SMOOTHING] * log_smoothing.size,
        options={"gtol": 5e-3, "ftol": 1e-13, "maxiter": 100, "maxls": 10},
    )
    assert criterion.best is not None
    _, chosen, found = criterion.best
    downhill = np.clip(search.x - search.jac, *_LOG_SMOOTHING) - search.x
    if found.converged and likelihood.correction.penalties:
        found = replace(
            found, covariance=found.covariance + _from_smoothing(likelihood, found, chosen)
        )
    return chosen, found, bool(np.abs(downhill).max() < 0.1)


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
    information = _information(likelihood, found.parameters, penalty, free)
    penalty = penalty[np.ix_(free, free)]
    return float(np.trace(np.linalg.solve(information + penalty, penalty)))


def _change_along(
    step: Floats, likelihood: Likelihood, start: Floats, penalty: Floats, free: Flags, here: Floats
) -> Floats:
    """The change in the information, which is `here` at `start`, over a short step."""
    if (reparameterisation := likelihood.baseline.reparameterisation) is None:
        return _information(likelihood, start + step, penalty, free) - here
    # On a curved ridge the information is near singular, and a straight, one-sided step's
    # second-order error would swamp the change.
    centre = to_coordinates(reparameterisation, start)
    step = np.linalg.solve(from_coordinates(reparameterisation, centre)[1], step).astype(np.float64)
    ahead, behind = (
        _information(likelihood, from_coordinates(reparameterisation, each)[0], penalty, free)
        for each in (centre + step, centre - step)
    )
    return (ahead - behind) / 2


def _information(
    likelihood: Likelihood, parameters: Floats, penalty: Floats, free: Flags
) -> Floats:
    # The floor keeps the determinant finite when a level has no deaths and so no information.
    floor = np.diag([1e-6 * each.spread**2 for each in likelihood.parameters])
    return (likelihood.at(parameters, penalty).expected_information + floor)[np.ix_(free, free)]
