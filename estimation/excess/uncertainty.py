"""Standard errors and intervals of a fit, with the life table's own uncertainty if it is drawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.likelihood import Likelihood
from lifeledger.estimation.excess.newton import maximise
from lifeledger.estimation.excess.profile import is_profiled, profile_interval
from lifeledger.estimation.expected_mortality import expected_mortality
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Floats, RateGrid


@dataclass(frozen=True)
class TableSpread:
    """The covariance of the estimates over draws of the life table."""

    covariance: Floats
    used: int
    failed: int


def table_spreads(fits: Sequence[Fit], grids: Iterable[RateGrid]) -> list[TableSpread]:
    """Refit models of one baseline to each draw, with breakpoints and smoothing held fixed."""
    if not fits:
        return []
    shared = fits[0].likelihood
    cohort, paths = shared.cohort, shared.cohort.paths
    assert paths is not None
    changes: list[list[Floats]] = [[] for _ in fits]
    draws = 0
    for grid in grids:
        draws += 1
        drawn = replace(paths, grid=grid)
        expected = expected_mortality(drawn, cohort.entry, cohort.exit)
        redrawn = replace(
            cohort,
            paths=drawn,
            population_rate=expected.at_exit,
            population_cumulative=expected.cumulative,
        )
        for fit, own in zip(fits, changes, strict=True):
            correction = fit.likelihood.correction
            population = correction.bind(redrawn)
            likelihood = Likelihood(redrawn, shared.baseline, correction, shared.excess, population)
            found = maximise(likelihood, fit.parameters, fit.penalty, tolerance=1e-7)
            if found.converged and not (found.infinite & ~fit.maximum.infinite).any():
                own.append(np.where(fit.maximum.infinite, 0, found.parameters - fit.parameters))
    return [
        TableSpread(_covariance(own, fit.parameters.size), len(own), draws - len(own))
        for fit, own in zip(fits, changes, strict=True)
    ]


def _covariance(draws: list[Floats], size: int) -> Floats:
    if len(draws) < 2:
        return np.full((size, size), np.nan)
    return np.atleast_2d(np.cov(draws, rowvar=False))


@dataclass(frozen=True)
class Uncertainty:
    """By the law of total variance, the table's covariance adds to the cohort's."""

    fit: Fit
    confidence: float = 0.95
    table: TableSpread | None = None

    @property
    def z(self) -> float:
        return normal_quantile(self.confidence)

    @cached_property
    def covariance(self) -> Floats:
        own = self.fit.covariance
        return own if self.table is None else own + self.table.covariance

    @cached_property
    def standard_errors(self) -> Floats:
        """NaN on a boundary, where there is no such thing."""
        errors = np.sqrt(np.abs(self.covariance.diagonal()))
        return np.where(self.fit.maximum.on_boundary, np.nan, errors)

    def interval(self, position: int) -> tuple[float, float]:
        """By profile likelihood where Wald's would mislead."""
        fit = self.fit
        estimate = float(fit.parameters[position])
        non_negative = fit.likelihood.parameters[position].non_negative
        if not is_profiled(fit, position):
            reach = self.z * float(self.standard_errors[position])
            return estimate - reach, estimate + reach
        lower, upper = profile_interval(fit, position, self.confidence)
        if self.table is None:
            return lower, upper
        # Each arm of the profile interval is combined with the table's as two variances are.
        from_table = self.z * np.sqrt(self.table.covariance[position, position])
        lower = estimate - float(np.hypot(estimate - lower, from_table))
        upper = estimate + float(np.hypot(upper - estimate, from_table))
        return (float(np.maximum(lower, 0)) if non_negative else lower), upper

    def reported(self, position: int, limits: tuple[float, float]) -> tuple[float, ...]:
        """A parameter's estimate, standard error and limits, on the scale of its table."""
        scale = self.fit.likelihood.parameters[position].reported_as
        values = np.array([self.fit.parameters[position], *limits])
        with np.errstate(all="ignore"):
            error = float(self.standard_errors[position] * scale.slope(values)[0])
            estimate, lower, upper = scale.value(values).tolist()
        return estimate, error, lower, upper

    def of_functions(self, gradients: Floats) -> Floats:
        """The delta method's standard error for each row of `gradients`."""
        variance = np.einsum("...i,...i->...", gradients @ self.covariance, gradients)
        return np.sqrt(np.maximum(variance, 0))
