"""The sums among a table's cells, and which further cells to blank so that none gives one away.

A blanked cell is safe if the table could be changed there without changing any cell that is shown.
A greedy pass gives each sum a second blank. That is not enough when sums cross, so an audit then
projects a random change on to those that keep every sum, and sees which blanks it cannot move.
"""

import itertools
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from lifeledger.lifetable_models.grid import Flags, Floats
from lifeledger.schema.strata import Levels

# Blanked cells whose sum can be worked out must hold this many patients between them.
FEWEST_TOGETHER = 10
_STILL = 1e-7

Groups = Mapping[tuple[str, str], Sequence[str]]  # the members of each variable's groups of levels
_Cell = frozenset[tuple[str, str]]


@dataclass(frozen=True)
class Sums:
    """Cells are numbered as given. After them come margins that may be known from elsewhere."""

    given: int
    cells: int
    sums: Sequence[Sequence[int]]  # each a total and then its parts, finest first

    @classmethod
    def among(
        cls,
        strata: Sequence[Levels],
        groups: Groups,
        known: Literal["shown", "total", "margins"] = "shown",
        implied: Mapping[str, Collection[str]] | None = None,
    ) -> Self:
        """`known` adds the grand total, or every margin, to the totals that the table shows.

        A margin keeps the variables that are `implied` by one of its own, as an area's region is.
        """
        number = {frozenset(own.items()): position for position, own in enumerate(strata)}
        kinds = {_variables(cell) for cell in number}
        wanted = set(kinds)
        for kind in kinds if known != "shown" else ():
            sizes = range(len(kind) if known == "margins" else 1)
            wanted |= {frozenset(c) for size in sizes for c in itertools.combinations(kind, size)}
        for name, wider in (implied or {}).items():
            wanted = {kind.union(wider) if name in kind else kind for kind in wanted}
        of_kind: dict[frozenset[str], list[_Cell]] = {kind: [] for kind in wanted}
        for cell in number:
            of_kind[_variables(cell)].append(cell)
        count, sums = len(strata), []
        for kind in sorted(wanted, key=lambda each: (-len(each), sorted(each))):
            finer = [each for each in wanted if kind < each]
            for nearest in sorted((a for a in finer if not any(b < a for b in finer)), key=sorted):
                for total, parts in _pooled(of_kind[nearest], kind, groups).items():
                    if total not in number and known != "shown":
                        number[total], count = count, count + 1
                        of_kind[kind].append(total)
                    if total in number:
                        sums.append([number[each] for each in (total, *parts)])
        for cell in number:
            for pair in sorted(cell & groups.keys()):
                members = (cell - {pair} | {(pair[0], member)} for member in groups[pair])
                if found := [number[each] for each in members if each in number]:
                    sums.append([number[cell], *found])
        return cls(len(strata), count, sums)

    def complete(self, blank: Flags, counts: Floats, preferred: Flags | None = None) -> Flags:
        """The cells that are `blank`, and those that must be blanked to protect them.

        `counts` is [cell, count], patients first, or NaN if unknown. Small cells are given up
        first, and before them the `preferred`.
        """
        if not blank.any() or not self.sums:
            return blank
        extra = self.cells - self.given
        hidden = np.pad(blank, (0, extra))
        counts = np.pad(counts, ((0, extra), (0, 0)))
        for total, *parts in self.sums:
            if total >= self.given:  # a margin of blanked cells would be blanked anywhere
                counts[total], hidden[total] = counts[parts].sum(axis=0), hidden[parts].all()
        liked = np.pad(blank if preferred is None else preferred, (0, extra))
        return _Search(self, hidden.copy(), hidden, counts, liked).run()[: self.given]

    @cached_property
    def of_cell(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in range(self.cells)]
        for position, members in enumerate(self.sums):
            for cell in members:
                found[cell].append(position)
        return found


@dataclass
class _Search:
    table: Sums
    primary: Flags
    hidden: Flags
    counts: Floats
    preferred: Flags

    def __post_init__(self) -> None:
        self._blanks = [int(self.hidden[members].sum()) for members in self.table.sums]
        self._waiting = deque(index for index, blanks in enumerate(self._blanks) if blanks)

    def run(self) -> Flags:
        while True:
            while self._waiting:
                index = self._waiting.popleft()
                if self._is_open(index):
                    self._blank_one_in([index])
            change = self._random_change()
            exposed = [cells for cells in self._secrets() if abs(change[cells].sum()) < _STILL]
            if not any(self._widen(cells) for cells in exposed):
                # A further blank that can be worked out protects nothing.
                return self.primary | (np.abs(change) > _STILL)

    def _is_open(self, index: int) -> bool:
        """Whether a sum has one blank, or blanks that add up to a few patients or to nothing."""
        total, *parts = self.table.sums[index]
        if self._blanks[index] == 1 or self.hidden[total]:
            return self._blanks[index] == 1
        together = self.counts[[cell for cell in parts if self.hidden[cell]]].sum(axis=0)
        is_zero = (together == 0) & (self.counts[total] > 0)
        return bool(together[0] < FEWEST_TOGETHER or is_zero.any())

    def _blank_one_in(self, indices: Sequence[int]) -> bool:
        sums = self.table.sums

        def cost(cell: int, is_total: bool) -> tuple[float, ...]:
            own = self.table.of_cell[cell]
            # A sum with one part can only be closed by giving up its total.
            opened = sum(1 + (len(sums[each]) == 2) for each in own if not self._blanks[each])
            closed = sum(self._blanks[each] == 1 for each in own)
            size = float(np.nan_to_num(self.counts[cell, 0]))
            standing = (cell >= self.table.given, is_total, not self.preferred[cell])
            return (*standing, opened - closed, (self.counts[cell] == 0).any(), size, cell)

        costs = [
            cost(cell, cell == sums[index][0])
            for index in indices
            for cell in sums[index]
            if not self.hidden[cell]
        ]
        if costs:
            chosen = int(min(costs)[-1])
            self.hidden[chosen] = True
            for index in self.table.of_cell[chosen]:
                self._blanks[index] += 1
                self._waiting.append(index)
        return bool(costs)

    def _widen(self, cells: Sequence[int]) -> bool:
        """Blank the cheapest cell in the nearest sums that still show one."""
        reached = set(cells)
        while True:
            indices = sorted({index for cell in reached for index in self.table.of_cell[cell]})
            if self._blank_one_in(indices):
                return True
            further = {cell for index in indices for cell in self.table.sums[index]}
            if further <= reached:
                return False
            reached |= further

    def _secrets(self) -> Iterator[list[int]]:
        """Each small cell, and the small cells of a sum if even together they are few."""
        yield from ([int(cell)] for cell in np.flatnonzero(self.primary[: self.table.given]))
        for (_, *parts), blanks in zip(self.table.sums, self._blanks, strict=True):
            small = [cell for cell in parts if self.primary[cell]] if blanks > 1 else []
            if len(small) > 1 and self.counts[small, 0].sum() < FEWEST_TOGETHER:
                yield small

    def _random_change(self) -> Floats:
        """Of the blanked cells, such that every sum still holds."""
        from scipy.sparse import csr_array
        from scipy.sparse.linalg import lsqr

        entries = [
            (index, cell, 1.0 if position else -1.0)
            for index, members in enumerate(self.table.sums)
            if self._blanks[index]
            for position, cell in enumerate(members)
            if self.hidden[cell]
        ]
        change = np.random.default_rng(1).normal(size=self.table.cells) * self.hidden
        if not entries:
            return change
        rows, cells, signs = zip(*entries, strict=True)
        matrix = csr_array((signs, (rows, cells)), (len(self.table.sums), self.table.cells))
        broken = lsqr(matrix, matrix @ change, atol=1e-14, btol=1e-14, conlim=0, iter_lim=20_000)
        return change - broken[0]


def _variables(cell: _Cell) -> frozenset[str]:
    return frozenset(name for name, _ in cell)


def _pooled(
    cells: Sequence[_Cell], kept: frozenset[str], groups: Groups
) -> dict[_Cell, list[_Cell]]:
    """The parts of each total over the variables that are not `kept`. A group is no part."""
    totals: dict[_Cell, list[_Cell]] = {}
    for cell in cells:
        total = frozenset(pair for pair in cell if pair[0] in kept)
        if not (cell - total) & groups.keys():
            totals.setdefault(total, []).append(cell)
    return totals
