"""The people whom an economic model follows, and the hazard that they meet in each cycle."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers, RateGrid


@dataclass(frozen=True)
class StartingGroups:
    """Groups who start together on 1 January of `year`, each with its own age and stratum."""

    grid: RateGrid
    stratum: Integers
    age: Floats
    share: Floats  # sums to 1
    year: int
    follows_calendar: bool = False  # cohort rates; otherwise those of `year` hold for life


@dataclass(frozen=True)
class Adjustment:
    """What a disease does to the population's rate r: it becomes ratio r + excess rate."""

    ratios: tuple[float, ...] = (1.0,)
    ratio_ages: tuple[float, ...] = (0.0,)  # the attained age from which each ratio holds
    excess_rate: float = 0.0
    wane_years: tuple[float, float] | None = None  # between these, it fades evenly to nothing


@dataclass(frozen=True)
class CycleExposure:
    """Each group's time, cut into episodes that lie in one cycle and one cell of the table.

    The hazard is linear in time within a piece, so its midpoint gives its exact integral.
    """

    shape: tuple[int, int]  # groups, cycles
    slot: Integers  # index into the flattened [group, cycle]
    cell: Integers  # index into the flattened rates
    band: Integers  # which of the ratios holds
    years: Floats
    adjusted_years: Floats  # the years times the share of the adjustment that has not waned

    @classmethod
    def of(cls, population: StartingGroups, adjustment: Adjustment, edges: Floats) -> Self:
        """Cut at the cycles' `edges`, birthdays, new years and every change of adjustment."""
        grid, start_age, end = population.grid, population.age[:, None], edges[-1]
        _, n_years, n_ages = grid.rates.shape
        shared = np.concatenate([edges, np.arange(n_years), adjustment.wane_years or ()])
        own = np.append(grid.first_age + np.arange(n_ages), adjustment.ratio_ages) - start_age
        cuts = np.hstack([own, np.broadcast_to(shared, (start_age.size, shared.size))])
        cuts = np.sort(np.clip(cuts, 0, end), axis=1)

        group, piece = np.nonzero(np.diff(cuts, axis=1))
        years = cuts[group, piece + 1] - cuts[group, piece]
        time = cuts[group, piece] + years / 2
        age = population.age[group] + time
        year = population.year + (time if population.follows_calendar else 0 * time)
        cell = np.ravel_multi_index(
            (
                population.stratum[group],
                year.astype(np.int64) - grid.first_year,
                age.astype(np.int64) - grid.first_age,
            ),
            grid.rates.shape,
            mode="clip",  # past the table's last age or year, the last one holds
        )
        _refuse_missing_rates(grid, cell)
        cycle = np.searchsorted(edges, cuts[group, piece], side="right") - 1
        return cls(
            shape=(start_age.size, edges.size - 1),
            slot=group * (edges.size - 1) + cycle,
            cell=cell,
            band=np.searchsorted(adjustment.ratio_ages, age, side="right") - 1,
            years=years,
            adjusted_years=years * _not_waned(time, adjustment.wane_years),
        )

    def hazard(self, rates: Floats, adjustment: Adjustment | None = None) -> Floats:
        """The hazard that each group accrues in each cycle, [group, cycle]."""
        rate = rates.ravel()[self.cell]
        if adjustment is None:
            accrued = rate * self.years
        else:
            with np.errstate(over="ignore"):
                accrued = (
                    rate * (self.years - self.adjusted_years)
                    + rate * self.adjusted_years * np.array(adjustment.ratios)[self.band]
                    + adjustment.excess_rate * self.adjusted_years
                )
        slots = self.shape[0] * self.shape[1]
        return np.asarray(np.bincount(self.slot, accrued, slots), np.float64).reshape(self.shape)


def normal_ages(mean: float, sd: float, lowest: float, highest: float) -> tuple[Floats, Floats]:
    """Ages a year apart around the mean, and their shares of a normal distribution.

    It is cut at `lowest` and `highest`, and five standard deviations from the mean.
    """
    reach = np.ceil(min(5 * sd, highest - lowest))
    ages = mean + np.arange(-reach, reach + 1)
    ages = ages[(ages >= lowest) & (ages <= highest)]
    shares = ndtr((ages + 0.5 - mean) / sd) - ndtr((ages - 0.5 - mean) / sd)
    return ages, shares / shares.sum()


def _not_waned(time: Floats, wane_years: tuple[float, float] | None) -> Floats:
    if wane_years is None:
        return np.ones_like(time)
    begins, ends = wane_years
    if begins == ends:
        return (time < ends).astype(np.float64)
    return np.clip((ends - time) / (ends - begins), 0, 1)


def _refuse_missing_rates(grid: RateGrid, cells: Integers) -> None:
    if (absent := cells[~np.isfinite(grid.rates.ravel()[cells])]).size:
        stratum, year, age = (int(each) for each in np.unravel_index(absent[0], grid.rates.shape))
        raise InputError(
            f"The life table has no rate for {grid.describe(stratum)} at age "
            f"{grid.first_age + age} in {grid.first_year + year}. Use a smoothed table, or fill "
            "in that cell."
        )
