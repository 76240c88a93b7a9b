"""A cohort's expected mortality under a life table, and whether the table suits the cohort."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
import polars.selectors as cs

from lifeledger.estimation import expected_mortality as diagonal
from lifeledger.estimation.expected_mortality import ExpectedMortality, Paths
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.grid import NotInTableError
from lifeledger.sections.cohorts.api import Cohort, as_cohort
from lifeledger.sections.expected_mortality.diagnostics import (
    coverage_diagnostics,
    direction_diagnostics,
)
from lifeledger.sections.life_tables.api import LifeTable, as_life_table
from lifeledger.sections.life_tables.uncertainty import TableFlags
from lifeledger.settings.entry import Pairing, Reference
from lifeledger.store.step import Context


@dataclass(frozen=True)
class Followed:
    """A cohort with its population hazard: what an analysis takes, in Python and in a project.

    `diagnostics` are those of the cohort and the pairing that no other entry has reported.
    If a dimension of the table is imputed, `hazards` and `paths` are those of the first imputation
    alone, and an analysis takes each of `completed()` instead.
    """

    cohort: Cohort
    table: LifeTable | None  # None if the cohort brings its own hazard
    all_groups: Collection[str]
    hazards: pl.DataFrame  # pop_rate and pop_cumhaz; of a cohort's own, those that it has
    diagnostics: tuple[Diagnostic, ...]

    @cached_property
    def paths(self) -> Paths | None:
        if self.table is None:
            return None
        patients = placed(self.cohort, self.table, self.all_groups)
        return Paths.of(self.table.grid(), patients, self.all_groups)

    def needs_pooling(self, columns: Iterable[str]) -> bool:
        """Whether an analysis of these columns differs from one imputation to the next."""
        dimensions = imputed_dimensions(self.cohort, self.table, self.all_groups)
        return bool(dimensions) or not set(self.cohort.imputed).isdisjoint(columns)

    def completed(self) -> Iterator[Self]:
        """With each of the cohort's completions, or just itself if nothing is imputed."""
        if (completions := self.cohort.completions) is None:
            yield self
            return
        hazards = self.hazards[completions.positions] if self.hazards.width else self.hazards
        dimensions = imputed_dimensions(self.cohort, self.table, self.all_groups)
        for cohort in self.cohort.completed():
            if dimensions and self.table is not None:
                with in_rows_of(cohort):
                    paths = Paths.of(self.table.grid(), cohort.frame, self.all_groups)
                    hazards = hazards_of(_walked(paths, cohort.frame))
            yield replace(self, cohort=cohort, hazards=hazards)

    @property
    def flags(self) -> TableFlags:
        return TableFlags() if self.table is None else TableFlags.of(self.table)

    @classmethod
    def given(cls, cohort: Cohort) -> Self:
        hazards = cohort.frame.select(cs.by_name("pop_rate", "pop_cumhaz", require_all=False))
        return cls(cohort, None, (), hazards, cohort.diagnostics)

    @classmethod
    def of(cls, cohort: Cohort, table: LifeTable | None, all_groups: Collection[str]) -> Self:
        if table is None:
            return cls.given(cohort)
        with in_rows_of(cohort):
            expected, diagnostics = follow(cohort, table, all_groups)
        return cls(
            cohort, table, all_groups, hazards_of(expected), cohort.diagnostics + diagnostics
        )

    @classmethod
    def from_stored(cls, context: Context, cohort: str, pairing: Pairing | None) -> Self:
        patients = Cohort.from_stored(context.input(Reference.parse("cohorts", cohort)))
        if pairing is None:
            return cls.given(patients)
        table = LifeTable.from_stored(context.input(pairing.life_table_entry))
        hazards = context.input(pairing.expected_entry).private("expected")
        inherited = tuple(TableFlags.of(table).diagnostics())
        return cls(patients, table, pairing.all_groups, hazards, inherited)


def as_followed(cohort: Any, life_table: Any, all_groups: Collection[str]) -> Followed:
    """From an analysis's `cohort` and `life_table` arguments."""
    staged = as_cohort(cohort)
    return Followed.of(
        staged, None if life_table is None else as_life_table(life_table), all_groups
    )


def imputed_dimensions(
    cohort: Cohort, table: LifeTable | None, all_groups: Collection[str]
) -> list[str]:
    if table is None or not cohort.imputed:
        return []
    dimensions = table.grid().dimensions
    return [name for name in cohort.imputed if name in dimensions and name not in all_groups]


def placed(cohort: Cohort, table: LifeTable, all_groups: Collection[str]) -> pl.DataFrame:
    """The patients, with the first imputation of any dimension of the table that they lack."""
    if cohort.completions is None or not imputed_dimensions(cohort, table, all_groups):
        return cohort.frame
    first_copy = np.searchsorted(cohort.completions.positions, np.arange(cohort.frame.height))
    return next(cohort.completed()).frame[first_copy]


def _walked(paths: Paths, patients: pl.DataFrame) -> ExpectedMortality:
    entry, exit_ = patients["entry_years"].to_numpy(), patients["time_years"].to_numpy()
    return diagonal.expected_mortality(paths, entry, exit_)


def follow(
    cohort: Cohort, life_table: LifeTable, all_groups: Collection[str]
) -> tuple[ExpectedMortality, tuple[Diagnostic, ...]]:
    """Walk a cohort through a table, from entry to exit."""
    grid, patients = life_table.grid(), placed(cohort, life_table, all_groups)
    if unknown := [
        name for name in all_groups if name not in (*grid.dimensions, *patients.columns)
    ]:
        raise InputError(
            f'"all_groups" has {listing(unknown)}, but the life table is by '
            f"{listing(grid.dimensions) or 'nothing but age and year'}. Correct the name."
        )
    paths = Paths.of(grid, patients, all_groups)
    expected = _walked(paths, patients)
    diagnostics = list(coverage_diagnostics(expected.coverage, paths))
    if "deprivation" in {*grid.dimensions} & {*patients.columns} - {*all_groups}:
        stated = cohort.most_deprived, life_table.most_deprived
        diagnostics += direction_diagnostics(patients, paths, *stated)
    diagnostics += TableFlags.of(life_table).diagnostics()
    return expected, tuple(diagnostics)


def hazards_of(expected: ExpectedMortality) -> pl.DataFrame:
    return pl.DataFrame({"pop_rate": expected.at_exit, "pop_cumhaz": expected.cumulative})


def expected_mortality(
    cohort: Any, life_table: Any, *, all_groups: Sequence[str] = (), cells: bool = False
) -> pl.DataFrame:
    """Each patient's population hazard: `pop_rate` at exit, and `pop_cumhaz` from entry to exit.

    `row` is the patient's row in `cohort`, counted from 1. With `cells=True` there is a row for
    each cell that a patient crosses, with its `age`, `year`, `rate` and `person_years`.
    A cohort's `frame` is in another order, so join to it by the cohort's `rows`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> deaths = lifeledger.expected_mortality(cohort, table)["pop_cumhaz"].sum()
    """
    followed = Followed.of(as_cohort(cohort), as_life_table(life_table), all_groups)
    staged, paths = followed.cohort, followed.paths
    if imputed := imputed_dimensions(staged, followed.table, all_groups):
        raise InputError(
            f"The life table is by {listing(imputed)}, which is imputed, so a patient has no one "
            "hazard. Give each cohort of cohort.completed() in turn."
        )
    rows = np.asarray(staged.rows)
    if not cells or paths is None:
        return followed.hazards.select(pl.Series("row", rows), pl.all()).sort("row")
    entry, exit_ = (staged.frame[name].to_numpy() for name in ("entry_years", "time_years"))
    return pl.concat(
        pl.DataFrame(
            {
                "row": rows[pieces.patient],
                "age": pieces.age,
                "year": pieces.year,
                "rate": pieces.rate,
                "person_years": pieces.stop - pieces.start,
            }
        )
        for pieces in diagonal.walk(paths, entry, exit_)
    ).sort("row", "age", "year")


@contextmanager
def in_rows_of(cohort: Cohort) -> Iterator[None]:
    """Add the cohort's own row numbers to a refusal of patients whom the table lacks."""
    try:
        yield
    except NotInTableError as error:
        raise located(error, "The cohort", sorted(cohort.rows.gather(list(error.rows)))) from None


def located(error: NotInTableError, source: str, rows: Sequence[int]) -> InputError:
    """The same refusal, with the first of its rows as the user numbers them."""
    first, others = rows[0], len(rows) - 1
    more = f" (and {others:,} more)" if others else ""
    return InputError(f"{source}, row {first}{more}: {error}")
