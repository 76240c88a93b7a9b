"""Small areas, each of which lies in one region and one group of deprivation."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError, listing

AREA, SCORE = "area", " score"  # no dimension's name starts with a space
_FEWEST_UNITS = 4  # with fewer, chance can make a crossed dimension look nested
_MOST_ROWS = 40_000_000
# A table of this many rows is refused if it also has this many totals for each group.
_MANY_ROWS, _MOST_TOTALS = 1_000_000, 15


@dataclass(frozen=True)
class Nesting:
    """`traits` has a row for each level of the nested dimension, which is its first column.

    Its other columns are what that level fixes: dimensions, kept in the table or not, and `SCORE`.
    """

    traits: pl.DataFrame

    @classmethod
    def find(cls, frame: pl.DataFrame, by: Sequence[str], dimensions: Sequence[str]) -> Self | None:
        """If the finest dimension in `by` fixes any of the others."""
        sizes = {name: frame[name].n_unique() for name in by if name not in ("sex", "deprivation")}
        if not sizes:
            return None
        unit = max(sizes, key=lambda name: (sizes[name], name == AREA))
        others = [name for name in dimensions if name not in ("sex", unit)]
        if not others or (sizes[unit] < _FEWEST_UNITS and unit != AREA):
            return None
        seen = frame.select(unit, *others).unique()
        parents = [
            name
            for name in others
            if seen.select(unit, name).n_unique() == sizes[unit]
            and (seen[name].n_unique() > 1 or unit == AREA)
        ]
        return cls(seen.select(unit, *parents).unique().sort(unit)) if parents else None

    @classmethod
    def of_areas(cls, areas: pl.DataFrame, by: Sequence[str]) -> Self:
        """From a look-up with a row for each area and year. The latest year describes an area."""
        for name in set(by) & {"region", "deprivation"} & set(areas.columns):
            moved = areas.filter(pl.col(name).n_unique().over(AREA) > 1)
            if moved.height:
                raise InputError(
                    f'Area "{moved[AREA][0]}" changes its {name} between years, so it has no one '
                    f'row by both. Take "{name}" or "area" out of "by", or narrow "years".'
                )
        latest = areas.sort("year").unique(AREA, keep="last").sort(AREA).rename({"score": SCORE})
        known = [name for name in ("region", "deprivation", SCORE) if not latest[name].has_nulls()]
        return cls(latest.select(AREA, *known))

    @property
    def unit(self) -> str:
        return self.traits.columns[0]

    def parents(self, dimensions: Sequence[str]) -> list[str]:
        return [name for name in dimensions if name in self.traits.columns[1:]]


def ways_to_total(dimensions: Sequence[str], nesting: Nesting | None) -> Iterator[list[str]]:
    """The dimensions that each kind of row keeps, all first. An area always keeps its parents."""
    parents = set(nesting.parents(dimensions) if nesting and nesting.unit == AREA else ())
    for keeps in itertools.product([True, False], repeat=len(dimensions)):
        kept = list(itertools.compress(dimensions, keeps))
        if AREA not in kept or parents.issubset(kept):
            yield kept


def refuse_too_many_rows(
    frame: pl.DataFrame, dimensions: Sequence[str], nesting: Nesting | None, rows_each: int
) -> None:
    """Every dimension multiplies the totals, so a small file can ask for a vast table."""
    sizes = {name: frame[name].n_unique() for name in dimensions}
    parents = nesting.parents(dimensions) if nesting else []
    groups = math.prod(size for name, size in sizes.items() if name not in parents)
    strata = math.prod(size + 1 for name, size in sizes.items() if name not in parents)
    if nesting and nesting.unit != AREA:
        strata *= 2 ** len(parents)
    rows = strata * rows_each
    if rows > _MOST_ROWS or (rows > _MANY_ROWS and strata > _MOST_TOTALS * groups):
        named = listing((f"{name} ({size:,})" for name, size in sizes.items()), most=12)
        raise InputError(
            f"The result would have about {rows:,} rows, for every combination and total of "
            f'{named}. Keep fewer dimensions with "by", or fewer years with "years".'
        )
