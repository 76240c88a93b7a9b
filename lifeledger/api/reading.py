"""Read counts and ready-made life tables from files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from lifeledger.api.result import Result
from lifeledger.lifetable_models.findings import Diagnostic
from lifeledger.readers.unpack import local_files
from lifeledger.settings.counts import CountsSettings
from lifeledger.settings.source import LifeTableSource
from lifeledger.staging import counts, life_table

if TYPE_CHECKING:
    from lifeledger.api.life_table import LifeTable


@dataclass(frozen=True, repr=False)
class Counts(Result):
    """Checked deaths and populations, which `fit_life_table` takes in place of a frame.

    `diagnostics` says what was left out of the files, and what looks doubtful in them.
    """

    frame: pl.DataFrame
    dimensions: tuple[str, ...]
    most_deprived: int | None
    diagnostics: tuple[Diagnostic, ...]

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"counts": self.frame}

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


def read_counts(path: str | os.PathLike[str] | None = None, **settings: Any) -> Counts:
    """Read deaths and populations from one file or glob, or from `deaths` and `population`.

    The keywords are the settings of a `[counts.NAME]` entry.
    """
    checked = CountsSettings.checked(_paths_as_text({"path": path, **settings}))
    staged = counts.read_counts(checked, local_files)
    return Counts(staged.frame, staged.dimensions, staged.most_deprived, staged.notes)


def read_life_table(path: str | os.PathLike[str], **settings: Any) -> LifeTable:
    """Read a ready-made life table from a file or a glob.

    The keywords are the reading settings of a `[life_tables.NAME]` entry, such as `rate_unit`.
    """
    from lifeledger.api.life_table import LifeTable
    from lifeledger.api.life_table_fitted import Fitted
    from lifeledger.api.life_table_recipe import Recipe
    from lifeledger.settings.life_tables import LifeTableOptions

    source = LifeTableSource.checked(_paths_as_text({"path": path, **settings}))
    staged = life_table.read_life_table(source, local_files(str(source.path)))
    recipe = Recipe.of(staged.frame, staged.dimensions, staged.most_deprived, LifeTableOptions())
    return LifeTable(Fitted(recipe, recipe.make(), staged.notes))


def _paths_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _paths_as_text(each) for key, each in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value
