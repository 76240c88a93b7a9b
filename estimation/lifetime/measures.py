"""What is summed over a group's lives: years lived, and deaths by cause."""

from collections.abc import Callable

import numpy as np
from scipy.special import exprel

from lifeledger.lifetable_models.grid import Floats

# Mean results [..., result], from times, weights, and the cumulative excess and population hazards
# [..., patient, time].
Measure = Callable[[Floats, Floats, Floats, Floats], Floats]


def area_under(survival: Floats, times: Floats, discount_rate: float = 0.0) -> Floats:
    """Along the last axis. It is exact for a hazard that is constant between `times`."""
    logs = np.log(np.maximum(survival, 1e-300)) - np.log1p(discount_rate) * times
    return np.asarray((np.exp(logs[..., :-1]) * exprel(np.diff(logs))) @ np.diff(times))


def life_years(discount_rates: tuple[float, ...]) -> Measure:
    """Years lived, at each rate of discount."""

    def measure(times: Floats, weight: Floats, excess: Floats, population: Floats) -> Floats:
        alive = weight @ np.exp(-excess - population) / weight.sum()
        return np.stack([area_under(alive, times, rate) for rate in discount_rates], axis=-1)

    return measure


def years_lived_and_lost(
    times: Floats, weight: Floats, excess: Floats, population: Floats
) -> Floats:
    """Years lived, and how many more there would be with no excess hazard."""
    lived, expected = (
        area_under(weight @ np.exp(-hazard) / weight.sum(), times)
        for hazard in (excess + population, population)
    )
    return np.stack([lived, expected - lived], axis=-1)


def crude_probabilities(wanted: Floats) -> Measure:
    """Of death from the disease by each of the `wanted` times, and then from other causes.

    A step's deaths are shared as its two hazards are, so no hazard is needed at time 0, where it
    may be infinite.
    """

    def measure(times: Floats, weight: Floats, excess: Floats, population: Floats) -> Floats:
        total, ends = excess + population, np.searchsorted(times, wanted - 1e-9) - 1
        at_risk = np.exp(-total[..., :-1]) * exprel(-np.diff(total))
        deaths = (np.cumsum(weight @ (at_risk * np.diff(x)), axis=-1) for x in (excess, population))
        return np.concatenate([each[..., ends] for each in deaths], axis=-1) / float(weight.sum())

    return measure
