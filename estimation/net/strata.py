"""Split a cohort by the levels of its variables."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl

from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.lifetable_models.grid import Integers

MISSING = "(missing)"
_FOLLOW_UP_COLUMNS = ("time_years", "entry_years", "status", "pop_rate", "pop_cumhaz")
_MANY_LEVELS, _FEW_PATIENTS = 50, 3


def singles_out(levels: int, patients: int) -> bool:
    """A variable with many levels, and few patients in each, is not a grouping."""
    return levels > max(_MANY_LEVELS, patients / _FEW_PATIENTS)


@dataclass(frozen=True)
class Variable:
    """A column of the cohort as numbered levels, in their natural order."""

    name: str
    levels: tuple[str, ...]
    code: Integers  # of each patient

    @staticmethod
    def of(cohort: pl.DataFrame, name: str, setting: str) -> "Variable":
        """Levels are published, so a column that would single patients out is refused."""
        if name not in cohort.columns:
            known = [each for each in cohort.columns if each not in (*_FOLLOW_UP_COLUMNS, "weight")]
            raise InputError(
                f'"{setting}" names "{name}", but the cohort has only {listing(known, most=30)}. '
                'Correct the name, or make the column with "derive".'
            )
        column = cohort[name]
        if isinstance(column.dtype, pl.Categorical):
            column = column.cast(pl.String)
        elif column.dtype.is_float():
            column = column.fill_nan(None)
        levels = column.drop_nulls().unique().sort()
        scattered = singles_out(levels.len(), cohort.height)
        fractional = column.dtype.is_float() and (levels != levels.round()).sum() > _MANY_LEVELS
        if name in _FOLLOW_UP_COLUMNS or column.dtype.is_temporal() or scattered or fractional:
            raise InputError(
                f'"{setting}" names "{name}", which holds patients\' own values, not groups. '
                'Group it with "derive", as in year = "year(diagnosis_date)".'
            )
        code = (column.rank("dense").cast(pl.Int64) - 1).fill_null(levels.len())
        return Variable(name, (*map(_text, levels), MISSING), code.to_numpy())


@dataclass(frozen=True)
class Stratum:
    levels: Mapping[str, str]  # by variable
    follow_up: FollowUp

    @property
    def label(self) -> str:
        return ",".join(f"{name}={level}" for name, level in self.levels.items()) or "all"


def split(whole: Stratum, variables: Sequence[Variable]) -> Iterator[Stratum]:
    """A stratum for each combination of levels that has patients."""
    if not variables:
        yield whole
        return
    variable, *rest = variables
    code = variable.code[whole.follow_up.patient]
    order = np.argsort(code, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(code[order])) + 1):
        levels = {**whole.levels, variable.name: variable.levels[code[rows[0]]]}
        yield from split(Stratum(levels, whole.follow_up.take(rows)), rest)


def split_with_totals(
    whole: Stratum, variables: Sequence[Variable], totals: Collection[str]
) -> Iterator[Stratum]:
    """The strata, then those with each combination of the `totals` variables pooled."""
    for size in range(len(totals) + 1):
        for pooled in combinations(totals, size):
            yield from split(whole, [each for each in variables if each.name not in pooled])


def _text(level: object) -> str:
    if isinstance(level, bool):
        return str(level).lower()
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)
