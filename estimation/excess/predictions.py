"""Net survival and excess hazard of groups of patients, and contrasts between groups.

A group's net survival is the mean of its members'. Its excess hazard is the hazard of that mean
survival, in which each member counts for as long as they survive: not the mean of their hazards.
"""

from dataclasses import dataclass

import numpy as np

from lifeledger.estimation.excess.cohort import Covariates
from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.uncertainty import Uncertainty
from lifeledger.lifetable_models.grid import Floats, Integers

_BLOCK = 1 << 12


@dataclass(frozen=True)
class Marginal:
    """One group at each time, with gradients [time, parameter]."""

    failure: Floats  # 1 - net survival, which keeps its digits near diagnosis
    survival: Floats
    survival_gradient: Floats
    log_hazard: Floats
    log_hazard_gradient: Floats


@dataclass(frozen=True)
class Band:
    """An estimate at each time, with its limits."""

    quantity: str
    estimate: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Sums:
    """Weighted sums over a group's members, [time] or [time, parameter]. Groups add."""

    weight: float
    values: Floats  # failure, survival, and survival x hazard
    gradients: Floats  # of the last two

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.weight + other.weight, self.values + other.values, self.gradients + other.gradients
        )

    def marginal(self) -> Marginal:
        failure, survival, density = self.values
        of_survival, of_density = self.gradients
        with np.errstate(all="ignore"):
            of_log_hazard = of_density / density[:, None] - of_survival / survival[:, None]
            log_hazard = np.log(density / survival)
        total = self.weight
        return Marginal(
            failure / total, survival / total, of_survival / total, log_hazard, of_log_hazard
        )


def sums_over(
    fit: Fit, covariates: Covariates, weight: Floats, members: Integers, times: Floats
) -> Sums:
    """Sum over the `members` of a group, at increasing `times`."""
    baseline, split = fit.likelihood.baseline, fit.likelihood.split
    values, gradients = np.zeros((3, times.size)), np.zeros((2, times.size, fit.parameters.size))
    with np.errstate(all="ignore"):
        for rows in np.split(members, range(_BLOCK, members.size, _BLOCK)):
            own = weight[rows]
            hazards = baseline.at_times(fit.parameters[:split], covariates.take(rows), times)
            for at, at_time in enumerate(hazards):
                survival = own * np.exp(-at_time.cumulative)
                density = survival * at_time.hazard
                values[:, at] += -own @ np.expm1(-at_time.cumulative), survival.sum(), density.sum()
                gradients[0, at, :split] -= at_time.cumulative_slope @ survival
                gradients[1, at, :split] += (
                    at_time.hazard_slope @ survival - at_time.cumulative_slope @ density
                )
    return Sums(float(weight[members].sum()), values, gradients)


def bands(group: Marginal, uncertainty: Uncertainty) -> list[Band]:
    """Net survival with limits on the log-log scale, and excess hazard on the log scale."""
    with np.errstate(all="ignore"):
        survival = np.minimum(group.survival, 1)
        cumulative = -np.where(survival > 0.5, np.log1p(-group.failure), np.log(survival))
        error = uncertainty.of_functions(group.survival_gradient) / (survival * cumulative)
        stretch = np.exp(uncertainty.z * np.where(cumulative > 0, error, 0))
        limits = np.exp(-cumulative * stretch), np.exp(-cumulative / stretch)
    return [
        Band("net_survival", np.exp(-cumulative), *limits),
        _from_logs("excess_hazard", group.log_hazard, group.log_hazard_gradient, uncertainty),
    ]


def contrast_bands(of: Marginal, against: Marginal, uncertainty: Uncertainty) -> list[Band]:
    """The difference in net survival, and the ratio of excess hazards."""
    gap = of.survival - against.survival
    reach = uncertainty.z * uncertainty.of_functions(
        of.survival_gradient - against.survival_gradient
    )
    log_ratio = of.log_hazard - against.log_hazard
    gradient = of.log_hazard_gradient - against.log_hazard_gradient
    return [
        Band("net_survival_difference", gap, gap - reach, gap + reach),
        _from_logs("excess_hazard_ratio", log_ratio, gradient, uncertainty),
    ]


def _from_logs(quantity: str, logs: Floats, gradients: Floats, uncertainty: Uncertainty) -> Band:
    with np.errstate(all="ignore"):
        reach = uncertainty.z * uncertainty.of_functions(gradients)
        return Band(quantity, np.exp(logs), np.exp(logs - reach), np.exp(logs + reach))


def default_times(last_time: float) -> Floats:
    """Up to 20 round times within follow-up, which include each whole year if there is room."""
    steps = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 5, 10]
    step = next((each for each in steps if last_time / each < 21), last_time / 20)
    return np.round(step * np.arange(1, max(int(last_time / step + 1e-9), 1) + 1), 9)
