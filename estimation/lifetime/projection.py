"""Patients' all-cause survival from diagnosis to the end of life.

Each patient's hazard is the life table's along their own diagonal, times any fitted correction,
plus their excess hazard. A group's survival is the mean of its patients' survival.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lifeledger.estimation.excess.cohort import Covariates
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.prediction_population import systematic_sample
from lifeledger.estimation.expected_mortality import Paths, walk
from lifeledger.estimation.lifetime.tail import Tail
from lifeledger.lifetable_models.grid import Floats, Integers

# Patients at a time: with some 300 times each, the arrays then take a few megabytes.
BLOCK = 1000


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

    def sample(self, model: FittedModel, most: int) -> Self:
        """At most so many patients who stand for all, evenly spaced by age and then by risk."""
        paths = self.paths
        order = np.lexsort((paths.stratum, paths.day, model.risk(self.covariates), paths.age))
        rows, weight = systematic_sample(self.weight, order, most)
        return replace(self.take(rows), weight=weight)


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

    def corrected(self, model: FittedModel, parameters: Floats, table: Floats) -> Floats:
        """The factor is taken at the middle of each step."""
        if not model.correction.parameters:
            return table
        steps = np.diff(table, axis=1)
        age = self.patients.paths.age[:, None] + (self.times[:-1] + self.times[1:]) / 2
        accrued = table[:, :-1] + steps / 2
        factor = model.factor(self.patients.level[:, None], age, accrued, parameters)
        return np.pad(np.cumsum(steps * factor, axis=1), ((0, 0), (1, 0)))

    def excess(self, model: FittedModel, tail: Tail) -> Floats:
        """The cumulative excess hazard, [patient, time]."""
        within = self.times[(self.times > 0) & (self.times <= tail.start)]
        hazard, cumulative = model.excess(self.patients.covariates, within)
        return self.for_life(cumulative, hazard[:, -1], tail)

    def for_life(self, cumulative: Floats, last: Floats, tail: Tail) -> Floats:
        """Carry on from the model's own cumulative hazard. A negative `last` hazard counts as 0."""
        carried = np.maximum(last, 0)[..., None] * tail.years_carried(self.times)
        excess = cumulative[..., -1:] + carried
        excess[..., 0], excess[..., 1 : cumulative.shape[-1] + 1] = 0, cumulative
        return excess


def in_blocks(
    patients: ProjectedPatients, model: FittedModel, tail: Tail, times: Floats
) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """Weights, and the cumulative excess, corrected population and table's hazards."""
    for first in range(0, patients.weight.size, BLOCK):
        rows = np.arange(first, min(first + BLOCK, patients.weight.size))
        lives = Lives.of(patients.take(rows), times)
        table = lives.table_hazard(patients.paths.grid.rates)
        corrected = lives.corrected(model, model.parameters, table)
        yield lives.patients.weight, lives.excess(model, tail), corrected, table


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
