"""Coefficients that rest on so few patients that to publish one would describe them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.estimation.excess.cohort import Columns
from lifeledger.lifetable_models.grid import Flags, Floats, Integers


@dataclass(frozen=True)
class SmallLevels:
    """The columns of some designs that single out fewer than a given number of patients."""

    rare: dict[str, float]  # columns in which few differ from the commonest value, with that value
    references: dict[str, tuple[str, ...]]  # terms whose reference level has few: their columns
    # Terms in another coding, such as Sum, where a small level shows in every coefficient: the
    # small levels' values [column, level], and the columns of every term that involves it.
    contrasts: dict[str, tuple[Floats, tuple[str, ...]]]

    @classmethod
    def of(cls, designs: tuple[Columns, ...], weight: Floats, fewest: int) -> Self:
        rare, references, contrasts = {}, {}, {}
        rows = np.flatnonzero(weight > 0)
        weight = weight[rows]
        for columns in designs if fewest and rows.size else ():
            dummies: dict[str, list[int]] = {}
            for at, (name, term) in enumerate(zip(columns.names, columns.terms, strict=True)):
                values = columns.values[at, rows]
                if ((values == 0) | (values == 1)).all():
                    dummies.setdefault(term, []).append(at)
                # If nearly all share one value, it is the middle row's or the heaviest's.
                middle = np.partition(values, values.size // 2)[values.size // 2]
                for common in (middle, values[weight.argmax()]):
                    if weight @ (values != common) < fewest:
                        rare[name] = float(common)
            for term, own in dummies.items():
                if weight @ ~columns.values[own][:, rows].any(axis=0) < fewest:
                    references[term] = tuple(columns.names[at] for at in own)
            terms = np.array(columns.terms)
            for term in (each for each in dict.fromkeys(columns.terms) if each not in dummies):
                small = _small_among(columns.values[terms == term], rows, weight, fewest)
                if small.size:
                    involved = zip(columns.names, columns.terms, strict=True)
                    contrasts[term] = small, tuple(n for n, t in involved if term in t.split(":"))
        return cls(rare, references, contrasts)

    def describes(self, column: str | None) -> bool:
        """Whether a column's coefficient does. None is an intercept or the baseline."""
        if column is None:
            return bool(self.references or self.contrasts)
        terms = (*self.references.values(), *(names for _, names in self.contrasts.values()))
        return column in self.rare or any(column in each for each in terms)

    def holds(self, designs: tuple[Columns, ...]) -> Flags:
        """Whether each of some people is in one of the small levels."""
        found = np.zeros(designs[0].values.shape[1], bool)
        for columns in designs:
            by_name = dict(zip(columns.names, columns.values, strict=True))
            for name in self.rare.keys() & by_name.keys():
                found |= by_name[name] != self.rare[name]
            for names in self.references.values():
                if by_name.keys() >= set(names):
                    found |= ~np.any([by_name[name] for name in names], axis=0)
            for term in self.contrasts.keys() & set(columns.terms):
                values = columns.values[np.array(columns.terms) == term]
                for level in self.contrasts[term][0].T:
                    found |= np.isclose(values.T, level).all(axis=1)
        return found


def _small_among(values: Floats, rows: Integers, weight: Floats, fewest: int) -> Floats:
    """The small levels of a term that has a coefficient for each, or else none."""
    most, sample = len(values) + 1, rows[:: 1 + rows.size // 500]
    if np.unique(values[:, sample], axis=1).shape[1] > most:  # as for a number
        return values[:, :0]
    levels, code = np.unique(values[:, rows], axis=1, return_inverse=True)
    small = np.bincount(code.ravel(), weight) < fewest
    # Beside a large level at 0, a number acts as an indicator does.
    is_indicator = most == 2 and not levels[:, ~small].any()
    return levels[:, small & (1 < small.size <= most and not is_indicator)]
