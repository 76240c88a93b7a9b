"""Coefficients that rest on so few patients that to publish one would describe them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lifeledger.estimation.excess.cohort import Columns
from lifeledger.lifetable_models.grid import Flags, Floats


@dataclass(frozen=True)
class SmallLevels:
    """The columns of some designs that single out fewer than a given number of patients."""

    rare: dict[str, float]  # columns in which few differ from the commonest value, with that value
    references: dict[
        str, tuple[str, ...]
    ]  # terms whose reference level has few, with their columns

    @classmethod
    def of(cls, designs: tuple[Columns, ...], weight: Floats, fewest: int) -> Self:
        rare, references = {}, {}
        rows = np.flatnonzero(weight > 0)
        weight = weight[rows]
        for columns in designs if fewest else ():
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
        return cls(rare, references)

    def describes(self, column: str | None) -> bool:
        """Whether a column's coefficient does. None is an intercept or the baseline."""
        if column is None:
            return bool(self.references)
        return column in self.rare or any(column in each for each in self.references.values())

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
        return found
