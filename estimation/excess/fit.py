"""Fit one model: the estimates and their covariance, and nothing that costs more."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifeledger.estimation.excess.baselines.baseline import Baseline
from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.correction import Correction
from lifeledger.estimation.excess.corrections.none import Uncorrected
from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.estimation.excess.newton import Maximum, maximise
from lifeledger.estimation.excess.point import Point
from lifeledger.estimation.excess.smoothing import choose_smoothing, degrees_of_freedom_lost
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

_FIRST_LOG_SMOOTHING = 2.0
_FEW_DEATHS = 500
_WITHIN_REACH = 8.0  # log-likelihood below the maximum: twice the deviance at a 99.5% limit


@dataclass(frozen=True)
class Fit:
    """A fitted model. With penalties, `n_parameters` is effective and `covariance` Bayesian."""

    likelihood: Likelihood
    maximum: Maximum
    log_smoothing: Floats
    n_parameters: float
    candidates: int = 1  # the number of fits that a search chose this one from

    @property
    def parameters(self) -> Floats:
        return self.maximum.parameters

    @property
    def covariance(self) -> Floats:
        return self.maximum.covariance

    @property
    def loglik(self) -> float:
        return self.maximum.loglik

    @property
    def converged(self) -> bool:
        return self.maximum.converged

    @property
    def at_boundary(self) -> bool:
        return bool(self.maximum.on_boundary.any())

    @property
    def aic(self) -> float:
        """As Mba et al. (2020) define it: a searched breakpoint is not a parameter."""
        return -2 * self.loglik + 2 * self.n_parameters

    @property
    def search_aic(self) -> float:
        """AIC plus 2 log(candidates): a search's candidates share one model's prior weight."""
        return self.aic + 2 * float(np.log(self.candidates))

    @property
    def bic(self) -> float:
        """With the deaths as sample size, which cutting a row in two does not change."""
        deaths = self.likelihood.cohort.observed_deaths
        return -2 * self.loglik + float(np.log(deaths)) * self.n_parameters

    @cached_property
    def penalty(self) -> Floats:
        return self.likelihood.penalty(self.log_smoothing)

    @cached_property
    def other_starts(self) -> list[Floats]:
        """Points that fit nearly as well with any `held_at_first` parameter at its starts.

        The likelihood can be all but flat in one, and a profile that sets out from the maximum
        alone would miss the ridges on which these lie.
        """
        likelihood = self.likelihood
        held = np.array([each.held_at_first for each in likelihood.parameters])
        if not held.any():
            return []
        baseline = self.parameters[: likelihood.split]
        found = [
            maximise(likelihood, np.concatenate([baseline, each]), self.penalty, held, 1e-2)
            for each in likelihood.correction.starts()
        ]
        lowest = self.maximum.objective - _WITHIN_REACH
        return [each.parameters for each in found if each.objective > lowest]

    def point(self) -> Point:
        return self.likelihood.at(self.parameters, self.penalty)

    @cached_property
    def _relative_risk(self) -> Floats:
        return np.broadcast_to(self.point().relative_risk, self.likelihood.cohort.exit.shape)

    def cumulative_excess(self, times: Floats, rows: Integers | slice = slice(None)) -> Floats:
        """Of some rows, from diagnosis to times of their own, given their clusters' deaths."""
        cohort, baseline = self.likelihood.cohort, self.likelihood.baseline.within_cluster
        parameters, covariates = self.parameters[: len(baseline.parameters)], cohort.covariates
        within = np.minimum(times, cohort.last_time)
        cumulative = baseline.cumulative(parameters, covariates.take(rows), within)
        return cumulative * self._relative_risk[rows]

    def position(self, name: str, part: str = "covariate") -> int:
        """Where a parameter stands in `parameters` and `covariance`."""
        return [(each.part, each.name) for each in self.likelihood.parameters].index((part, name))

    def corrected(self, correction: Correction) -> "Fit":
        """Fit the same baseline with another correction, starting from this fit."""
        return fit(self.likelihood.corrected(correction), near=self)


def fit_uncorrected(cohort: ExcessCohort, baseline: Baseline, near: Fit | None = None) -> Fit:
    """Esteve's model. Every other starts from it: see `Fit.corrected`."""
    likelihood, inner = Likelihood.of(cohort, baseline, Uncorrected()), baseline.within_cluster
    if near is None and inner is not baseline:
        near = fit_uncorrected(cohort, inner)  # a close start, at a fraction of the cost
    return fit(likelihood, near)


def fit(likelihood: Likelihood, near: Fit | None = None, guess: Floats | None = None) -> Fit:
    """Maximise from the baseline of a fit `near` this one, and a `guess` at the correction.

    Without them, or if they lead nowhere, the model's own starting values are used.
    """
    log_smoothing = np.full(len(likelihood.penalties), _FIRST_LOG_SMOOTHING)
    if near is not None:
        shared = len(likelihood.baseline.penalties)
        log_smoothing[:shared] = near.log_smoothing[:shared]
    penalty = likelihood.penalty(log_smoothing)

    is_small = likelihood.cohort.observed_deaths < _FEW_DEATHS
    try_all = near is None and is_small and likelihood.baseline.has_several_peaks
    found: list[Maximum] = []
    for starts in _rounds_of_starts(likelihood, penalty, near, guess):
        found += [maximise(likelihood, start, penalty) for start in starts]
        best = _best(found)
        if best.converged and not best.infinite.any() and not try_all:
            break

    n_parameters = _informed(likelihood, best)
    if likelihood.penalties and np.isfinite(best.objective):
        log_smoothing, best, settled = choose_smoothing(likelihood, best.parameters, log_smoothing)
        best = replace(best, converged=best.converged and settled)
        n_parameters -= degrees_of_freedom_lost(likelihood, best, likelihood.penalty(log_smoothing))
    return Fit(likelihood, best, log_smoothing, n_parameters)


def fit_at(likelihood: Likelihood, found: Maximum) -> Fit:
    """The fit of a model without penalties, at a maximum already found."""
    return Fit(likelihood, found, np.empty(0), _informed(likelihood, found))


def _rounds_of_starts(
    likelihood: Likelihood, penalty: Floats, near: Fit | None, guess: Floats | None
) -> Iterator[list[Floats]]:
    corrections, split = likelihood.correction.starts(), likelihood.split
    held = np.array([each.held_at_first for each in likelihood.parameters])

    def settled(baseline: Floats, corrections: list[Floats], held: Flags) -> list[Floats]:
        starts = [np.concatenate([baseline, each]) for each in corrections]
        if not held.any():
            return starts
        return [maximise(likelihood, each, penalty, held, 0.2).parameters for each in starts]

    # From a parameter that is infinite there is no gradient to come back by.
    if near is not None and near.converged and not near.maximum.infinite[:split].any():
        baseline = near.parameters[: near.likelihood.split]
        if baseline.size < split:
            rest = likelihood.baseline.starts(likelihood.cohort)[0][baseline.size :]
            baseline = np.append(baseline, rest)
        yield settled(baseline, corrections if guess is None else [guess], held)
    # Effects on the time scale are not identified until the baseline has a shape.
    held = held | [each.part == "time_scale" for each in likelihood.parameters]
    for baseline in likelihood.baseline.starts(likelihood.cohort):
        yield settled(baseline, corrections, held)


def _best(found: list[Maximum]) -> Maximum:
    """The highest point, preferring among equals one that converged."""
    highest = max(each.objective for each in found)
    equals = [each for each in found if each.objective >= highest - 1e-4]
    return max(equals, key=lambda each: (each.converged, each.objective))


def _informed(likelihood: Likelihood, found: Maximum) -> float:
    """The parameters that a criterion counts: not those of cells that nobody passed through."""
    return float(counted(likelihood, found).sum())


def counted(likelihood: Likelihood, found: Maximum) -> Flags:
    """The parameters that were fitted, for criteria and degrees of freedom."""
    return ~found.unidentified | np.array([each.always_counted for each in likelihood.parameters])
