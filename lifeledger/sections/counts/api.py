"""Read deaths and populations from files."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.arguments import paths_as_text
from lifeledger.readers.unpack import local_files
from lifeledger.sections.areas.api import Areas, taken_from
from lifeledger.sections.counts import staging
from lifeledger.sections.counts.cause_changes import cause_changes
from lifeledger.sections.counts.section import SECTION
from lifeledger.sections.counts.settings import CountsSettings
from lifeledger.sections.counts.small_areas import stage_by_area
from lifeledger.sections.counts.summed import without_areas
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.result import Result, rows_of_table
from lifeledger.store.stored import Stored


@dataclass(frozen=True, repr=False)
class Counts(Result):
    """Checked deaths and populations, which `fit_life_table` takes in place of a frame.

    `diagnostics` says what was left out of the files, and what looks doubtful in them.
    """

    frame: pl.DataFrame
    dimensions: tuple[str, ...]
    most_deprived: int | None
    diagnostics: tuple[Diagnostic, ...]
    areas: pl.DataFrame | None = None

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "frame": rows_of_table("counts"),
        "dimensions": "The columns that divide the population, sex first.",
        "most_deprived": "The most deprived level, or None.",
        "areas": "With a look-up, each area's region, deprivation and score in each year.",
    }

    @classmethod
    def from_stored(cls, stored: Stored, by: Collection[str] | None = None) -> Self:
        """If the wanted dimensions, `by`, leave out the areas, these may come already summed."""
        facts = stored.facts
        is_unwanted = facts.get("by_area") and by is not None and "area" not in by
        if is_unwanted and (summed := without_areas(stored)) is not None:
            dimensions = tuple(name for name in facts["dimensions"] if name != "area")
            return cls(summed, dimensions, facts["most_deprived"], ())
        areas = stored.private("areas") if facts.get("by_area") else None
        frame = stored.table("counts")
        return cls(frame, tuple(facts["dimensions"]), facts["most_deprived"], (), areas)

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"counts": self.frame}

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


@keywords_of(CountsSettings)
def read_counts(path: str | os.PathLike[str] | None = None, **settings: Any) -> Counts:
    """Read deaths and populations from one file or glob, or from `deaths` and `population`.

    The keywords are the settings of a `[counts.NAME]` entry.

    Example:
        >>> counts = lifeledger.read_counts("data/counts.csv", most_deprived=1)
    """
    if hasattr(path, "columns"):
        raise InputError(
            "read_counts reads files. Give a frame straight to fit_life_table, or save it as "
            "Parquet to use settings such as areas and cause."
        )
    areas = taken_from(settings)
    checked = CountsSettings.checked(paths_as_text({"path": path, **settings}))
    return counts_from(checked, local_files, areas)


def counts_from(
    settings: CountsSettings, locate: Callable[[str], list[Path]], areas: Areas | None = None
) -> Counts:
    if areas is None:
        staged, found = staging.read_counts(settings, locate), None
    else:
        staged, found = stage_by_area(settings, locate, areas)
    diagnostics = (*staged.diagnostics, *cause_changes(staged.frame, staged.dimensions))
    return Counts(staged.frame, staged.dimensions, staged.most_deprived, diagnostics, found)
