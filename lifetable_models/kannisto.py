"""Kannisto's closure of a table that stops early: logit m = a + b (age + 0.5 - 80).

As in the Human Mortality Database, the curve is fitted by Poisson likelihood from age 80. A band's
rate is the curve's mean over those alive in it, so banded and open rows are used as they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

_FROM_AGE = 80
_HORIZON = 131  # nobody in an open band lives to this age
_YOUNGEST_CLOSURE = 60
_PLAUSIBLE_SLOPES = (0.02, 0.25)
_FEWEST_DEATHS = 10
_LEAST_OPEN_SHARE = 0.85  # of the rate that the rows before an open band imply for it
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
    """The rows from age 80, and at least the last three."""
    if len(starts) < 3 or starts[-1] < _YOUNGEST_CLOSURE:
        raise InputError(
            f"Kannisto's curve describes old age, and needs three bands that reach age "
            f"{_YOUNGEST_CLOSURE}. This table's last starts at {starts[-1]}. "
            'Use method "penalised" on counts instead.'
        )
    return starts >= min(_FROM_AGE, starts[-3])


def fit_kannisto(
    starts: Integers, rates: Floats, person_years: Floats, counted: bool = False
) -> Kannisto:
    """Fit tables, [table, band], that share their bands. The last band is open.

    `counted` says that the person-years are a population's, and not only weights.
    """
    used = rows_to_fit(starts)
    stops = np.append(starts[1:], max(_HORIZON, starts[-1] + 1))
    ages = np.arange(starts[used][0], stops[-1])
    covers = ((starts[used, None] <= ages) & (ages < stops[used, None])).astype(float)
    weights = person_years[:, used].copy()
    weights[:, -1] *= _last_row_is_used(starts, rates, person_years, counted)
    data = (ages, covers, rates[:, used], weights)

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


def too_low_to_be_open(starts: Integers, rates: Floats) -> Flags:
    """Which tables' last rate is far below what their rising rates imply for all older ages.

    It is then a closed band's, such as 85-89, or a copy of the row before.
    """
    if len(starts) < 3 or starts[-1] < _YOUNGEST_CLOSURE:
        return np.zeros(len(rates), bool)
    middles = (starts[:-1] + starts[1:]) / 2
    earlier = max(int(np.searchsorted(middles, middles[-1] - 5, side="right")) - 1, 0)
    first, second = logit(np.clip(rates[:, [earlier, -2]], 1e-9, 0.9)).T
    slope = (second - first) / (middles[-1] - middles[earlier])
    usual = np.minimum(slope, USUAL_SLOPE)
    ages = np.arange(starts[-1], starts[-1] + 60)
    curve = _curve(second - usual * (middles[-1] - _FROM_AGE), usual, ages)
    expectancy = np.exp(curve / 2 - np.cumsum(curve, axis=1)).sum(axis=1)
    return (slope > _PLAUSIBLE_SLOPES[0]) & (rates[:, -1] * expectancy < _LEAST_OPEN_SHARE)


def _last_row_is_used(
    starts: Integers, rates: Floats, person_years: Floats, counted: bool
) -> Flags:
    """Published tables often make it up, so it is left out if five others can stand without it.

    Nor is it used if it repeats the row before, as in a table of qx that ends in 1, or is not open.
    """
    used = rows_to_fit(starts)
    few_rows = used.sum() <= 5
    if counted:
        return few_rows | ((rates * person_years)[:, used][:, :-1].sum(axis=1) < _FEWEST_DEATHS)
    return few_rows & (rates[:, -1] != rates[:, -2]) & ~too_low_to_be_open(starts, rates)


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
