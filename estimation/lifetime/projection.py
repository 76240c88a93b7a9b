"""Patients' all-cause survival from diagnosis to the end of life.

Each patient's hazard is the life table's along their own diagonal, times any fitted correction,
plus their excess hazard. A group's survival is the mean of its patients' survival.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lifeledger.estimation.excess.cohort import Covariates
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.expected_mortality import Paths, walk
from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.lifetable_models.grid import Floats, Integers

# Patients at a time: with some 300 times each, the arrays then take a few megabytes.
BLOCK = 1000

_NUDGE = 1e-4  # of the way to a draw, for the slope in its direction
_NEGLIGIBLE = 1e-9  # a step's excess hazard, below which that slope is rounding error


@dataclass(frozen=True)
class ProjectedPatients:
    """Those whose survival is averaged."""

    paths: Paths
    covariates: Covariates
    level: Integers  # of the correction
    weight: Floats

    def take(self, rows: Integers) -> Self:
        paths = self.paths
        return replace(
            self,
            paths=Paths(paths.grid, paths.stratum[rows], paths.age[rows], paths.day[rows]),
            covariates=self.covariates.take(rows),
            level=self.level[rows],
            weight=self.weight[rows],
        )

    def merged(self) -> Self:
        """One patient with everyone's weight, if all are alike in all that matters."""
        paths, covariates = self.paths, self.covariates
        values = (paths.stratum, paths.age, paths.day, self.level)
        if any(
            np.ptp(each)
            for each in (*values, *covariates.main.values, *covariates.time_dependent.values)
        ):
            return self
        return replace(self.take(np.array([0])), weight=self.weight.sum(keepdims=True))

    def sample(self) -> Self:
        """At most `BLOCK` patients who stand for all, evenly spaced in order of age."""
        if self.weight.size <= BLOCK:
            return self
        order = np.argsort(self.paths.age, kind="stable")
        reached = np.cumsum(self.weight[order])
        marks = (np.arange(BLOCK) + 0.5) / BLOCK * reached[-1]
        chosen = self.take(order[np.searchsorted(reached, marks)])
        return replace(chosen, weight=np.full(BLOCK, reached[-1] / BLOCK))


@dataclass(frozen=True)
class Lives:
    """Patients' paths through the table's cells, laid end to end on one axis of time."""

    patients: ProjectedPatients
    times: Floats
    ends: Floats  # of the episodes, on that axis, after a first 0
    cell: Integers

    @classmethod
    def of(cls, patients: ProjectedPatients, times: Floats) -> Self:
        size, horizon = patients.weight.size, times[-1]
        episodes = list(walk(patients.paths, np.zeros(size), np.full(size, horizon)))
        ends = np.concatenate([each.patient * horizon + each.stop for each in episodes])
        order = np.argsort(ends, kind="stable")
        cell = np.concatenate([each.cell for each in episodes])
        return cls(patients, times, np.append(0, ends[order]), cell[order])

    def table_hazard(self, rates: Floats) -> Floats:
        """The table's cumulative hazard at each time, [patient, time]."""
        accrued = np.append(0, np.cumsum(rates.ravel()[self.cell] * np.diff(self.ends)))
        origins = np.arange(self.patients.weight.size)[:, None] * self.times[-1]
        cumulative = np.interp(origins + self.times, self.ends, accrued)
        return cumulative - cumulative[:, :1]

    def alive(self, cumulative_hazard: Floats) -> Floats:
        """The weighted number who are alive at each time."""
        return self.patients.weight @ np.exp(-cumulative_hazard)

    def hazard(self, model: FittedModel, tail: Tail, parameters: Floats, table: Floats) -> Floats:
        """The all-cause cumulative hazard, [patient, time], given the table's."""
        return self._corrected(model, parameters, table) + self._excess(model, tail, parameters)

    def drawn_hazard(self, model: FittedModel, tail: Tail, shift: Floats, table: Floats) -> Floats:
        """The same after a drawn shift of the parameters, with the log excess hazard linear in it.

        It is so already for a piecewise or spline baseline. A factor that is drawn below 0 counts
        as 0: on the log scale, one that is small beside its standard error would now and then be
        drawn a thousand times too large.
        """
        # Only the correction is read from these, and no reparameterisation reaches that.
        parameters = np.maximum(model.parameters + shift, np.where(model.non_negative, 0, -np.inf))
        steps, near = (
            np.diff(self._excess(model, tail, model.moved(part * shift)), axis=1)
            for part in (0, _NUDGE)
        )
        ratio = np.divide(near, steps, out=np.ones_like(steps), where=steps > _NEGLIGIBLE)
        excess = np.cumsum(steps * np.exp(np.minimum(np.log(ratio) / _NUDGE, 50)), axis=1)
        return self._corrected(model, parameters, table) + np.pad(excess, ((0, 0), (1, 0)))

    def _corrected(self, model: FittedModel, parameters: Floats, table: Floats) -> Floats:
        """The factor is taken at the middle of each step."""
        if not model.correction.parameters:
            return table
        steps = np.diff(table, axis=1)
        age = self.patients.paths.age[:, None] + (self.times[:-1] + self.times[1:]) / 2
        accrued = table[:, :-1] + steps / 2
        factor = model.factor(self.patients.level[:, None], age, accrued, parameters)
        return np.pad(np.cumsum(steps * factor, axis=1), ((0, 0), (1, 0)))

    def _excess(self, model: FittedModel, tail: Tail, parameters: Floats) -> Floats:
        within = self.times[(self.times > 0) & (self.times <= tail.start)]
        hazard, cumulative = model.excess(self.patients.covariates, within, parameters)
        excess = cumulative[:, -1:] + hazard[:, -1:] * tail.years_carried(self.times)
        excess[:, 0], excess[:, 1 : within.size + 1] = 0, cumulative
        return excess


def project(patients: ProjectedPatients, model: FittedModel, tail: Tail, times: Floats) -> Floats:
    """The weighted number alive at each time: under the model, and under the table alone."""
    alive = np.zeros((2, times.size))
    for first in range(0, patients.weight.size, BLOCK):
        rows = np.arange(first, min(first + BLOCK, patients.weight.size))
        lives = Lives.of(patients.take(rows), times)
        table = lives.table_hazard(patients.paths.grid.rates)
        alive += lives.alive(lives.hazard(model, tail, model.parameters, table)), lives.alive(table)
    return alive


def time_grid(horizon: float, tail: Tail, also: Floats) -> Floats:
    """Times between which a constant hazard is a close fit: finest where hazards change fastest."""
    times = np.concatenate(
        [
            0.5 ** np.arange(1, 9) / 6,
            np.arange(0, min(tail.start, 20) * 12) / 12,
            np.arange(0, 30, 0.25),
            np.arange(30, 130, 0.5),
            np.arange(130, horizon, 5),
            also,
        ]
    )
    exact = np.array([0, *(each for each in (tail.start, tail.end) if each < horizon), horizon])
    times = np.unique(times[(times > 0) & (times < horizon)].round(12))
    return np.union1d(times[np.abs(times[:, None] - exact).min(axis=1) > 1e-9], exact)
