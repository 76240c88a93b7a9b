"""Kannisto's closure of a table that stops early: logit m = a + b (age + 0.5 - 80).

As in the Human Mortality Database, the curve is fitted by Poisson likelihood from age 80. A band's
rate is the curve's mean over those alive in it, so banded and open rows are used as they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lifetable_models.findings import InputError
from lifetable_models.grid import Flags, Floats, Integers

_FROM_AGE = 80
_HORIZON = 131  # nobody in an open band lives to this age
_YOUNGEST_CLOSURE = 60
_PLAUSIBLE_SLOPES = (0.02, 0.25)
USUAL_SLOPE = 0.11


@dataclass(frozen=True)
class Kannisto:
    """One curve for each table. `fell_back` marks those whose slope is the usual one."""

    level: Floats
    slope: Floats
    fell_back: Flags

    def rates(self, ages: Integers) -> Floats:
        return _curve(self.level, self.slope, ages)


def rows_to_fit(starts: Integers) -> Flags:
    """The rows from age 80, and at least the last three.

    The last row is left out if five others remain, as published tables often make it up.
    """
    if len(starts) < 3 or starts[-1] < _YOUNGEST_CLOSURE:
        raise InputError(
            f"Kannisto's curve describes old age, and needs three bands that reach age "
            f"{_YOUNGEST_CLOSURE}. This table's last starts at {starts[-1]}. "
            'Use method "penalised" on counts instead.'
        )
    used = starts >= min(_FROM_AGE, starts[-3])
    used[-1] = used.sum() <= 5
    return used


def fit_kannisto(starts: Integers, rates: Floats, person_years: Floats) -> Kannisto:
    """Fit tables, [table, band], that share their bands. The last band is open."""
    used = rows_to_fit(starts)
    stops = np.append(starts[1:], max(_HORIZON, starts[-1] + 1))
    ages = np.arange(starts[used][0], stops[-1])
    covers = ((starts[used, None] <= ages) & (ages < stops[used, None])).astype(float)
    data = (ages, covers, rates[:, used], person_years[:, used])

    level, slope, settled = _score(*data, free_slope=True)
    fell_back = ~settled | (slope < _PLAUSIBLE_SLOPES[0]) | (slope > _PLAUSIBLE_SLOPES[1])
    if fell_back.any():
        fixed_level, _, _ = _score(*data, free_slope=False)
        level = np.where(fell_back, fixed_level, level)
        slope = np.where(fell_back, USUAL_SLOPE, slope)
    return Kannisto(level, slope, fell_back)


def stationary_person_years(starts: Integers, rates: Floats) -> Floats:
    """Weights for a table that has no counts: the years that its own survivors live."""
    hazard = rates * np.append(np.diff(starts), 1e3)
    entering = np.exp(hazard - np.cumsum(hazard, axis=-1))
    return entering * -np.expm1(-np.maximum(hazard, 1e-12)) / np.maximum(rates, 1e-12)


def close_rates(starts: Integers, rates: Floats, ages: Integers) -> Floats:
    """One ready-made table's rates at these old ages."""
    weights = stationary_person_years(starts, rates)
    return fit_kannisto(starts, rates[None], weights[None]).rates(ages)[0]


def _curve(level: Floats, slope: Floats, ages: Integers) -> Floats:
    return expit(level[:, None] + slope[:, None] * (ages + 0.5 - _FROM_AGE))


def _score(
    ages: Integers, covers: Floats, rates: Floats, person_years: Floats, free_slope: bool
) -> tuple[Floats, Floats, Flags]:
    """Fisher scoring on all the tables at once."""

    def log_band_rates(level: Floats, slope: Floats) -> Floats:
        curve = _curve(level, slope, ages)
        alive = np.exp(curve / 2 - np.cumsum(curve, axis=1))
        return np.log(((alive * curve) @ covers.T) / (alive @ covers.T))

    weight = person_years / np.maximum(person_years.sum(axis=1, keepdims=True), 1e-300)
    crude = np.clip((weight * rates).sum(axis=1), 1e-4, 0.9)
    slope = np.full(len(rates), USUAL_SLOPE)
    level = logit(crude) - slope * (weight @ ages[covers.argmax(axis=1)] + 2 - _FROM_AGE)
    for _ in range(40):
        fitted = log_band_rates(level, slope)
        moved = [log_band_rates(level + 1e-6, slope), log_band_rates(level, slope + 1e-6)]
        jacobian = (np.stack(moved, axis=-1) - fitted[..., None]) * [1e6, 1e6 * free_slope]
        weighted = (jacobian * weight[..., None]).transpose(0, 2, 1)
        information = weighted @ (jacobian * np.exp(fitted)[..., None]) + 1e-12 * np.eye(2)
        step = np.linalg.solve(information, weighted @ (rates - np.exp(fitted))[..., None])[..., 0]
        level = np.clip(level + np.clip(step[:, 0], -1, 1), -10, 5)
        slope = np.clip(slope + np.clip(step[:, 1], -0.05, 0.05), -0.1, 0.5)
        settled = np.abs(step).max(axis=1) < 1e-7
        if settled.all():
            break
    return level, slope, settled
