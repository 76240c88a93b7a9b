"""Times that were recorded in whole units, such as months, so that deaths come in heaps.

A band of time that ends between two heaps can hold a month's deaths and half a month's risk, or the
reverse. So any edge is moved to the end of the unit that a heap stands for.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.units import DAYS_PER_YEAR

_UNITS = (1, 1 / 2, 1 / 4, 1 / 10, 1 / 12, *(days / DAYS_PER_YEAR for days in (30, 28, 7, 1)))
_HEAPED = 0.8  # the length of the deaths' mean direction, on a circle one unit round
_NEAR = 0.2  # of a unit
_FINE = 200  # units, past which one more or less makes no difference to a band


@dataclass(frozen=True)
class Heaps:
    """Deaths lie near (k + `phase`) units, and stand for the unit that ends `reach` units on."""

    unit: float
    phase: float
    reach: float

    @classmethod
    def of(cls, cohort: ExcessCohort, origin: Floats | None = None) -> Self | None:
        """In time since diagnosis, or in attained age if `origin` holds the ages at diagnosis."""
        times, weight = cohort.exit[cohort.deaths], cohort.weight[cohort.deaths]
        distinct, which = np.unique(times, return_inverse=True)
        heavy = distinct[np.sort(np.argsort(-np.bincount(which, weight), kind="stable")[:6])]
        spacing = [float(np.diff(heavy).min())] if heavy.size > 1 else []
        extent = float(np.ptp(cohort.quantiles_at_death(cohort.exit, np.array([0.05, 0.95]))))
        for unit in (*_UNITS[:-1], *spacing, _UNITS[-1]):
            if extent > 0.9 * unit and (phase := _phase(times / unit, weight)) is not None:
                break
        else:
            return None
        reach = 1 - phase
        if abs(phase) < _NEAR:
            # With a heap at 0, times were rounded to the nearest unit; without one, up.
            reach = 0.5 if weight[times < _NEAR * unit].sum() > 0.005 * weight.sum() else -phase
        if origin is not None:
            phase = _phase((times + origin[cohort.deaths]) / unit, weight)
        return None if phase is None else cls(unit, phase, reach)

    def centred(self, values: Floats) -> Floats:
        """Each value moved to its heap, or to the end of its unit if that comes first."""
        heap = np.round(values / self.unit - self.phase) + self.phase
        return (heap + min(self.reach, 0)) * self.unit

    def edges(self, wanted: Floats, always: bool = False) -> Floats:
        """The nearest ends of units. Unless `always`, an edge that many units out stays."""
        end = self.phase + self.reach
        moved = (np.ceil(wanted / self.unit - end - 0.25) + end) * self.unit
        return np.unique(np.where(always | (wanted < _FINE * self.unit), moved.round(12), wanted))


def _phase(in_units: Floats, weight: Floats) -> float | None:
    """Where in a unit the values heap, from just under 0 to under 1, if they do."""
    mean = np.exp(2j * np.pi * in_units) @ weight / weight.sum()
    phase = round(float(np.angle(mean)) / (2 * np.pi), 6)
    return (phase + _NEAR) % 1 - _NEAR if abs(mean) > _HEAPED else None


def banded_deaths(
    cohort: ExcessCohort, wanted: Floats, origin: Floats | None = None
) -> tuple[Floats, Floats]:
    """Edges near those `wanted` that cut no unit in two, and where each death counts as being."""
    at_death = (cohort.exit if origin is None else origin + cohort.exit)[cohort.deaths]
    heaps = Heaps.of(cohort, origin)
    edges = np.unique(wanted)
    if heaps is not None and (origin is None or heaps.unit > _UNITS[-2]):
        edges, at_death = heaps.edges(edges, origin is not None), heaps.centred(at_death)
    return edges[(edges >= at_death.min()) & (edges > 0) & (edges < at_death.max())], at_death
