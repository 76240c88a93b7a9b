"""The Gompertz and Gompertz-Makeham laws: rate = makeham + alpha exp(beta age)."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from lifeledger.lifetable_models.background.formulas import (
    convert,
    require_not_negative,
    sorted_points,
)
from lifeledger.lifetable_models.diagnostics import InputError

_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True)
class Gompertz:
    """A fitted law of mortality."""

    alpha: float
    beta: float
    makeham: float = 0.0
    """The rate that does not depend on age; 0 in the plain Gompertz law."""
    converged: bool = True
    at_boundary: bool = False
    """Makeham's term was fitted and came to its lower limit, 0."""

    def rate(self, age: float) -> float:
        """Deaths per person-year at this age."""
        require_not_negative("age", age)
        return self.makeham + _exp(math.log(self.alpha) + self.beta * age)

    def probability(self, age: float, years: float = 1.0) -> float:
        """The probability of dying within `years`, with the rate held at its value at `age`."""
        return convert(rate=self.rate(age), to_years=years).probability


def gompertz(ages: Sequence[float], rates: Sequence[float], *, makeham: bool = False) -> Gompertz:
    """The law through two points, or fitted to more by least squares on the log rate.

    Through two points, beta = log(r2 / r1) / (age2 - age1) and alpha = r1 / exp(beta age1).
    That is rough, since all rests on two rates: prefer a whole age range.
    """
    ages, rates = sorted_points(ages, rates, positive=True)
    log_rates = [math.log(rate) for rate in rates]
    beta, log_alpha = statistics.linear_regression(ages, log_rates)
    plain = Gompertz(alpha=_alpha(log_alpha), beta=beta)
    return _with_makeham(ages, log_rates, plain) if makeham else plain


def _with_makeham(ages: list[float], log_rates: list[float], plain: Gompertz) -> Gompertz:
    if len(ages) < 3:
        raise InputError("Gompertz-Makeham has three parameters. Give at least three points.")

    # Imported here, so that the plain law costs no start-up time.
    import numpy as np
    from numpy.typing import NDArray
    from scipy.optimize import least_squares

    centre = statistics.fmean(ages)
    centred, target = np.array(ages) - centre, np.array(log_rates)
    lowest = math.exp(min(log_rates))

    def residuals(parameters: NDArray[np.float64]) -> NDArray[np.float64]:
        level, beta, share_of_lowest = parameters
        with np.errstate(divide="ignore"):
            return np.logaddexp(np.log(share_of_lowest * lowest), level + beta * centred) - target

    start = np.array([math.log(plain.alpha) + plain.beta * centre, plain.beta, 0.0])
    fit = least_squares(
        residuals,
        start + np.array([0, 0, 0.5]),
        bounds=([-np.inf, -np.inf, 0], np.inf),
        x_scale="jac",
        xtol=1e-14,
        ftol=1e-14,
        gtol=1e-14,
        max_nfev=2000,
    )
    if 2 * fit.cost >= np.sum(residuals(start) ** 2) - 1e-14:
        return Gompertz(plain.alpha, plain.beta, at_boundary=True)
    level, beta, share_of_lowest = map(float, fit.x)
    return Gompertz(
        _alpha(level - beta * centre), beta, share_of_lowest * lowest, converged=bool(fit.success)
    )


def _alpha(log_alpha: float) -> float:
    return 1 / _exp(-log_alpha) if log_alpha < 0 else _exp(log_alpha)


def _exp(exponent: float) -> float:
    if exponent > _LARGEST_EXPONENT:
        raise InputError(
            "The Gompertz curve is too steep to compute. Check that ages are in years, and give "
            "points further apart."
        )
    return math.exp(exponent)
