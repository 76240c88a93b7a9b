"""A finished table's rates on its grid, and what every kind of table can do."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.life_columns import LifeColumns
from lifeledger.lifetable_models.strata import Strata
from lifeledger.lifetable_models.years import Calendar

if TYPE_CHECKING:
    from lifeledger.lifetable_models.inequality import Contrasts


@dataclass(frozen=True)
class Schedule:
    """Arrays are [stratum, year, age], laid out as in `life_columns`. NaN is a table that lacks."""

    strata: Strata
    years: Integers
    ages: Integers
    rates: Floats
    widths: Floats
    fraction: Floats | None
    status: Integers
    people: Floats | None  # [stratum, year]: total person-years, if known

    @cached_property
    def columns(self) -> LifeColumns:
        return LifeColumns.of(self.rates, self.widths, self.fraction)

    def rows(self, top_age: int) -> Flags:
        """The cells that are rows of a table that stops at this age."""
        return (self.widths > 0) & ~np.isnan(self.rates) & (self.ages <= top_age)

    def keys(self, cells: Flags) -> pl.DataFrame:
        """Year, the dimensions and age for these cells, in the order of the arrays."""
        stratum, year, age = np.nonzero(cells)
        years, ages = pl.Series("year", self.years[year]), pl.Series("age", self.ages[age])
        return pl.DataFrame([years, *self.strata.columns(stratum), ages])


@dataclass(frozen=True)
class Errors:
    """A table's uncertainty, on the grid of its schedule."""

    rate_lower: Floats
    rate_upper: Floats
    expectancy: Floats  # standard errors
    contrasts: Floats | None  # standard errors: [measure, set of groups, year]


class AnyLifeTable(Protocol):
    """A modelled, observed or ready-made table."""

    @property
    def schedule(self) -> Schedule: ...

    @property
    def calendar(self) -> Calendar: ...

    @property
    def diagnostics(self) -> Sequence[Diagnostic]: ...

    def errors(self, confidence: float, contrasts: "Contrasts | None") -> Errors | None:
        """None if the table rests on no counts."""

    def draw(self, random: np.random.Generator) -> Floats:
        """The schedule's rates, drawn afresh."""
