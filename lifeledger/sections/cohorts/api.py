"""Read a cohort of patients."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, ClassVar, Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.arguments import as_frame
from lifeledger.readers.unpack import local_files
from lifeledger.sections.cohorts import staging
from lifeledger.sections.cohorts.section import SECTION
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.result import Result, rows_of_table
from lifeledger.store.stored import Stored


@dataclass(frozen=True, repr=False)
class Cohort(Result):
    """A checked cohort, which every analysis takes in place of a frame.

    `frame` has the patients, without their ids, and `rows` each one's row number in the file.
    Printing a cohort shows its exclusions, never its patients.
    """

    frame: pl.DataFrame
    rows: pl.Series
    exclusions: pl.DataFrame
    diagnostics: tuple[Diagnostic, ...]
    most_deprived: int | None = None
    closing_date: date | None = None
    derive: Mapping[str, str] = field(default_factory=dict)

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "frame": "The patients, under our column names and in an order of our own.",
        "rows": "Each patient's row number in the input.",
        "exclusions": rows_of_table("exclusions"),
    }

    @classmethod
    def of(cls, staged: staging.StagedCohort, settings: CohortSettings) -> Self:
        read = (staged.frame, staged.rows, staged.exclusions, staged.diagnostics)
        return cls(*read, settings.most_deprived, settings.closing_date, settings.derive)

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        """Without its diagnostics, which its own entry reports."""
        closing_date = stored.facts.get("closing_date")
        return cls(
            stored.private("patients"),
            stored.private("rows").to_series(),
            stored.table("exclusions"),
            (),
            stored.facts.get("most_deprived"),
            date.fromisoformat(closing_date) if closing_date else None,
            stored.settings.get("derive", {}),
        )

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"exclusions": self.exclusions}

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


@keywords_of(CohortSettings, without=["path"])
def read_cohort(source: Any, /, **settings: Any) -> Cohort:
    """Read patients from a file, a glob or a frame, and apply a cohort's rules.

    The keyword arguments are the settings of a `[cohorts.NAME]` entry, such as `columns`,
    `where`, `derive`, `max_follow_up` and `ages`.

    Example:
        >>> cohort = lifeledger.read_cohort("data/patients.csv", ages=[15, 99], max_follow_up=5)
    """
    if isinstance(source, str | os.PathLike):
        checked = CohortSettings.checked({**settings, "path": os.fspath(source)})
        return cohort_from(checked, local_files(os.fspath(source)))
    checked = CohortSettings.checked(settings)
    return Cohort.of(staging.stage_cohort(as_frame(source, "source"), checked), checked)


def cohort_from(settings: CohortSettings, paths: Sequence[Path]) -> Cohort:
    return Cohort.of(staging.read_cohort(settings, paths), settings)


def as_cohort(data: Any) -> Cohort:
    """An analysis's `cohort` argument: a `Cohort` as it is, or a frame checked with no settings."""
    return data if isinstance(data, Cohort) else read_cohort(as_frame(data, "cohort"))
