"""The groups of a life table: combinations of sex, deprivation, region and other dimensions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from scipy import sparse

from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.nesting import Nesting, ways_to_total

ALL = -1  # the code for all of a dimension's levels together


@dataclass(frozen=True)
class Strata:
    """A list of groups, each a row of `codes`: positions among each dimension's sorted levels."""

    levels: tuple[pl.Series, ...]
    codes: Integers  # [stratum, dimension]
    nesting: Nesting | None = None

    @classmethod
    def crossed(
        cls, frame: pl.DataFrame, dimensions: Sequence[str], nesting: Nesting | None = None
    ) -> Self:
        """Every combination of the frame's levels that could exist, whether it occurs or not."""
        levels = tuple(frame[name].drop_nulls().unique().sort() for name in dimensions)
        parents = nesting.parents(dimensions) if nesting else []
        sizes = [1 if each.name in parents else len(each) for each in levels]
        combinations = list(itertools.product(*map(range, sizes)))
        codes = np.array(combinations, np.int64).reshape(len(combinations), -1)
        strata = cls(levels, codes, nesting)
        for name in parents:
            codes[:, strata.dimensions.index(name)] = strata.trait(name).rank("dense") - 1
        return strata

    def trait(self, name: str) -> pl.Series:
        """What each group's level of the nested dimension fixes, such as its region."""
        assert self.nesting is not None
        units = self.column(self.nesting.unit).to_frame()
        return units.join(self.nesting.traits, units.columns, "left", maintain_order="left")[name]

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
        blocks, rows = list[Integers](), []
        for kept in ways_to_total(self.dimensions, self.nesting):
            codes = np.where([name in kept for name in self.dimensions], self.codes, ALL)
            totals, total_of = np.unique(codes, axis=0, return_inverse=True)
            if not blocks:  # the groups keep their own order
                totals, total_of = self.codes, np.arange(len(self))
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
    keys = np.column_stack([np.zeros_like(groups), *others])
    _, set_of, members = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    ordered = np.lexsort([deprivation[groups], set_of.ravel()])
    # A nested area has one level, and its region may lack some.
    sets = groups[ordered[members[set_of.ravel()[ordered]] == size]].reshape(-1, size)
    if not sets.size:
        return None
    return sets if lowest_is_most_deprived else sets[:, ::-1]
