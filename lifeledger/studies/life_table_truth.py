"""The known life tables that the life-table study samples from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from lifeledger.lifetable_models.counts import OLDEST_AGE
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.standard import standard_schedules
from lifeledger.lifetable_models.strata import Strata
from lifeledger.store.versions import version_of

_AGES = np.arange(OLDEST_AGE + 1)
_YEAR = 2001

# Heligman and Pollard's (1980) A to H, in round figures for a western country around 1990.
_HELIGMAN_POLLARD = {
    "female": (0.00050, 0.020, 0.095, 0.00020, 6.0, 19.5, 0.000024, 1.104),
    "male": (0.00060, 0.015, 0.100, 0.00075, 10.0, 21.5, 0.000048, 1.103),
}


@dataclass(frozen=True)
class Truth:
    """Arrays are [stratum, age], for ages 0 to 110."""

    strata: Strata
    rates: Floats
    shares: Floats  # of each stratum's people

    @classmethod
    def parametric(cls) -> Self:
        """Heligman and Pollard's law by sex, and an effect of deprivation that changes with age.

        None of the methods has this form. The effect peaks in middle age, is larger for males,
        and is not linear in the quintile.
        """
        levels = {"sex": ["female"] * 5 + ["male"] * 5, "deprivation": [1, 2, 3, 4, 5] * 2}
        strata, age = Strata.crossed(pl.DataFrame(levels), list(levels)), _AGES + 0.0
        rates = []
        for sex, quintile in zip(*levels.values(), strict=True):
            a, b, c, d, e, f, g, h = _HELIGMAN_POLLARD[str(sex)]
            hump = d * np.exp(-e * np.log(np.maximum(age, 1e-9) / f) ** 2)
            odds = a ** ((age + b) ** c) + hump + g * h**age
            effect = 0.45 * np.exp(-age / 25) + 0.75 * np.exp(-(((age - 48) / 32) ** 2))
            position = (0.56, 0.17, -0.07, -0.25, -0.41)[int(str(quintile)) - 1]
            rates.append(np.log1p(odds) * np.exp(position * effect * (0.85, 1.1)[sex == "male"]))
        return cls._populated(strata, np.array(rates))

    @classmethod
    def from_table(cls, table: pl.DataFrame, dimensions: Sequence[str], year: int | None) -> Self:
        """A table's finest groups in one year, by default its last, at single ages to 110."""
        years = table["year"].unique().sort()
        if year is not None and year not in years:
            raise InputError(f"The truth has no year {year}: it has {years[0]} to {years[-1]}.")
        rows = table.filter(pl.col("year") == (year or years[-1]))
        dimensions = [name for name in dimensions if rows[name].null_count() < rows.height]
        rows = rows.drop_nulls(dimensions) if dimensions else rows
        strata = Strata.crossed(rows, dimensions)
        stratum, rates = strata.index(rows), list[Floats]()
        for number, label in enumerate(strata.labels()):
            own = rows.filter(stratum == number).sort("age")
            if own.height < 5 or own["age"][0] > 0 or (own["rate"] <= 0).any():
                raise InputError(
                    f"A truth needs rates above zero from age 0 in every group, and {label} lacks "
                    "them. Use a smoothed table."
                )
            rates += standard_schedules(own.with_columns(sex=None), _AGES).values()
        return cls._populated(strata, np.array(rates))

    @classmethod
    def _populated(cls, strata: Strata, rates: Floats) -> Self:
        """Survivors of births that grew slowly, with a baby boom and a wartime dip."""
        boom = 0.25 * np.exp(-(((_AGES - 36) / 8) ** 2)) - 0.15 * np.exp(-(((_AGES - 84) / 3) ** 2))
        people = np.exp(rates / 2 - np.cumsum(rates, axis=1) - 0.002 * _AGES + boom)
        return cls(strata, rates, people / people.sum(axis=1, keepdims=True))

    def version(self) -> str:
        return version_of(self.strata.labels(), self.rates.tolist(), self.shares.tolist())

    def sample(
        self, people: int, starts: Sequence[int], random: np.random.Generator
    ) -> pl.DataFrame:
        """Counts for a year, with about this many people in each stratum, in these bands."""
        population = random.poisson(people * self.shares)
        deaths = random.poisson(population * self.rates)
        count, ends = len(self.strata), [start - 1 for start in starts[1:]]
        return pl.DataFrame(
            {
                **{c.name: c for c in self.strata.columns(np.arange(count).repeat(len(starts)))},
                "age_start": [*starts] * count,
                "age_end": [*ends, None] * count,
                "deaths": np.add.reduceat(deaths, starts, axis=1).ravel() * 1.0,
                "population": np.add.reduceat(population, starts, axis=1).ravel() * 1.0,
            }
        ).with_columns(year=pl.lit(_YEAR, pl.Int64))
