"""The choice of smoothing parameters, by Laplace's approximation to the marginal likelihood.

A penalty is a normal prior with precision S. With the coefficients integrated out,

    log marginal likelihood = penalised log-likelihood + log|S|+ / 2 - log|I + S| / 2

at the penalised maximum, where |S|+ is the product of the non-zero eigenvalues. I is the expected
information: the observed one can be indefinite in an excess-hazard model, and the criterion would
then have spikes where I + S is singular.
"""

import numpy as np
from scipy.optimize import minimize

from estimation.excess.likelihood import Likelihood
from estimation.excess.newton import Maximum, maximise
from lifetable_models.grid import Flags, Floats

_LOG_SMOOTHING = (-5.0, 14.0)  # from next to no penalty to next to a constraint
_PROBE = 1e-4  # in log smoothing, for the change in I


class MarginalLikelihood:
    """Minus the log marginal likelihood, with its gradient, as a function of log smoothing."""

    def __init__(self, likelihood: Likelihood, start: Floats) -> None:
        self._likelihood = likelihood
        self._start = start
        values, vectors = np.linalg.eigh(likelihood.penalty(np.zeros(len(likelihood.penalties))))
        self._penalised = vectors[:, values > 1e-10 * values.max()]
        self.best: tuple[float, Floats, Maximum] | None = None

    def __call__(self, log_smoothing: Floats) -> tuple[float, Floats]:
        likelihood, span = self._likelihood, self._penalised
        penalty = likelihood.penalty(log_smoothing)
        found = maximise(likelihood, self._start, penalty)
        if not found.converged:
            if self.best is None:
                self.best = (np.inf, log_smoothing.copy(), found)
            return 1e300, np.zeros(log_smoothing.size)
        free, estimate = ~(found.at_zero | found.inert), found.parameters
        information = _information(likelihood, estimate, penalty, free)
        block = np.ix_(free, free)
        posterior, prior = information + penalty[block], span.T @ penalty @ span
        determinants = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(posterior)[1]
        value = -found.objective - determinants / 2
        if self.best is None or value < self.best[0]:
            self.best = (value, log_smoothing.copy(), found)
            self._start = self._start if found.runaway.any() else estimate

        inverse, prior_inverse = np.linalg.inv(posterior), span @ np.linalg.solve(prior, span.T)
        gradient = np.empty(log_smoothing.size)
        for which, matrix in enumerate(likelihood.penalties):
            part = np.exp(log_smoothing[which]) * matrix
            moved = estimate - _PROBE * found.covariance @ part @ estimate
            change = (_information(likelihood, moved, penalty, free) - information) / _PROBE
            traces = np.sum(inverse * (part[block] + change)) - np.sum(prior_inverse * part)
            gradient[which] = (estimate @ part @ estimate + traces) / 2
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
    return chosen, found, bool(np.abs(downhill).max() < 0.1)


def degrees_of_freedom_lost(likelihood: Likelihood, found: Maximum, penalty: Floats) -> float:
    """The number of parameters less the effective number: the trace of (I + S)^-1 S."""
    free = ~(found.at_zero | found.inert)
    information = _information(likelihood, found.parameters, penalty, free)
    penalty = penalty[np.ix_(free, free)]
    return float(np.trace(np.linalg.solve(information + penalty, penalty)))


def _information(
    likelihood: Likelihood, parameters: Floats, penalty: Floats, free: Flags
) -> Floats:
    # The floor keeps the determinant finite when a level has no deaths and so no information.
    floor = np.diag([1e-6 * each.spread**2 for each in likelihood.parameters])
    return (likelihood.at(parameters, penalty).expected_information + floor)[np.ix_(free, free)]
