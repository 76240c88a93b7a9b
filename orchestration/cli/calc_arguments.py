"""The text of `calc`'s options, as numbers."""

import math
import re
from collections.abc import Sequence

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.units import DAYS_PER_YEAR, YEARS_PER_WEEK

_UNITS = {
    "year": 1.0,
    "quarter": 1 / 4,
    "month": 1 / 12,
    "week": YEARS_PER_WEEK,
    "day": 1 / DAYS_PER_YEAR,
}
_MOST_AGES = 100_000


def parse_length(text: str) -> float:
    """Years, from `month`, `28d`, `6 months`, `1/52` or `0.5`."""
    match = re.fullmatch(r"(\d*\.?\d+)?(?:/([1-9]\d*))?\s*([a-z]*?)s?", text.strip().lower())
    if match and (match[1] or match[3]):
        for unit, years in _UNITS.items():
            if unit.startswith(match[3]):
                return float(match[1] or 1) / float(match[2] or 1) * years
    raise InputError(
        f'"{text}" is not a length of time. Write year, quarter, month, week or day, or a number '
        "of them such as 28d, 6m or 5y."
    )


def parse_points(texts: Sequence[str]) -> tuple[list[float], list[float]]:
    """Ages and rates, from `60=0.008` and the like."""
    ages, rates = [], []
    for text in texts:
        try:
            age, rate = map(float, re.split("[=:]", text))
        except ValueError:
            raise InputError(f'The point "{text}" is not AGE=RATE, as 60=0.008 is.') from None
        ages.append(age)
        rates.append(rate)
    return ages, rates


def parse_ages(text: str) -> list[float]:
    """Ages, from `60,65`, `50:90` or `50:90:5`."""
    problem = InputError(f'--ages is "{text}". Write a list such as 60,65, or a range: 50:90:5.')
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, step = map(float, (text if text.count(":") > 1 else f"{text}:1").split(":"))
    except ValueError:
        raise problem from None
    if not (0 < step < math.inf and 0 <= (last - first) / step <= _MOST_AGES):
        raise problem
    return [first + step * index for index in range(int((last - first) / step + 1e-9) + 1)]
