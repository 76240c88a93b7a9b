"""Predictions with their standard errors and limits, and the scales on which limits are set."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit

from lifeledger.estimation.pooling import pool
from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class LimitScale:
    """A rising transformation on which an estimate is nearer to normal."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    bounds: tuple[float, float] = (-np.inf, np.inf)


NATURAL = LimitScale(np.positive, np.positive, np.ones_like)
DIFFERENCE = LimitScale(np.positive, np.positive, np.ones_like, (-1, 1))
LOG = LimitScale(np.log, np.exp, np.reciprocal)
LOGIT = LimitScale(logit, expit, lambda p: 1 / (p * (1 - p)), (0, 1))
LOG_LOG = LimitScale(
    lambda s: -np.log(-np.log(s)),
    lambda x: np.exp(-np.exp(-x)),
    lambda s: -1 / (s * np.log(s)),
    (0, 1),
)


@dataclass(frozen=True)
class Linear:
    """Values [group, point], with gradients [group, point, parameter]."""

    value: Floats
    gradient: Floats

    def __sub__(self, other: "Linear") -> "Linear":
        return Linear(self.value - other.value, self.gradient - other.gradient)

    def __truediv__(self, other: "Linear") -> "Linear":
        with np.errstate(all="ignore"):
            ratio = self.value / other.value
            change = self.gradient - ratio[..., None] * other.gradient
            return Linear(ratio, change / other.value[..., None])

    def mixed(self, shares: csr_array) -> "Linear":
        return Linear(mix(shares, self.value), mix(shares, self.gradient))

    def at(self, points: slice) -> "Linear":
        return Linear(self.value[:, points], self.gradient[:, points])

    def errors(self, covariance: Floats) -> Floats:
        """By the delta method."""
        with np.errstate(all="ignore"):
            variance = np.einsum("...i,...i->...", self.gradient @ covariance, self.gradient)
            return np.sqrt(np.maximum(variance, 0))


def mix(shares: csr_array, values: Floats) -> Floats:
    """Weighted sums over the first axis, with `shares` [sum, group]."""
    return np.asarray(shares @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


@dataclass(frozen=True)
class Band:
    """Estimates with their standard errors and limits, in arrays of one shape."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def on(cls, scale: LimitScale, estimate: Floats, se: Floats, confidence: float) -> Self:
        """An estimate that the scale does not reach, such as a negative hazard, keeps its own."""
        reach = normal_quantile(confidence) * se
        with np.errstate(all="ignore"):
            centre, arm = scale.forward(estimate), reach * scale.slope(estimate)
            lower, upper = (
                np.where(
                    np.isfinite(centre), scale.back(centre + side * arm), estimate + side * reach
                )
                for side in (-1, 1)
            )
        return cls._within(scale, estimate, se, lower, upper)

    @classmethod
    def pooled(cls, scale: LimitScale, each: "Band", confidence: float) -> Self:
        """Rubin's rules over the first axis. Each arm is pooled apart, so a skew is kept."""
        z = normal_quantile(confidence)

        def by(way: LimitScale) -> Floats:
            centre = way.forward(each.estimate)
            whole = pool(centre, (each.se * way.slope(each.estimate)) ** 2)
            lower, upper = (
                way.back(
                    pool(centre, ((way.forward(limit) - centre) / z) ** 2).limits(confidence)[end]
                )
                for end, limit in enumerate((each.lower, each.upper))
            )
            estimate = way.back(whole.estimate)
            return np.array([estimate, whole.se / way.slope(estimate), lower, upper])

        with np.errstate(all="ignore"):
            scaled = by(scale)
            return cls._within(scale, *np.where(np.isfinite(scaled).all(0), scaled, by(NATURAL)))

    @classmethod
    def _within(
        cls, scale: LimitScale, estimate: Floats, se: Floats, lower: Floats, upper: Floats
    ) -> Self:
        lower, upper = np.clip(lower, *scale.bounds), np.clip(upper, *scale.bounds)
        return cls(estimate, se, np.minimum(lower, estimate), np.maximum(upper, estimate))
