"""A life table as an array of rates, for look-up by stratum, year and age."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lifeledger.lifetable_models.diagnostics import InputError, listing

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


class NotInTableError(InputError):
    """Some people have no rate in the table. `rows` are their positions in the frame."""

    def __init__(self, message: str, rows: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.rows = rows


@dataclass(frozen=True)
class RateGrid:
    """Rates per person-year for every single age and calendar year. The last age is open.

    `strata` has a row for each first index of `rates` and a column for each dimension, null
    for all groups together. It has no columns if the table has no dimensions. A cell that the
    table lacks is NaN. `carried` marks the years whose rates rest on no counts of their own.
    """

    strata: pl.DataFrame
    first_year: int
    first_age: int
    rates: Floats  # [stratum, year, age]
    carried: Flags  # [year]
    held_year: int | None = None  # if the last year was added by `holding`, the one that it copies

    @classmethod
    def from_frame(
        cls, frame: pl.DataFrame, dimensions: Sequence[str], carried_years: Collection[int] = ()
    ) -> Self:
        """Spread rows of year, age, rate and the dimensions over the grid.

        A row holds from its age to the next age listed, and a year that is not listed takes the
        rates of the last one that is.
        """
        strata = frame.select(dimensions).unique()
        stratum = _match(frame, strata) if dimensions else np.zeros(frame.height, np.int64)
        year, age = (frame[name].to_numpy().astype(np.int64) for name in ("year", "age"))
        return cls.from_cells(strata, stratum, year, age, frame["rate"].to_numpy(), carried_years)

    @classmethod
    def from_cells(
        cls,
        strata: pl.DataFrame,
        stratum: Integers,
        year: Integers,
        age: Integers,
        rate: Floats,
        carried_years: Collection[int] = (),
    ) -> Self:
        """As `from_frame`, where each cell names its row of `strata`. Those in use are sorted."""
        if strata.width:
            everyone, strata = strata, strata[np.flatnonzero(np.bincount(stratum))]
            strata = strata.sort(strata.columns)
            stratum = _match(everyone, strata)[stratum]
        first_year, first_age = int(year.min()), int(age.min())
        cell = (stratum, year - first_year, age - first_age)
        shape = tuple(int(index.max()) + 1 for index in cell)

        rates, listed = np.full(shape, np.nan), np.zeros(shape, bool)
        rates[cell], listed[cell] = rate, True
        if not listed.all():
            rates = np.take_along_axis(rates, _last_listed(listed), axis=2)
        year_listed = np.asarray(listed.any(axis=(0, 2)))
        rates = np.ascontiguousarray(rates.take(_last_listed(year_listed), axis=1))
        carried = ~year_listed | np.isin(first_year + np.arange(shape[1]), list(carried_years))
        return cls(
            strata if strata.width else pl.DataFrame(), first_year, first_age, rates, carried
        )

    @property
    def dimensions(self) -> list[str]:
        return self.strata.columns

    @property
    def fixed_by_area(self) -> list[str]:
        """An area lies in one region and one group, so its rows name them."""
        if "area" not in self.dimensions:
            return []
        areas = self.strata.drop_nulls("area")
        named = (name for name in ("deprivation", "region") if name in self.dimensions)
        pairs = {name: areas.select("area", name).unique() for name in named}
        return [
            name
            for name, each in pairs.items()
            if each["area"].is_unique().all() and not each[name].has_nulls()
        ]

    @property
    def last_year(self) -> int:
        return self.first_year + self.rates.shape[1] - 1

    @property
    def last_age(self) -> int:
        return self.first_age + self.rates.shape[2] - 1

    @property
    def lasting_year(self) -> int:
        """The year whose rates hold for all time past the table's end."""
        return self.last_year if self.held_year is None else self.held_year

    @property
    def last_listed_year(self) -> int:
        """The last year of the table's own rows."""
        return self.last_year - (self.held_year is not None)

    def holding(self, year: int | None) -> Self:
        """With one more year, a copy of this one, since look-ups keep the last year for ever."""
        if year is None:
            return self
        rates = np.concatenate([self.rates, self.rates[:, [year - self.first_year]]], axis=1)
        return replace(self, rates=rates, carried=np.append(self.carried, True), held_year=year)

    def stratum_index(self, people: pl.DataFrame, all_groups: Collection[str] = ()) -> Integers:
        """Each row's stratum. Dimensions in `all_groups` use the rows for all groups together."""
        if not self.dimensions:
            return np.zeros(people.height, np.int64)
        implied = [] if "area" in all_groups else self.fixed_by_area
        if pooled := [name for name in implied if name in all_groups]:
            raise InputError(
                f'"all_groups" has {pooled[0]}, but the life table is also by area, and an area '
                f'has one {pooled[0]}. Add "area" to "all_groups".'
            )
        wanted = pl.DataFrame(
            self._pooled(name, people.height) if name in all_groups else self._levels(people, name)
            for name in self.dimensions
            if name in people.columns or name not in implied
        )
        index = _match(wanted, self.strata.select(wanted.columns))
        if (absent := np.flatnonzero(index < 0)).size:
            raise NotInTableError(
                f"the life table has no stratum {_label(wanted, int(absent[0]))}. Correct the "
                'rows, leave them out with "where", or use a table that has the stratum.',
                absent.tolist(),
            )
        return index

    def describe(self, stratum: int) -> str:
        """A stratum as text, such as `sex=male,deprivation=1`."""
        return _label(self.strata, stratum) if self.dimensions else "all"

    def _pooled(self, name: str, height: int) -> pl.Series:
        if not self.strata[name].has_nulls():
            raise InputError(
                f'The life table has no rows for all groups of "{name}" together. '
                f'Take it out of "all_groups", or use a table that is not by {name}.'
            )
        return self.strata[name].clear(height)

    def _levels(self, people: pl.DataFrame, name: str) -> pl.Series:
        known = self.strata[name]
        if name not in people.columns:
            raise InputError(
                f'The life table is by {name}, but there is no column "{name}" to match it on. '
                f'Add the column, or set all_groups = ["{name}"] to use the rates of all groups '
                "together."
            )
        given = people[name]
        levels = given.cast(known.dtype, strict=False)
        found = levels.is_in(known.drop_nulls().unique().to_list()).fill_null(False)
        if given.dtype.is_float() and known.dtype.is_integer():
            found &= (given == levels).fill_null(False)
        if (absent := np.flatnonzero(~found.to_numpy())).size:
            raise NotInTableError(
                f"{name} is {_quotable(given, int(absent[0]))}, but the life table has "
                f"{listing(known.drop_nulls().unique().sort(), most=12)}. "
                'Correct the rows, or leave them out with "where".',
                absent.tolist(),
            )
        return levels


def _quotable(column: pl.Series, row: int) -> str:
    """A level for a message, unless it is rare enough to be a patient's misplaced identifier."""
    value = column[row]
    if value is None:
        return "empty"
    if column.dtype.is_numeric() and abs(value) < 1000:
        return str(value)
    return f'"{value}"' if (column == value).sum() >= 10 else "something else"


def _match(rows: pl.DataFrame, strata: pl.DataFrame) -> Integers:
    """The position of each row among the strata, or -1."""
    position = " position"  # no dimension's name starts with a space
    joined = rows.select(strata.columns).join(
        strata.with_row_index(position),
        on=strata.columns,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    )
    return joined[position].cast(pl.Int64).fill_null(-1).to_numpy()


def _last_listed(listed: Flags) -> Integers:
    """Along the last axis, the latest index at or before each one that is listed."""
    return np.maximum.accumulate(np.where(listed, np.arange(listed.shape[-1]), 0), axis=-1)


def _label(strata: pl.DataFrame, row: int) -> str:
    levels = strata.row(row, named=True).items()
    return ",".join(f"{name}={level}" for name, level in levels if level is not None) or "all"
