"""Split a cohort by the levels of its variables."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import combinations

import numpy as np
import polars as pl

from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.lifetable_models.grid import Integers

MISSING = "(missing)"
_FOLLOW_UP_COLUMNS = ("time_years", "entry_years", "status", "pop_rate", "pop_cumhaz")
_MANY_LEVELS, _FEW_PATIENTS = 50, 3
PERSONAL = ("age_years", "diagnosis_date")


def singles_out(levels: int, patients: int) -> bool:
    """A variable with many levels, and few patients in each, is not a grouping."""
    return levels > max(_MANY_LEVELS, patients / _FEW_PATIENTS)


def people_in(cohort: pl.DataFrame, *names: str) -> pl.DataFrame:
    """A row for each person, with `names`. Weights, imputation and split follow-up add none.

    People are told apart by age and date of diagnosis, if those vary enough to do it.
    """
    marks = [each for each in PERSONAL if each in cohort.columns]
    rows = cohort.select(*dict.fromkeys([*names, *marks]))
    return rows.unique() if marks and rows.n_unique(marks) > _MANY_LEVELS else rows


@dataclass(frozen=True)
class Variable:
    """A column of the cohort as numbered levels, in their natural order."""

    name: str
    levels: tuple[str, ...]
    code: Integers  # of each patient
    groups: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # each with its codes

    def with_groups(self, groups: Mapping[str, Collection[str]]) -> "Variable":
        """A group needs two levels that have patients, or it would only repeat one."""
        codes = {
            name: tuple(code for code, level in enumerate(self.levels) if level in members)
            for name, members in groups.items()
        }
        return replace(self, groups={name: each for name, each in codes.items() if len(each) > 1})

    def codes_of(self, level: str, setting: str) -> tuple[int, ...]:
        """A level's code, or those of a group's levels."""
        if level in self.groups:
            return self.groups[level]
        return (position_among([*self.levels, *self.groups], self.name, level, setting),)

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
        people = people_in(cohort, name) if levels.len() > _MANY_LEVELS else cohort
        scattered = singles_out(levels.len(), people.height)
        fractional = column.dtype.is_float() and (levels != levels.round()).sum() > _MANY_LEVELS
        if name in _FOLLOW_UP_COLUMNS or column.dtype.is_temporal() or scattered or fractional:
            raise InputError(
                f'"{setting}" names "{name}", which holds patients\' own values, not groups. '
                'Group it with "derive", as in year = "year(diagnosis_date)".'
            )
        if column.dtype == pl.String:  # far quicker than sorting the text
            code = column.cast(pl.Enum(levels)).to_physical().cast(pl.Int64)
        else:
            code = column.rank("dense").cast(pl.Int64) - 1
        texts = (*map(level_text, levels), MISSING)
        return Variable(name, texts, code.fill_null(levels.len()).to_numpy())


def position_among(levels: Sequence[str], variable: str, level: str, setting: str) -> int:
    """Where the level that a setting names is."""
    if level in levels:
        return levels.index(level)
    known = [each for each in levels if each != MISSING]
    nearest = get_close_matches(level, known, n=1)
    remedy = f'Did you mean "{nearest[0]}"?' if nearest else f"It has {listing(known, most=20)}."
    raise InputError(f'"{setting}" names {variable} "{level}", which no patient has. {remedy}')


def label_of(levels: Mapping[str, str]) -> str:
    return ",".join(f"{name}={level}" for name, level in levels.items()) or "all"


@dataclass(frozen=True)
class Stratum:
    levels: Mapping[str, str]  # by variable
    follow_up: FollowUp

    @property
    def label(self) -> str:
        return label_of(self.levels)


def split(whole: Stratum, variables: Sequence[Variable]) -> Iterator[Stratum]:
    """A stratum for each combination of levels that has patients. Groups of levels come last."""
    if not variables:
        yield whole
        return
    variable, *rest = variables
    code = variable.code[whole.follow_up.patient]
    order = np.argsort(code.astype(np.min_scalar_type(len(variable.levels))), kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(code[order])) + 1):
        levels = {**whole.levels, variable.name: variable.levels[code[rows[0]]]}
        yield from split(Stratum(levels, whole.follow_up.take(rows)), rest)
    for name, members in variable.groups.items():
        if (in_group := np.isin(code, members)).any():
            levels = {**whole.levels, variable.name: name}
            yield from split(Stratum(levels, whole.follow_up.take(in_group)), rest)


def split_with_totals(
    whole: Stratum, variables: Sequence[Variable], totals: Collection[str]
) -> Iterator[Stratum]:
    """The strata, then those with each combination of the `totals` variables pooled."""
    for size in range(len(totals) + 1):
        for pooled in combinations(totals, size):
            yield from split(whole, [each for each in variables if each.name not in pooled])


def level_text(level: object) -> str:
    """A level as strata write it."""
    if isinstance(level, bool):
        return str(level).lower()
    return str(int(level)) if isinstance(level, float) and level.is_integer() else str(level)
