"""The groups of a life table: combinations of sex, deprivation, region and other dimensions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from scipy import sparse

from lifeledger.lifetable_models.grid import Floats, Integers

ALL = -1  # the code for all of a dimension's levels together


@dataclass(frozen=True)
class Strata:
    """A list of groups, each a row of `codes`: positions among each dimension's sorted levels."""

    levels: tuple[pl.Series, ...]
    codes: Integers  # [stratum, dimension]

    @classmethod
    def crossed(cls, frame: pl.DataFrame, dimensions: Sequence[str]) -> Self:
        """Every combination of the levels in the frame, whether it occurs or not."""
        levels = tuple(frame[name].drop_nulls().unique().sort() for name in dimensions)
        combinations = list(itertools.product(*(range(len(each)) for each in levels)))
        return cls(levels, np.array(combinations, np.int64).reshape(len(combinations), -1))

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def dimensions(self) -> list[str]:
        return [each.name for each in self.levels]

    def take(self, rows: Integers) -> Self:
        return replace(self, codes=self.codes[rows])

    def code(self, dimension: str) -> Integers:
        """Each stratum's code, `ALL` throughout if the table is not by that dimension."""
        if dimension not in self.dimensions:
            return np.full(len(self), ALL)
        return self.codes[:, self.dimensions.index(dimension)]

    def column(self, dimension: str) -> pl.Series:
        """Each stratum's level, null for all together."""
        if dimension not in self.dimensions:
            return pl.Series(dimension, [None] * len(self), pl.String)
        levels = self.levels[self.dimensions.index(dimension)]
        return levels.extend_constant(None, 1).gather(self.code(dimension) % (len(levels) + 1))

    def columns(self, rows: Integers) -> list[pl.Series]:
        return [self.column(name).gather(rows) for name in self.dimensions]

    def labels(self) -> list[str]:
        """Each stratum as text, such as `sex=male,deprivation=1`."""
        names = [[f"{each.name}={level}" for level in each] for each in self.levels]
        return [
            ",".join(each[code] for each, code in zip(names, row, strict=True) if code != ALL)
            or "all"
            for row in self.codes
        ]

    def male_share(self) -> Floats:
        """1 for males, 0 for females and a half for both together."""
        sexes = next((each.to_list() for each in self.levels if each.name == "sex"), [])
        return np.array([*(sex == "male" for sex in sexes), 0.5])[self.code("sex")]

    def index(self, frame: pl.DataFrame) -> Integers:
        """The stratum of each row. A dimension that is null or absent means all together."""
        key, own = np.zeros(frame.height, np.int64), np.zeros(len(self), np.int64)
        for levels, codes in zip(self.levels, self.codes.T, strict=True):
            key, own = key * (len(levels) + 1), own * (len(levels) + 1) + codes + 1
            if levels.name in frame.columns and len(levels):
                numbers = np.arange(1, len(levels) + 1)
                key += frame[levels.name].replace_strict(levels, numbers, default=0).to_numpy()
        order = np.argsort(own)
        return order[np.searchsorted(own, key, sorter=order)]

    def with_totals(self) -> tuple[Self, sparse.csr_array]:
        """These strata followed by every total of them, and which strata each row sums."""
        summed = np.array(list(itertools.product([False, True], repeat=len(self.levels))), bool)
        blocks, rows = list[Integers](), []
        for dimensions in summed:
            codes = np.where(dimensions, ALL, self.codes)
            totals, total_of = np.unique(codes, axis=0, return_inverse=True)
            rows.append(sum(map(len, blocks)) + total_of.ravel())
            blocks.append(totals)
        cells = np.concatenate(rows), np.tile(np.arange(len(self)), len(rows))
        members = sparse.csr_array((np.ones(len(cells[0])), cells))
        return replace(self, codes=np.vstack(blocks)), members


def sum_strata(members: sparse.csr_array, values: Floats) -> Floats:
    """Sum the first axis into the rows that `Strata.with_totals` lists."""
    return (members @ values.reshape(len(values), -1)).reshape(members.shape[0], *values.shape[1:])


def deprivation_sets(strata: Strata, lowest_is_most_deprived: bool) -> Integers | None:
    """The strata that differ in deprivation alone: [set, group], most deprived first."""
    deprivation = strata.code("deprivation")
    groups = np.flatnonzero(deprivation != ALL)
    size = len(np.unique(deprivation[groups]))
    if size < 2:
        return None
    others = [strata.code(name)[groups] for name in strata.dimensions if name != "deprivation"]
    sets = groups[np.lexsort([deprivation[groups], *others[::-1]])].reshape(-1, size)
    return sets if lowest_is_most_deprived else sets[:, ::-1]
