"""How results of the Python API show themselves, at a prompt and in a notebook."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lifeledger.sections.contract import Section

_MOST_ROWS = 60


def rows_of_table(name: str) -> str:
    """The meaning of a promised member that holds one of the warehouse's tables."""
    return f"The rows of [{name}](tables.md#{name})."


class Result:
    """A result's tables and diagnostics. Subclasses are `@dataclass(frozen=True, repr=False)`."""

    diagnostics: Sequence[Diagnostic]

    _section: ClassVar[Section]
    # The members that docs/reference/ lists, each with its meaning, or None to take its docstring.
    # To add one is to keep it in every later release.
    _promised: ClassVar[Mapping[str, str | None]]

    def tables(self) -> Mapping[str, pl.DataFrame]:
        """The result's tables under their names in the warehouse, the chief one first."""
        raise NotImplementedError

    def plot(self) -> Figure:
        """The result's chief picture, as a matplotlib figure."""
        return self._section.chief_figure(self.tables())

    def _shown(self) -> Mapping[str, pl.DataFrame]:
        """The tables to display."""
        name, chief = next(iter(self.tables().items()))
        return {name: chief}

    def _warnings(self) -> list[str]:
        return [
            f"{each.severity.capitalize()}{f' ({each.model})' if each.model else ''}: "
            f"{each.message}"
            for each in self.diagnostics
            if each.severity != "ok"
        ]

    def __repr__(self) -> str:
        tables = [f"{name}\n{_whole(frame, str)}" for name, frame in self._shown().items()]
        return "\n".join([*self._warnings(), *tables])

    def _repr_html_(self) -> str:
        warnings = [f"<p><strong>{html.escape(text)}</strong></p>" for text in self._warnings()]
        tables = [
            f"<p>{name}</p>{_whole(frame, pl.DataFrame._repr_html_)}"
            for name, frame in self._shown().items()
        ]
        return "".join([*warnings, *tables])


def _whole(frame: pl.DataFrame, write: Callable[[pl.DataFrame], str]) -> str:
    """Left to itself, polars hides the middle of even a short table, and the ends of names."""
    rows = frame.height if frame.height <= _MOST_ROWS else 10
    with pl.Config(
        tbl_rows=rows,
        tbl_cols=-1,
        tbl_width_chars=-1,
        fmt_str_lengths=80,
        tbl_hide_column_data_types=True,
    ):
        return write(frame)
