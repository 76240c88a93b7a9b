"""What the likelihood, predictions and diagnostics ask of a correction."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from lifeledger.estimation.excess.cohort import Columns, ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction
from lifeledger.estimation.excess.spans import spans
from lifeledger.estimation.excess.terms import Parameter, PopulationTerms
from lifeledger.lifetable_models.diagnostics import InputError, listing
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
class CorrectionCell:
    """What one reported number of a correction is, and to whom it applies."""

    parameter: str  # "factor", or a name of the correction's own
    level: str | None = None
    age_from: float | None = None
    age_to: float | None = None


@dataclass(frozen=True)
class SpuriousPeak:
    """Where to look for a peak that is reported as a warning, never as the estimate."""

    start: tuple[float, ...]
    warning: Callable[[float, Floats], str]  # from the gain in log-likelihood, and the parameters


class Correction(ABC):
    """A factor on the life table's hazard. The defaults suit one that depends on age and level."""

    kind: str  # a label for tables, not something to branch on
    levels: Levels | None
    ages: tuple[float, ...]  # the attained ages at which the factor jumps
    penalties: Sequence[Floats]  # a matrix for each smoothing parameter

    is_stepwise = False  # constant in each cell of level and age, with a parameter for each
    profiles_effects = False  # it leaves the covariates' likelihood far from quadratic
    nests_on_boundary = False  # its special cases have one parameter on a bound
    spurious_peak: SpuriousPeak | None = None

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    @abstractmethod
    def cells(self) -> Sequence[CorrectionCell]:
        """What each parameter is, if the parameters are what is reported."""

    @abstractmethod
    def starts(self) -> list[Floats]:
        """Starting values. All are tried."""

    @abstractmethod
    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], PopulationTerms]:
        """Do once whatever does not depend on the parameters."""

    @abstractmethod
    def bind_cumulative(self, cohort: ExcessCohort) -> CumulativeFunction:
        """Each patient's corrected hazard from entry to exit, whatever their weight."""

    @abstractmethod
    def factor(self, parameters: Floats, level: Integers, age: Floats, accrued: Floats) -> Floats:
        """The factor at an attained age, given the table's hazard accrued since diagnosis."""

    def accrued(
        self, parameters: Floats, level: Integers, age: Floats, before: Floats, more: Floats
    ) -> Floats:
        """The corrected hazard of an episode in which the table's grows from `before` by `more`.

        `age` is at its middle. It lasts under a year, over which a smooth factor is all but a line.
        """
        return more * self.factor(parameters, level, age, before + more / 2)

    def codes_of(self, people: pl.DataFrame) -> Integers:
        """The `level` that `factor` and `accrued` take for each of any people."""
        if self.levels is None:
            return np.zeros(people.height, np.int64)
        return self.levels.codes_of(people)

    def codes_in(self, cohort: ExcessCohort) -> Integers:
        """The same for the rows of the fitted cohort."""
        return np.zeros(cohort.exit.size, np.int64) if self.levels is None else self.levels.codes

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns that `codes_of` reads."""
        return () if self.variable is None else (self.variable,)

    @property
    def variable(self) -> str | None:
        return None if self.levels is None else self.levels.variable

    @property
    def reported_ages(self) -> Integers | None:
        """The years of age at which to report the factor, if the parameters mean nothing alone."""
        return None

    @property
    def arrays(self) -> dict[str, Floats]:
        """What it learnt from the cohort's life table, and so cannot be rebuilt without."""
        return {}

    @property
    def columns(self) -> Columns | None:
        """The design of the fitted rows, if the parameters are the effects of one."""
        return None

    def predictors(self, cohort: ExcessCohort) -> Floats | None:
        """A design [parameter, death] in which the log factor is linear, if there is one."""
        if not self.is_stepwise:
            return None
        cells = [self.at_deaths(each, cohort) for each in np.eye(len(self.parameters))]
        return np.reshape(cells, (len(cells), cohort.deaths.size))

    def at_deaths(self, parameters: Floats, cohort: ExcessCohort) -> Floats:
        """The factor at each death."""
        deaths, accrued = (
            cohort.deaths,
            cohort.population_before_entry + cohort.population_cumulative,
        )
        age = cohort.exit if cohort.paths is None else cohort.paths.age + cohort.exit
        return self.factor(parameters, self.codes_in(cohort)[deaths], age[deaths], accrued[deaths])

    def contains(self, smaller: "Correction", cohort: ExcessCohort) -> bool:
        """Whether a correction with fewer parameters is a special case of this one."""
        if not self.is_stepwise:
            return False
        if not smaller.is_stepwise:
            outer, inner = self.predictors(cohort), smaller.predictors(cohort)
            return outer is not None and inner is not None and spans(outer, inner)
        return smaller.variable in (None, self.variable) and set(smaller.ages) <= set(self.ages)

    def matching(self, smaller: "Correction", parameters: Floats, cohort: ExcessCohort) -> Floats:
        """The parameters with which this is a correction that it contains."""
        if not smaller.is_stepwise and (cells := self.predictors(cohort)) is not None:
            factor = smaller.at_deaths(parameters, cohort)
            return np.asarray(cells @ factor / np.maximum(cells.sum(axis=1), 1))
        within = np.array([*self.ages, np.inf])  # an age in each segment
        levels = 1 if self.levels is None else self.levels.count
        level, age = np.repeat(np.arange(levels), within.size), np.tile(within, levels)
        level *= smaller.variable is not None
        return smaller.factor(parameters, level, age, np.zeros(age.size))
