"""The contract between a step and the pipeline that runs it.

A section's module has `prepare(entry, context) -> Prepared`. Preparing is the cheap part: it works
out the version. The pipeline calls `compute` only if that version is not stored already.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import polars as pl
from numpy.typing import NDArray

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.settings.entry import Entry, Reference
from lifeledger.store.stored import Stored

# The private table of a source or a SQL model.
ROWS = "rows"


class Rows(Protocol):
    """A frame, or rows that are never all in memory."""

    def write_parquet(self, file: BinaryIO, /) -> object: ...


@dataclass(frozen=True)
class Output:
    """What a step computed. Each part comes back from the `Stored` attribute of that name.

    `tables` are published, so they hold no patient rows. Each is declared in `sql/sources/`, and
    the pipeline fills these columns where a table declares them and the frame lacks them:
    `analysis`, `version`, `result_version`, and `counts`, `cohort`, `life_table` and
    `life_table_version` from the entry itself or its first input of that kind. Undeclared columns
    (further dimensions) are published too.
    """

    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    diagnostics: Sequence[Diagnostic] = ()
    private: Mapping[str, Rows] = field(default_factory=dict)  # never published
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # never published
    facts: Mapping[str, Any] = field(default_factory=dict)  # JSON values, for later steps
    statistics: Mapping[str, float] = field(default_factory=dict)  # plotted in Dagster


@dataclass(frozen=True)
class Prepared:
    """A step's version, and how to compute it.

    The version covers everything that the output depends on, and neither names nor paths. So a
    fact about this reading of a file (a footnote dropped, say) goes in `diagnostics`, and not
    in the output.
    """

    version: str
    compute: Callable[[], Output]
    input_hash: str | None = None  # of the data alone
    diagnostics: Sequence[Diagnostic] = ()


class Context(Protocol):
    """What the pipeline gives a step."""

    @property
    def name(self) -> str:
        """The entry's name in the settings."""

    def input(self, reference: Reference) -> Stored:
        """The stored output of one of the entry's needs."""

    def inputs_of(self, stored: Stored) -> dict[str, Stored]:
        """What an input was itself computed from, by the text of each need."""

    def settings_of(self, stored: Stored) -> Mapping[str, Any]:
        """The settings that last led to a stored version, which others may have made first."""

    def entry(self, reference: Reference) -> Entry | None:
        """Another entry, as the settings have it now."""

    def locate(self, path: str) -> list[Path]:
        """The local files, sorted, for a path, glob, URL or `source_location`. Never empty."""

    def scratch(self) -> Path:
        """A private folder for what is too large to hold. It goes when the step ends."""

    def progress(self, message: str) -> None:
        """Tell the user how a long step is going. No patient's data."""
