"""A general-population floor under the hazard of a survival curve."""

from dataclasses import dataclass

import numpy as np

from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class SurvivalCurve:
    """Survival at rising times, from 1 at time 0. Only the last point may be 0."""

    time: Floats
    survival: Floats

    def cumulative_hazard(self, times: Floats) -> Floats:
        """Constant hazard between points; on the way to a survival of 0, a straight line."""
        alive = self.survival > 0
        cumulative = np.interp(times, self.time[alive], -np.log(self.survival[alive]))
        if alive.all():
            return cumulative
        with np.errstate(divide="ignore"):
            return cumulative - np.log(np.interp(times, self.time[-2:], [1, 0]))

    def until(self, end: float) -> "SurvivalCurve":
        """The curve cut short at `end`."""
        if end >= self.time[-1]:
            return self
        kept, last = self.time < end, np.exp(-self.cumulative_hazard(np.array([end])))
        return SurvivalCurve(np.append(self.time[kept], end), np.append(self.survival[kept], last))

    @property
    def last_rate(self) -> float:
        """The mean hazard over the curve's last year, or over its later half if that is shorter.

        The last step alone would be noise in a Kaplan-Meier curve.
        """
        end = self.time[-1]
        window = min(1.0, end / 2)
        return float(np.diff(self.cumulative_hazard(np.array([end - window, end])))[0] / window)


def curve_hazard(
    curve: SurvivalCurve, edges: Floats, population: Floats, carried: Floats
) -> Floats:
    """The curve's hazard in each cycle, before any floor.

    Past its end, its last rate holds for `carried` years of each cycle, and the population's
    hazard for the rest.
    """
    with np.errstate(invalid="ignore"):
        within = np.nan_to_num(np.diff(curve.cumulative_hazard(edges)), nan=np.inf, posinf=np.inf)
    if curve.survival[-1] == 0:
        return within
    beyond = np.diff(np.maximum(edges, curve.time[-1]))
    return within + curve.last_rate * carried + population * (beyond - carried) / np.diff(edges)


def floored(hazard: Floats, population: Floats) -> Floats:
    """The larger hazard in each cycle.

    Taking the smaller survival instead would let long-term survivors outlive the population.
    """
    return np.maximum(hazard, population)
