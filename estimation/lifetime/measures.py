"""What is summed over a group's lives: years lived, and deaths by cause."""

import numpy as np
from scipy.special import exprel

from lifeledger.estimation.lifetime.variation import Measure
from lifeledger.lifetable_models.grid import Floats


def area_under(survival: Floats, times: Floats, discount_rate: float = 0.0) -> Floats:
    """Along the last axis. It is exact for a hazard that is constant between `times`."""
    logs = np.log(np.maximum(survival, 1e-300)) - np.log1p(discount_rate) * times
    return np.asarray((np.exp(logs[..., :-1]) * exprel(np.diff(logs))) @ np.diff(times))


def life_years(times: Floats, discount_rates: tuple[float, ...]) -> Measure:
    """Mean years lived, at each rate of discount."""

    def measure(weight: Floats, excess: Floats, population: Floats) -> Floats:
        alive = weight @ np.exp(-excess - population) / weight.sum()
        return np.array([area_under(alive, times, rate) for rate in discount_rates])

    return measure


def years_lived_and_lost(times: Floats) -> Measure:
    """Mean years lived, and how many more there would be with no excess hazard."""

    def measure(weight: Floats, excess: Floats, population: Floats) -> Floats:
        alive = np.array([weight @ np.exp(-excess - population), weight @ np.exp(-population)])
        lived, expected = area_under(alive / weight.sum(), times)
        return np.array([lived, expected - lived])

    return measure


def crude_probabilities(times: Floats, wanted: Floats) -> Measure:
    """Of death from the disease by each of the `wanted` times, and then from other causes.

    A step's deaths are shared as its two hazards are, so no hazard is needed at time 0, where it
    may be infinite.
    """
    ends = np.searchsorted(times, wanted - 1e-9) - 1

    def measure(weight: Floats, excess: Floats, population: Floats) -> Floats:
        total = excess + population
        at_risk = np.exp(-total[:, :-1]) * exprel(-np.diff(total))
        deaths = [weight @ (at_risk * np.diff(each)) for each in (excess, population)]
        return np.asarray(np.cumsum(deaths, axis=1)[:, ends].ravel() / weight.sum())

    return measure
