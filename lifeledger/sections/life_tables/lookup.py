"""Look up one stratum and year of a life table, from the levels that a user names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.lifetable_models.grid import RateGrid
from lifeledger.sections.life_tables.api import LifeTable, as_life_table
from lifeledger.sections.life_tables.uncertainty import TableFlags
from lifeledger.sections.life_tables.years import last_year_with_data


@dataclass(frozen=True)
class MortalityCurve:
    """The rows of one stratum and year, in order of age."""

    rows: pl.DataFrame
    flags: TableFlags

    def points(self, first: float, last: float) -> tuple[list[float], list[float]]:
        """The middle age and the rate of each closed band that lies within these ages."""
        youngest, open_band = self.rows["age"][0], self.rows["age"][-1]
        if not youngest <= first < last < open_band:
            raise InputError(
                f"The ages to fit are {first:g} to {last:g}, but the table's closed bands run from "
                f"{youngest} to {open_band - 1}. Give two rising ages in that range."
            )
        bands = self.rows.with_columns(last=pl.col("age").shift(-1) - 1).filter(
            pl.col("age") >= first, pl.col("last") <= last
        )
        if bands["rate"].fill_nan(None).has_nulls():
            raise InputError("The table lacks a rate in that range of ages. Use a smoothed table.")
        return ((bands["age"] + bands["last"]) / 2).to_list(), bands["rate"].to_list()

    def rate(self, age: float) -> float | None:
        """The rate of the band that holds this age, if any does."""
        return self.rows.filter(pl.col("age") <= age).select(pl.col("rate").last()).item()

    def life_expectancy(self, age: int) -> float:
        found = self.rows.filter(pl.col("age") == age)["ex"].drop_nulls()
        if found.is_empty():
            raise InputError(
                f"The life table has no life expectancy at age {age}. "
                f"Its ages are {listing(self.rows['age'], most=25)}."
            )
        return float(found[0])


def mortality_curve(
    life_table: Any, year: int | None, levels: Mapping[str, str | int | None]
) -> MortalityCurve:
    """One stratum and year of a `LifeTable` or a frame of rates."""
    table = as_life_table(life_table)
    grid = table.grid()
    rows = rows_of(table, grid, find_stratum(grid, levels), find_year(table, year))
    return MortalityCurve(rows, TableFlags.of(table))


def find_stratum(grid: RateGrid, levels: Mapping[str, str | int | None]) -> int:
    """The stratum with these levels. A dimension that is not given means all groups together."""
    for name, level in levels.items():
        if level is not None and name not in grid.dimensions:
            raise InputError(
                f'The life table is not by {name}, so it has no rates for {name} "{level}". '
                "Leave that out, or use a table that is."
            )
    matches = np.ones(grid.rates.shape[0], bool)
    implied = grid.fixed_by_area if levels.get("area") is not None else []
    for name in grid.dimensions:
        if name in implied and levels.get(name) is None:
            continue
        level, known = levels.get(name), grid.strata[name]
        wanted = pl.Series([None if level is None else str(level)], dtype=pl.String)
        found = known.cast(pl.String).eq_missing(wanted).to_numpy()
        if not found.any():
            choices = listing(known.drop_nulls().unique().sort(), most=12)
            lacks = "all groups together" if level is None else f'"{level}"'
            raise InputError(
                f"The life table's {name} has no rates for {lacks}. Give one of: {choices}."
            )
        matches &= found
    if not matches.any():
        given = ", ".join(f"{name}={level}" for name, level in levels.items() if level is not None)
        raise InputError(
            f"The life table has no stratum for {given or 'everyone'}. Give a level of each of "
            f"{listing(grid.dimensions)} that it has together."
        )
    return int(matches.argmax())


def find_year(table: LifeTable, year: int | None) -> int:
    """The year asked for, or else the last that has counts of its own and is no shock."""
    if year is None:
        return last_year_with_data(table.frame, but=table.shock_years)
    grid = table.grid()
    if not grid.first_year <= year <= grid.last_listed_year:
        raise InputError(
            f"The year is {year}, but the life table runs from {grid.first_year} to "
            f"{grid.last_listed_year}. Give one of its years, or extend the table."
        )
    return year


def rows_of(table: LifeTable, grid: RateGrid, stratum: int, year: int) -> pl.DataFrame:
    """One stratum's rows for a year, or for the last year before it that has any, by age."""
    levels = grid.strata.row(stratum, named=True) if grid.dimensions else {}
    rows = table.frame.filter(
        pl.col("year") <= year, *(pl.col(name).eq_missing(level) for name, level in levels.items())
    )
    return rows.filter(pl.col("year") == pl.col("year").max()).sort("age")
