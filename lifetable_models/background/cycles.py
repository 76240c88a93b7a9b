"""A cohort's course through the cycles of a Markov model."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from lifeledger.lifetable_models.background.population import (
    Adjustment,
    CycleExposure,
    StartingGroups,
)
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats

EXTINCT = 1e-6
"""A lifetime ends when fewer than this share of the cohort are alive."""

LONGEST_LIFETIME = 1000
"""Years. It binds only where the last rate is below 0.014, as with a ratio near 0."""

_MOST_VALUES = 20_000_000
# Death is certain long before this hazard, and sums of it do not overflow.
LARGEST_HAZARD = 1e290


@dataclass(frozen=True)
class Cycles:
    """The hazard that a cohort accrues in each cycle, and what follows from it."""

    hazard: Floats
    years: float  # the length of a cycle

    @property
    def start(self) -> Floats:
        return np.arange(self.hazard.size, dtype=np.float64) * self.years

    @property
    def rate(self) -> Floats:
        return self.hazard / self.years

    @property
    def probability(self) -> Floats:
        return -np.expm1(-self.hazard)

    @property
    def survival(self) -> Floats:
        """At the end of each cycle."""
        return np.exp(-np.cumsum(self.hazard))

    def life_years(self, discount_rate: float = 0.0) -> Floats:
        """The years lived in each cycle, by the trapezoid rule: the half-cycle correction."""
        edges = np.arange(self.hazard.size + 1) * self.years
        alive = np.append(1, self.survival) * (1 + discount_rate) ** -edges
        return (alive[:-1] + alive[1:]) / 2 * self.years

    def frame(self) -> pl.DataFrame:
        """A row for each cycle. Certain death has no finite rate, so that is null."""
        return pl.DataFrame(
            {
                "cycle": np.arange(1, self.hazard.size + 1),
                "time": self.start,
                "rate": pl.Series(self.rate).replace(np.inf, None),
                "probability": self.probability,
                "survival": self.survival,
                "life_years": self.life_years(),
            }
        )


def mix(hazard: Floats, share: Floats) -> tuple[Floats, Floats]:
    """The hazard of groups taken together, and each group's share of those who start each cycle.

    Survival is the mean of the groups' survival, so the frail count for less as they die.
    """
    hazard = np.minimum(hazard, LARGEST_HAZARD)
    before = np.zeros_like(hazard)
    np.cumsum(hazard[:, :-1], axis=1, out=before[:, 1:])
    alive = share[:, None] * np.exp(np.maximum(before.min(axis=0) - before, -600))
    alive /= alive.sum(axis=0)
    # Taken from the least hazard, so that the logarithm is never of 0.
    least = hazard.min(axis=0)
    return least - np.log((alive * np.exp(least - hazard)).sum(axis=0) / alive.sum(axis=0)), alive


def lifetime(population: StartingGroups, adjustment: Adjustment) -> float:
    """Whole years until the cohort has died out, both with its adjustment and without.

    So the cycles are the same for every ratio from 1 up, and scenarios line up in a spreadsheet.
    """
    exposure = CycleExposure.of(population, adjustment, np.arange(LONGEST_LIFETIME + 1.0))
    years = 0
    for each in (None, adjustment):
        hazard, _ = mix(exposure.hazard(population.grid.rates, each), population.share)
        years = max(years, int(np.sum(Cycles(hazard, 1).survival >= EXTINCT)) + 1)
    return min(years, LONGEST_LIFETIME)


def cycle_edges(horizon: float, cycle_years: float, copies: int = 1) -> Floats:
    """The times between cycles, from 0 until the horizon is covered.

    `copies` is the number of groups or draws that will each have a value in every cycle.
    """
    cycles = max(1, math.ceil(horizon / cycle_years - 1e-9))
    if cycles * copies > _MOST_VALUES:
        raise InputError(
            f"{cycles:,} cycles for each of {copies:,} groups or draws are more than "
            f'{_MOST_VALUES:,} values. Use longer cycles, fewer draws or a shorter "horizon".'
        )
    return np.arange(cycles + 1, dtype=np.float64) * cycle_years
