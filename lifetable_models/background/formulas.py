"""The hand calculations of background mortality, as ParCC's vignette sets them out.

Only the standard library is imported, so that a command that prints one number starts at once.
"""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lifeledger.lifetable_models.diagnostics import InputError

Interpolation = Literal["linear", "log_linear"]


@dataclass(frozen=True)
class Risk:
    """One risk of death, stated both ways."""

    rate: float
    """Deaths per person-year."""
    probability: float
    """The probability of dying within `years`."""
    years: float


def smr(rate: float, ratio: float, years: float = 1.0) -> Risk:
    """Multiply a population rate by a standardised mortality ratio: p = 1 - exp(-SMR r t).

    The ratio acts on the rate, never on the probability, so no ratio takes that above 1.
    """
    require_not_negative("rate", rate)
    require_not_negative("mortality ratio", ratio)
    require_positive("cycle length", years)
    return _risk(rate * ratio, years)


def deale(observed: float, background: float) -> float:
    """The excess rate implied by two life expectancies: 1 / observed - 1 / background.

    This is the declining exponential approximation of life expectancy. It takes both hazards
    as constant for life, so it is rough wherever background mortality matters.
    """
    require_positive("observed life expectancy", observed)
    require_positive("background life expectancy", background)
    if observed > background:
        raise InputError(
            f"The observed life expectancy ({observed:g}) is above the background one "
            f"({background:g}), so the excess rate would be negative. Check that they are not "
            "swapped, and that both are the years remaining from the same age."
        )
    return 1 / observed - 1 / background


def interpolate(
    age: float, ages: Sequence[float], rates: Sequence[float], method: Interpolation = "linear"
) -> float:
    """The rate at an age between known points, on a straight line in the rate or in its log."""
    if method not in ("linear", "log_linear"):
        raise InputError(f'The method is "{method}". Use "linear" or "log_linear".')
    ages, rates = sorted_points(ages, rates, positive=method == "log_linear")
    if not ages[0] <= age <= ages[-1]:
        raise InputError(
            f"Age {age:g} is outside the points, which run from {ages[0]:g} to {ages[-1]:g}. "
            "Interpolation does not extrapolate: add a point, or use a Gompertz curve."
        )
    above = min(bisect.bisect_right(ages, age), len(ages) - 1)
    share = (age - ages[above - 1]) / (ages[above] - ages[above - 1])
    if method == "linear":
        return (1 - share) * rates[above - 1] + share * rates[above]
    return math.pow(rates[above - 1], 1 - share) * math.pow(rates[above], share)


def convert(
    *,
    rate: float | None = None,
    probability: float | None = None,
    from_years: float = 1.0,
    to_years: float = 1.0,
) -> Risk:
    """Restate a rate or a probability over `from_years` as a risk over `to_years`.

    The hazard is taken as constant. The result's rate is always per person-year.
    """
    require_positive("length to convert from", from_years)
    require_positive("length to convert to", to_years)
    if rate is not None and probability is None:
        require_not_negative("rate", rate)
        return _risk(rate / from_years, to_years)
    if probability is None or rate is not None:
        raise InputError("Give either a rate or a probability, and not both.")
    if not 0 <= probability < 1:
        raise InputError(
            f"The probability is {probability:g}, but it must be at least 0 and below 1: "
            "certain death has no finite rate. Write 12% as 0.12."
        )
    return _risk(-math.log1p(-probability) / from_years, to_years)


def sorted_points(
    ages: Sequence[float], rates: Sequence[float], *, positive: bool
) -> tuple[list[float], list[float]]:
    """Check points of a mortality curve, and put them in order of age."""
    if len(ages) != len(rates):
        raise InputError(
            f"There are {len(ages)} ages and {len(rates)} rates. Give one rate an age."
        )
    if len(ages) < 2:
        raise InputError("A curve needs at least two points, each an age and its rate.")
    points = sorted((float(age), float(rate)) for age, rate in zip(ages, rates, strict=True))
    for index, (age, rate) in enumerate(points):
        require_not_negative("age", age)
        require_not_negative(f"rate at age {age:g}", rate)
        if positive and rate == 0:
            raise InputError(
                f"The rate at age {age:g} is 0, which has no logarithm. Leave that age out."
            )
        if index and age == points[index - 1][0]:
            raise InputError(
                f"Two points have equal ages ({age:g}), so no slope runs between them. "
                "Give rates at different ages."
            )
    return [age for age, _ in points], [rate for _, rate in points]


def require_not_negative(name: str, value: float) -> None:
    """Refuse anything but a finite number from 0 up."""
    _require_finite(name, value)
    if value < 0:
        raise InputError(f"The {name} is {value:g}, but it cannot be negative. Give 0 or more.")


def require_positive(name: str, value: float) -> None:
    """Refuse anything but a finite number above 0."""
    _require_finite(name, value)
    if value <= 0:
        raise InputError(f"The {name} is {value:g}, but it must be above 0.")


def _require_finite(name: str, value: float) -> None:
    if not math.isfinite(value):
        raise InputError(f"The {name} is {value:g}, but it must be a finite number.")


def _risk(rate: float, years: float) -> Risk:
    _require_finite("resulting rate", rate)
    return Risk(rate=float(rate), probability=-math.expm1(-float(rate) * years), years=years)
