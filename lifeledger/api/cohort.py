"""Read a cohort of patients."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from lifeledger.api.arguments import as_frame
from lifeledger.api.result import Result
from lifeledger.lifetable_models.findings import Diagnostic
from lifeledger.readers.unpack import local_files
from lifeledger.settings.cohorts import CohortSettings
from lifeledger.staging import cohort as staging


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

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"exclusions": self.exclusions}

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


def read_cohort(source: Any, /, **settings: Any) -> Cohort:
    """Read patients from a file, a glob or a frame, and apply a cohort's rules.

    The keyword arguments are the settings of a `[cohorts.NAME]` entry, such as `columns`,
    `where`, `derive`, `max_follow_up` and `ages`.
    """
    if isinstance(source, str | os.PathLike):
        checked = CohortSettings.checked({**settings, "path": os.fspath(source)})
        staged = staging.read_cohort(checked, local_files(os.fspath(source)))
    else:
        staged = staging.stage_cohort(as_frame(source, "source"), CohortSettings.checked(settings))
    return Cohort(staged.frame, staged.rows, staged.exclusions, staged.notes)


def as_cohort(data: Any) -> Cohort:
    """An analysis's `cohort` argument: a `Cohort` as it is, or a frame checked with no settings."""
    return data if isinstance(data, Cohort) else read_cohort(as_frame(data, "cohort"))
