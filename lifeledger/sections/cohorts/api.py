"""Read a cohort of patients."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, ClassVar, Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.readers.arguments import as_frame
from lifeledger.readers.unpack import local_files
from lifeledger.sections.areas.api import taken_from
from lifeledger.sections.cohorts import staging
from lifeledger.sections.cohorts.completions import Completions
from lifeledger.sections.cohorts.dependence import follows_from
from lifeledger.sections.cohorts.look_ups import NO_LOOK_UPS, LookUps
from lifeledger.sections.cohorts.section import SECTION
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.cohorts.sites import Sites, grouping_from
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
    sites: Sites | None = None
    completions: Completions | None = None
    missing: pl.DataFrame = field(default_factory=pl.DataFrame)

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "frame": "The patients, under our column names and in an order of our own.",
        "rows": "Each patient's row number in the input.",
        "exclusions": rows_of_table("exclusions"),
        "missing": rows_of_table("imputed_columns"),
        "imputed": None,
        "completed": None,
        "sites": "With the setting `sites`: `.groups` has the sites in each group of sites, and "
        "`.standards` the ICSS standard of each site and group.",
    }

    @classmethod
    def of(cls, staged: staging.StagedCohort, settings: CohortSettings, look_ups: LookUps) -> Self:
        read = (staged.frame, staged.rows, staged.exclusions, staged.diagnostics)
        areas, most_deprived = look_ups.areas, settings.most_deprived
        most_deprived = areas.deprived_end(most_deprived) if areas else most_deprived
        stated = (most_deprived, settings.closing_date, settings.derive)
        return cls(*read, *stated, staged.sites, staged.completions, staged.missing)

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        """Without its diagnostics, which its own entry reports."""
        closing_date = stored.facts.get("closing_date")
        sites, imputed = stored.facts.get("sites"), stored.facts.get("imputed")
        patients, completions = stored.private("patients"), None
        if imputed:
            values = stored.private("imputations")
            count = stored.facts["imputations"]
            completions = Completions(tuple(imputed), count, values, patients.height)
        has_account = "imputed_columns" in stored.row_counts
        return cls(
            patients,
            stored.private("rows").to_series(),
            stored.table("exclusions"),
            (),
            stored.facts.get("most_deprived"),
            date.fromisoformat(closing_date) if closing_date else None,
            stored.settings.get("derive", {}),
            Sites.from_json(sites) if sites else None,
            completions,
            stored.table("imputed_columns") if has_account else pl.DataFrame(),
        )

    @property
    def imputed(self) -> tuple[str, ...]:
        """The columns that are imputed, or derived from one that is. `frame` has nulls there."""
        return self.completions.columns if self.completions else ()

    @property
    def imputations(self) -> int:
        return self.completions.count if self.completions else 1

    def completed(self) -> Iterator[Self]:
        """The cohort as each imputation completes it, or just itself if nothing is imputed.

        A weighted row with a missing value becomes a row for each patient that it stands for.
        """
        if self.completions is None:
            yield self
            return
        rows = self.rows.gather(self.completions.positions)
        for frame in self.completions.frames(self.frame):
            yield replace(self, frame=frame, rows=rows, completions=None, missing=pl.DataFrame())

    def imputation_notes(self, variables: Iterable[str]) -> Iterator[Diagnostic]:
        """What a result that pools the imputations, and reads `variables`, should say of them."""
        rows = self.missing.to_dicts()
        shares = listing(f"{row['variable']} ({row['share_missing']:.1%} missing)" for row in rows)
        message = (
            f"Pooled over {self.imputations} imputations of {shares}, by Rubin's rules. This "
            "assumes that values are missing at random."
        )
        largest = max((row["share_missing"] for row in rows), default=None)
        yield Diagnostic("imputation", largest, "ok", message)
        others = sorted({*variables} & {*self.frame.columns} - {*self.imputed})
        for row in (each for each in rows if each["n_missing"]):
            using = [x for x in self.frame.columns if f", {x}, " in f", {row['predictors']}, "]
            if unknown := [name for name in others if not self._is_known_from(using, name)]:
                message = (
                    f"{row['variable']} is imputed without {listing(unknown)}, which this analysis "
                    "uses, so their association is weakened and their figures are biased. Add "
                    f"that to the cohort's impute.{row['variable']}.using."
                )
                yield Diagnostic("not_in_imputation", None, "warning", message)

    def _is_known_from(self, columns: Sequence[str], name: str) -> bool:
        return (
            name in columns
            or self.frame[name].n_unique() == 1
            or any(follows_from(self.frame, each, name) for each in columns)
            # Periods are read through the date, and a column derived from it can stand for them.
            or (
                name == "diagnosis_date" and any(follows_from(self.frame, name, x) for x in columns)
            )
        )

    def tables(self) -> Mapping[str, pl.DataFrame]:
        account = {"imputed_columns": self.missing} if self.missing.height else {}
        return {"exclusions": self.exclusions, **account}

    def _shown(self) -> Mapping[str, pl.DataFrame]:
        return self.tables()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


@keywords_of(CohortSettings, without=["path", "source"])
def read_cohort(source: Any, /, **settings: Any) -> Cohort:
    """Read patients from a file, a glob or a frame, and apply a cohort's rules.

    The keyword arguments are the settings of a `[cohorts.NAME]` entry, such as `columns`,
    `where`, `derive`, `max_follow_up` and `ages`.

    Example:
        >>> cohort = lifeledger.read_cohort("data/patients.csv", ages=[15, 99], max_follow_up=5)
    """
    areas, grouping, sites = taken_from(settings), None, settings.get("sites")
    if isinstance(sites, Mapping) and not isinstance(sites.get("groups", ""), str):
        grouping = grouping_from(as_frame(sites["groups"], "sites.groups"), "sites.groups")
        settings["sites"] = {**sites, "groups": "a frame"}
    look_ups = LookUps(grouping, areas)
    if isinstance(source, str | os.PathLike):
        checked = CohortSettings.checked({**settings, "path": os.fspath(source)})
        return cohort_from(checked, local_files(os.fspath(source)), look_ups)
    checked = CohortSettings.checked(settings)
    return Cohort.of(
        staging.stage_cohort(as_frame(source, "source"), checked, look_ups), checked, look_ups
    )


def cohort_from(
    settings: CohortSettings, paths: Sequence[Path], look_ups: LookUps = NO_LOOK_UPS
) -> Cohort:
    return Cohort.of(staging.read_cohort(settings, paths, look_ups), settings, look_ups)


def as_cohort(data: Any) -> Cohort:
    """An analysis's `cohort` argument: a `Cohort` as it is, or a frame checked with no settings."""
    return data if isinstance(data, Cohort) else read_cohort(as_frame(data, "cohort"))
