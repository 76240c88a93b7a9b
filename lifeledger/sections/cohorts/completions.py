"""The imputed values of a cohort, kept apart from the values that were known."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from lifeledger.lifetable_models.grid import Integers


@dataclass(frozen=True, repr=False)
class Completions:
    """`values` has a row for each incomplete row of the cohort, sorted by its `position` there.

    A weighted row stands for several patients, who need not share a value, so its position
    repeats. The other columns are each of `columns` in each imputation, as "stage 0", "stage 1".
    """

    columns: tuple[str, ...]
    count: int
    values: pl.DataFrame
    height: int  # of the cohort

    @classmethod
    def of(cls, positions: Integers, fills: Sequence[Mapping[str, pl.Series]], height: int) -> Self:
        values = pl.DataFrame(
            {"position": positions}
            | {f"{name} {k}": each for k, fill in enumerate(fills) for name, each in fill.items()}
        )
        return cls(
            tuple(fills[0]), len(fills), values.sort("position", maintain_order=True), height
        )

    @cached_property
    def _copies(self) -> Integers:
        return np.bincount(self.values["position"].to_numpy(), minlength=self.height)

    @cached_property
    def positions(self) -> Integers:
        """For each row of a completed cohort, the row of the cohort that it comes from."""
        return np.repeat(np.arange(self.height), np.maximum(self._copies, 1))

    def frames(self, frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
        copies, source = self._copies[self.positions], self.positions.copy()
        source[copies > 0] = self.height + np.arange(self.values.height)
        shared = frame
        if self.positions.size > self.height:
            shared = frame[self.positions].with_columns(pl.col("weight") / np.maximum(copies, 1))
        for k in range(self.count):
            yield shared.with_columns(
                pl.concat([frame[name], self.values[f"{name} {k}"].cast(frame[name].dtype)]).gather(
                    source
                )
                for name in self.columns
            )
