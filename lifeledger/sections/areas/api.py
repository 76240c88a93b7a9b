"""Read a look-up from small areas to region and deprivation."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.arguments import as_frame, paths_as_text
from lifeledger.readers.labels import code_of
from lifeledger.readers.table import Table, read_table
from lifeledger.readers.unpack import local_files
from lifeledger.sections.areas.section import SECTION
from lifeledger.sections.areas.settings import AreasSettings
from lifeledger.sections.areas.staging import FIRST_YEAR, LAST_YEAR, stage_areas
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.result import Result, rows_of_table
from lifeledger.store.stored import Stored


@dataclass(frozen=True, repr=False)
class Areas(Result):
    """A checked look-up, which `read_counts` and `read_cohort` take as `areas`."""

    frame: pl.DataFrame
    most_deprived: int | None
    diagnostics: tuple[Diagnostic, ...]
    title: str = "the look-up"  # for messages

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "frame": rows_of_table("areas"),
        "most_deprived": "The most deprived group, or None.",
    }

    @classmethod
    def from_stored(cls, stored: Stored) -> Self:
        frame = stored.table("areas").drop("areas", "version")
        return cls(frame, stored.facts["most_deprived"], (), f"[areas.{stored.name}]")

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"areas": self.frame}

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)

    @property
    def gives(self) -> tuple[str, ...]:
        """Which of deprivation and region it has."""
        return tuple(name for name in ("deprivation", "region") if self.frame[name].count())

    @property
    def is_dated(self) -> bool:
        return bool(self.frame["year_from"].count() or self.frame["year_to"].count())

    def look_up(self, codes: pl.Series, years: pl.Series) -> pl.DataFrame:
        """For each code in its year: area, region, deprivation and score. Null if it has none.

        A code that matches no area exactly matches one that differs only in case or in leading
        zeros, which spreadsheets drop.
        """
        asked = pl.DataFrame({"code": codes.cast(pl.String), "year": years.cast(pl.Int64)})
        distinct = asked.unique()
        spelled = distinct["code"].replace(self._spellings(distinct["code"])).alias("area")
        year = pl.col("year")
        found = (
            distinct.with_columns(spelled)
            .join(self.frame, on="area")
            .filter(year.is_between(FIRST_YEAR, LAST_YEAR).fill_null(not self.is_dated))
            .select("code", "year", "area", "region", "deprivation", "score")
        )
        rows = asked.join(found, ["code", "year"], "left", nulls_equal=True, maintain_order="left")
        return rows.drop("code", "year")

    def deprived_end(self, stated: int | None) -> int | None:
        """The most deprived group, for an entry that may state it too."""
        if stated is not None and self.most_deprived not in (None, stated):
            raise InputError(
                f"most_deprived is {stated}, but in {self.title} it is {self.most_deprived}. "
                "Set it for the look-up alone."
            )
        return self.most_deprived if stated is None else stated

    def _spellings(self, codes: pl.Series) -> dict[str, str]:
        areas = self.frame["area"].unique()
        if not (inexact := set(codes.drop_nulls().unique()) - set(areas)):
            return {}
        alike: dict[str, list[str]] = {}
        for area in areas:
            alike.setdefault(code_of(area), []).append(area)
        matches = {code: alike.get(code_of(code), []) for code in inexact}
        return {code: found[0] for code, found in matches.items() if len(found) == 1}


@keywords_of(AreasSettings, without=["path"])
def read_areas(source: Any = None, /, **settings: Any) -> Areas:
    """Read a look-up of small areas from a file or a frame, or from the files of `periods`.

    The keywords are the settings of an `[areas.NAME]` entry.

    Example:
        >>> areas = lifeledger.read_areas("data/areas.csv", deprivation={"score": "score"})
    """
    if isinstance(periods := settings.get("periods"), list | tuple):
        settings["periods"] = [paths_as_text(each) for each in periods]
    if source is None or isinstance(source, str | os.PathLike):
        checked = AreasSettings.checked(paths_as_text({"path": source, **settings}))
        return areas_from(checked, local_files)
    checked = AreasSettings.checked(settings)
    if checked.periods:
        raise InputError('"periods" is for files. Give the frame columns year_from and year_to.')
    table = Table.of_frame(as_frame(source, "source"), "the look-up")
    frame, most_deprived, diagnostics = stage_areas([(table, checked)], checked.most_deprived)
    return Areas(frame, most_deprived, tuple(diagnostics))


def areas_from(settings: AreasSettings, locate: Callable[[str], list[Path]]) -> Areas:
    parts = []
    for part in settings.parts():
        if part.location is None:
            raise InputError('The look-up names no table. Add path = "areas.csv", or "source".')
        parts.append((read_table(locate(part.location), part, private=False), part))
    frame, most_deprived, diagnostics = stage_areas(parts, settings.most_deprived)
    return Areas(frame, most_deprived, tuple(diagnostics))


def taken_from(keywords: dict[str, Any]) -> Areas | None:
    """A function's `areas` keyword. A name takes its place, since settings hold no data."""
    if (areas := keywords.get("areas")) is None:
        return None
    if not isinstance(areas, Areas):
        raise InputError('In Python, "areas" is a look-up. Make one with lifeledger.read_areas.')
    keywords["areas"] = "given"
    return areas
