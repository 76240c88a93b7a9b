"""What the likelihood, predictions and diagnostics ask of a correction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import polars as pl

from lifeledger.estimation.excess.cohort import Cohort
from lifeledger.estimation.excess.terms import Parameter, PopulationTerms
from lifeledger.lifetable_models.findings import InputError, listing
from lifeledger.lifetable_models.grid import Floats, Integers

MOST_LEVELS = 100


@dataclass(frozen=True)
class Levels:
    """The groups of a cohort that have corrections of their own. With no variable, one group."""

    variable: str | None
    values: pl.Series  # sorted
    codes: Integers  # each patient's position among them

    @classmethod
    def of(cls, column: pl.Series) -> Self:
        values = column.drop_nulls().unique().sort()
        if values.len() > MOST_LEVELS:
            raise InputError(
                f'"{column.name}" has {values.len():,} distinct values, too many to be groups '
                f'(at most {MOST_LEVELS}). Group it with "derive".'
            )
        return cls(column.name, values, _codes(column, values))

    @classmethod
    def together(cls, size: int) -> Self:
        return cls(None, pl.Series([None], dtype=pl.String), np.zeros(size, np.int64))

    @property
    def names(self) -> list[str | None]:
        return self.values.cast(pl.String).to_list()

    @property
    def count(self) -> int:
        return self.values.len()

    def codes_of(self, people: pl.DataFrame) -> Integers:
        """The levels of other people than the cohort's."""
        if self.variable is None:
            return np.zeros(people.height, np.int64)
        if self.variable not in people.columns:
            raise InputError(f'The correction is by "{self.variable}": add that column.')
        return _codes(people[self.variable], self.values)


def _codes(column: pl.Series, values: pl.Series) -> Integers:
    if empty := column.null_count():
        raise InputError(
            f'"{column.name}" is empty for {empty:,} of the patients. Leave them out with '
            '"where", or give them a level of their own with "derive".'
        )
    common = pl.Float64 if values.dtype.is_numeric() else pl.String
    codes = column.cast(common, strict=False).replace_strict(
        values.cast(common), range(values.len()), default=None, return_dtype=pl.Int64
    )
    if codes.has_nulls():
        raise InputError(
            f'"{column.name}" has a level that the fitted cohort lacks. Use {listing(values)}.'
        )
    return codes.to_numpy()


@dataclass(frozen=True)
class Cell:
    """What one reported number of a correction is, and to whom it applies."""

    parameter: str  # factor, mu or b
    level: str | None = None
    age_from: float | None = None
    age_to: float | None = None


class Correction(Protocol):
    """A factor on the life table's hazard."""

    @property
    def kind(self) -> str: ...

    @property
    def levels(self) -> Levels | None: ...

    @property
    def ages(self) -> tuple[float, ...]:
        """The attained ages at which the factor jumps."""

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def cells(self) -> Sequence[Cell]:
        """What each parameter is, if the parameters are what is reported."""

    @property
    def penalties(self) -> Sequence[Floats]:
        """A matrix for each smoothing parameter."""

    def starts(self) -> list[Floats]:
        """Starting values. All are tried."""

    def bind(self, cohort: Cohort) -> Callable[[Floats], PopulationTerms]:
        """Do once whatever does not depend on the parameters."""

    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        """The factor at an attained age, given the table's hazard accrued since diagnosis."""
