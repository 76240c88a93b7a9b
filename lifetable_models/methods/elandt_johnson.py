"""Elandt-Johnson's expansion of an abridged l(x): Lagrange interpolation, then Gompertz."""

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.methods.interface import MethodOptions, RateFit
from lifeledger.lifetable_models.methods.survivors import LogSurvivors, fit_survivors, nodes

_GOMPERTZ_FROM = 75
_USUAL_LOG_SLOPE = 0.1
_REPAIR = (
    "the interpolated l(x) rose with age, or the oldest bands' rates did not. Such a band has a "
    "constant hazard instead, and such a Gompertz curve the usual slope."
)


def fit_elandt_johnson(counts: CountGrid, options: MethodOptions) -> RateFit:
    """Single ages are abridged first, to 0, 1, 5, 10 and so on."""
    given, ages = nodes(counts), np.append(counts.ages, counts.ages[-1] + 1)
    used = ((given <= 1) | (given % 5 == 0) | (given == given[0])) & (given <= 85)
    knots = given[used]
    if (knots > 0).sum() < 6 or knots[-1] < 60:
        raise InputError(
            "Elandt-Johnson's method needs six or more bands that end at multiples of five years, "
            'up to age 60 at least. Use method "penalised".'
        )
    join = knots[knots <= _GOMPERTZ_FROM][-1]
    young = ages[ages <= join]
    weights = lagrange_weights(knots, young)
    band = np.searchsorted(knots, young[:-1], side="right") - 1
    covers = (band == np.arange(band[-1] + 1)[:, None]) * 1.0

    def expand(observed: Floats) -> LogSurvivors:
        at_knots = observed[..., used]
        level = -np.diff(at_knots, axis=-1) / np.diff(knots)
        survivors = np.exp(at_knots) @ weights.T
        hazard = -np.diff(np.log(np.maximum(survivors, 1e-300)), axis=-1)
        rises = ((hazard <= 0) @ covers.T) > 0
        hazard = np.where(rises[..., band], level[..., band], hazard)
        old, fell_back = _gompertz_hazards(knots, level, ages[ages >= join])
        total = np.cumsum(np.concatenate([hazard, old], axis=-1), axis=-1)
        repaired = (rises & (level[..., : len(covers)] > 0)).any(axis=-1) | fell_back
        return LogSurvivors(np.pad(-total, [(0, 0), (0, 0), (1, 0)]), repaired)

    return fit_survivors(counts, options, expand, _REPAIR)


def lagrange_weights(knots: Integers, ages: Integers) -> Floats:
    """Six-point weights, [age, knot]: three knots each side where there are. Age 0 is not used."""
    weights, lowest = np.zeros((len(ages), len(knots))), int(knots[0] == 0 and knots[1] == 1)
    for row, age in enumerate(ages):
        if age in knots:
            weights[row] = knots == age
            continue
        first = int(np.clip(np.searchsorted(knots, age) - 3, lowest, len(knots) - 6))
        window = knots[first : first + 6]
        for column, knot in enumerate(window, first):
            others = window[window != knot]
            weights[row, column] = np.prod((age - others) / (knot - others))
    return weights


def _gompertz_hazards(knots: Integers, level: Floats, ages: Integers) -> tuple[Floats, Flags]:
    """Each year's hazard, on the curve through the last three knots."""
    earlier, later = level[..., -2], level[..., -1]
    fell_back = ~((later > earlier) & (earlier > 0))
    ratio = np.divide(later, earlier, out=np.ones_like(later), where=~fell_back)
    slope = np.where(fell_back, _USUAL_LOG_SLOPE, 2 * np.log(ratio) / (knots[-1] - knots[-3]))
    # Set the level so that the curve keeps l(x) at the first and last of the three knots.
    accrued = level[..., -2:] @ np.diff(knots[-3:])
    accrued = np.where(accrued > 0, accrued, level.max(axis=-1) * (knots[-1] - knots[-3]))
    growth = np.exp(np.minimum(slope[..., None] * (ages - knots[-3]), 30))
    scale = accrued / np.expm1(slope * (knots[-1] - knots[-3]))
    return np.clip(
        scale[..., None] * growth[..., :-1] * np.expm1(slope)[..., None], 0, 20
    ), fell_back
