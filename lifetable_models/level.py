"""The level of mortality in each year, free of changes in the population's ages and groups."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Flags, Floats, Integers


@dataclass(frozen=True)
class CommonBands:
    """Counts in the finest bands that all groups and years share: [stratum, year, band]."""

    starts: Integers
    deaths: Floats
    person_years: Floats

    @classmethod
    def of(cls, counts: CountGrid) -> Self:
        ages = np.unique(counts.starts)
        begins = counts.present @ (counts.starts[:, None] == ages)
        shared = np.asarray(begins[counts.present.any(axis=2)].all(axis=0))
        shared[0] = True
        starts = ages[shared]
        band = np.searchsorted(starts, counts.starts, side="right") - 1
        into = np.eye(len(starts))[band]
        return cls(starts, counts.usable_deaths @ into, counts.person_years @ into)

    @classmethod
    def of_rates(cls, ages: Integers, rates: Floats, survivors: Floats) -> Self:
        """For a table with no counts: a population so large that chance plays no part."""
        people = 1e9 * np.nan_to_num(survivors).mean(axis=1, keepdims=True) * ~np.isnan(rates)
        return cls(ages, people * np.nan_to_num(rates), people)

    def expected(self, years: Flags) -> Floats:
        """The deaths in each cell at its stratum's and band's rate over these years."""
        deaths, people = (
            each[:, years].sum(axis=1, keepdims=True) for each in (self.deaths, self.person_years)
        )
        return self.person_years * deaths / np.maximum(people, 1e-300)


def log_ratio(deaths: Floats, expected: Floats) -> Floats:
    """Half a death is added to each, so that it is finite."""
    return np.log((deaths + 0.5) / (expected + 0.5))
