"""Net survival and excess hazard of groups of patients.

A group's net survival is the mean of its members'. Its excess hazard is the hazard of that mean
survival, in which each member counts for as long as they survive: not the mean of their hazards.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from lifeledger.estimation.excess.cohort import Covariates
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.prediction_bands import Linear, mix
from lifeledger.estimation.excess.prediction_population import systematic_sample
from lifeledger.lifetable_models.grid import Floats, Integers

_BLOCK = 1 << 12
_SAMPLE = 2000  # of a cell, for the gradients of a curve
_NEWTON_STEPS = 4


@dataclass(frozen=True)
class Mixture:
    """People in numbered cells, and the groups that are weighted means of those cells."""

    covariates: Covariates
    weight: Floats
    cell: Integers  # rising from 0, with none empty
    shares: csr_array  # [group, cell]

    @cached_property
    def members(self) -> list[Integers]:
        return np.split(np.arange(self.cell.size), np.flatnonzero(np.diff(self.cell)) + 1)

    def sample(self, model: FittedModel) -> Self:
        risk = model.risk(self.covariates)
        rows, weights = zip(
            *(
                systematic_sample(self.weight, own[np.argsort(risk[own], kind="stable")], _SAMPLE)
                for own in self.members
            ),
            strict=True,
        )
        chosen = np.concatenate(rows)
        return replace(
            self,
            covariates=self.covariates.take(chosen),
            weight=np.concatenate(weights),
            cell=self.cell[chosen],
        )


def survival_and_density(
    model: FittedModel, people: Mixture, times: Floats, slopes: bool = True
) -> tuple[Linear, Linear]:
    """Each group's mean net survival, and mean of survival x hazard, at increasing `times`."""
    split, cells = len(model.baseline.parameters), int(people.cell[-1]) + 1
    values = np.zeros((2, cells, times.size))
    gradients = np.zeros((*values.shape, model.parameters.size if slopes else 0))
    share = people.weight / np.bincount(people.cell, people.weight)[people.cell]
    with np.errstate(all="ignore"):
        for first in range(0, share.size, _BLOCK):
            rows = slice(first, first + _BLOCK)
            present, starts = np.unique(people.cell[rows], return_index=True)
            hazards = model.baseline.at_times(
                model.parameters[:split], people.covariates.take(rows), times, slopes
            )
            for at, now in enumerate(hazards):
                survival = share[rows] * np.exp(-now.cumulative)
                density = survival * now.hazard
                values[:, present, at] += np.add.reduceat([survival, density], starts, axis=1)
                if slopes:
                    fall = _sums(now.cumulative_slope, survival, starts)
                    gradients[0, present, at, :split] -= fall
                    gradients[1, present, at, :split] += _sums(
                        now.hazard_slope, survival, starts
                    ) - _sums(now.cumulative_slope, density, starts)
    mean, mean_density = (
        Linear(value, gradient).mixed(people.shares)
        if slopes
        else Linear(mix(people.shares, value), gradient)
        for value, gradient in zip(values, gradients, strict=True)
    )
    # Shares sum to 1 only to rounding.
    capped = np.where(np.abs(mean.value - 1) < 1e-14, 1, mean.value)
    return replace(mean, value=capped), mean_density


def _sums(slopes: Floats, weight: Floats, starts: Integers) -> Floats:
    """[cell, parameter]"""
    if starts.size == 1:
        return (slopes @ weight)[None]
    return np.add.reduceat(slopes * weight, starts, axis=1).T


def curves(model: FittedModel, people: Mixture, times: Floats) -> tuple[Linear, Linear]:
    """The same on a fine grid, where a sample of each large cell gives the gradients."""
    if max(each.size for each in people.members) <= _SAMPLE:
        return survival_and_density(model, people, times)
    exact = survival_and_density(model, people, times, slopes=False)
    sampled = survival_and_density(model, people.sample(model), times)
    return Linear(exact[0].value, sampled[0].gradient), Linear(exact[1].value, sampled[1].gradient)


def cure_fraction(model: FittedModel, people: Mixture) -> Linear:
    """The level at which net survival ends."""
    return survival_and_density(model, people, np.array([np.inf]))[0]


def median(model: FittedModel, people: Mixture, horizon: float, uncured: bool = False) -> Linear:
    """When each group's net survival falls to a half, or half-way to its cure fraction.

    NaN if that is after `horizon`.
    """
    groups = np.arange(people.shares.shape[0])
    none = Linear(np.zeros((groups.size, 1)), np.zeros((groups.size, 1, model.parameters.size)))
    cured = cure_fraction(model, people) if uncured else none
    level = (1 + cured.value[:, 0]) / 2

    grid = np.geomspace(horizon * 1e-6, horizon, 80)
    gaps = survival_and_density(model, people, grid, slopes=False)[0].value - level[:, None]
    reached = (gaps <= 0).any(axis=1)
    after = np.maximum((gaps <= 0).argmax(axis=1), 1)
    low, high = grid[after - 1], grid[after]
    with np.errstate(all="ignore"):
        part = gaps[groups, after - 1] / (gaps[groups, after - 1] - gaps[groups, after])
        time = np.where(reached, low + np.clip(part, 0, 1) * (high - low), horizon)
        for step in range(_NEWTON_STEPS):
            times, own = np.unique(time, return_inverse=True)
            survival, density = survival_and_density(
                model, people, times, step == _NEWTON_STEPS - 1
            )
            steepness = density.value[groups, own]
            move = np.nan_to_num((survival.value[groups, own] - level) / steepness)
            time = np.where(reached, np.clip(time + move, low, high), horizon)
        gradient = (survival.gradient[groups, own] - cured.gradient[:, 0] / 2) / steepness[:, None]
    blank = np.where(reached, 1, np.nan)[:, None]
    return Linear(time[:, None] * blank, (gradient * blank)[:, None])


def default_times(last_time: float) -> Floats:
    """Up to 20 round times within follow-up, which include each whole year if there is room."""
    steps = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 5, 10]
    step = next((each for each in steps if last_time / each < 21), last_time / 20)
    return np.round(float(step) * np.arange(1, max(int(last_time / step + 1e-9), 1) + 1), 9)


def curve_times(last_time: float, times: Floats, jumps: Floats) -> Floats:
    """A grid to draw on: finest early, and on both sides of each jump in the hazard."""
    end = max(last_time, times[-1])
    even = np.concatenate([np.arange(1, 10) / 200, np.arange(3, 51) / 50])
    exact = np.concatenate([times, jumps, jumps + 1e-6, [last_time]])
    grid = (end * even).round(6)
    return np.union1d(grid[np.abs(grid[:, None] - exact).min(axis=1) > 1e-5], exact)
