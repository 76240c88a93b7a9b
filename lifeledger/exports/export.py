"""What a format is asked for, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb

from lifeledger.lifetable_models.diagnostics import Diagnostic


@dataclass(frozen=True)
class Request:
    """`name` is as the user typed it. `all_groups` are dimensions of a life table to pool over."""

    warehouse: duckdb.DuckDBPyConnection
    project: Path
    name: str
    target: Path
    all_groups: Sequence[str] = ()


@dataclass(frozen=True)
class Export:
    """The files to write, and what their user should know."""

    files: Mapping[Path, bytes]
    diagnostics: Sequence[Diagnostic] = ()
