"""Rubin's rules for the fits of one model to each imputation of a cohort."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lifeledger.estimation.excess.reparameterisation import from_coordinates, to_coordinates
from lifeledger.estimation.excess.uncertainty import Uncertainty
from lifeledger.estimation.pooling import pool, pooled_covariance
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Floats


class PooledEstimate(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float
    missing_information: float | None


def pooled_estimate(
    numbers: Sequence[Sequence[float]], confidence: float, logged: bool = False
) -> PooledEstimate:
    """From each imputation's estimate, standard error and limits; if `logged`, through their logs.

    Each arm of the interval stands in for the standard error within imputations. So Wald's
    intervals pool exactly by Rubin's rules, and profile intervals keep their shape.
    """
    estimate, error, lower, upper = np.array(numbers, float).T
    if estimate.size == 1:
        return PooledEstimate(estimate[0], error[0], lower[0], upper[0], None)
    with np.errstate(all="ignore"):
        if logged:
            error = error / estimate
            estimate, lower, upper = np.log([estimate, lower, upper])
        z, pooled = normal_quantile(confidence), pool(estimate, error**2)
        spread = pool(estimate, np.zeros(estimate.size))
        lower, upper = (
            pool(estimate, ((limit - estimate) / z) ** 2).limits(confidence)[side]
            if np.isfinite(limit).all()
            else limit.sum()  # infinite, or not found
            for side, limit in enumerate((lower, upper))
        )
        values = np.array([spread.estimate, lower, upper], float)
        values = np.exp(values) if logged else values
        error = pooled.se * (values[0] if logged else 1)
    centre, low, high = values.tolist()
    return PooledEstimate(centre, float(error), low, high, float(pooled.missing_information))


def pooled_parameters(fits: Sequence[Uncertainty]) -> tuple[Floats, Floats]:
    """The mean and the total covariance. A mean of points on a curved ridge is taken along it."""
    estimates = np.array([each.fit.parameters for each in fits])
    covariances = np.array([each.covariance for each in fits])
    if (ridge := fits[0].fit.likelihood.baseline.reparameterisation) is None:
        return estimates.mean(axis=0), pooled_covariance(estimates, covariances)
    estimates = np.array([to_coordinates(ridge, each) for each in estimates])
    inverses = np.linalg.inv([from_coordinates(ridge, each)[1] for each in estimates])
    total = pooled_covariance(estimates, inverses @ covariances @ inverses.transpose(0, 2, 1))
    mean, jacobian, _ = from_coordinates(ridge, estimates.mean(axis=0))
    return mean, jacobian @ total @ jacobian.T
