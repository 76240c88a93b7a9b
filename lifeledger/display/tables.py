"""A result's tables, made safe to show."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl
import polars.selectors as cs

from lifeledger.schema.catalogue import source_tables
from lifeledger.schema.frames import conformed
from lifeledger.schema.protection import protected
from lifeledger.schema.strata import Stratification
from lifeledger.schema.suppression import suppress


class Tables:
    """Figures and the report read through this, so none can show a suppressed cell.

    Each table has all of its declared columns, and nulls for numbers that are not finite. One
    that the result lacks is empty.
    """

    def __init__(
        self,
        frames: Mapping[str, pl.DataFrame],
        strata: Stratification | None = None,
        is_protected: bool = False,
    ) -> None:
        """`is_protected` says that the frames have had their secondary suppression."""
        self.strata = (strata or Stratification.among(frames)).with_margins()
        self._frames = frames if is_protected else protected(frames, self.strata)
        self._shown: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._shown:
            self._shown[name] = conformed(
                name, suppress(self._frames.get(name, pl.DataFrame()), name)
            )
        return self._shown[name]

    def dimensions(self) -> list[str]:
        """What a life table is split by, beside year, sex and age."""
        rates = self["life_tables"]
        declared = {column.name for column in source_tables()["life_tables"].columns}
        names = ["deprivation", "region", *(each for each in rates.columns if each not in declared)]
        return [name for name in names if rates[name].null_count() < rates.height]


def matching(frame: pl.DataFrame, levels: Mapping[str, Any]) -> pl.DataFrame:
    """The rows at these levels. None picks the rows for all groups together."""
    for name, level in levels.items():
        if name in frame.columns:
            frame = frame.filter(frame[name].is_null() if level is None else frame[name] == level)
    return frame


def groups(frame: pl.DataFrame, column: str) -> Iterator[tuple[Any, pl.DataFrame]]:
    """Each level of a column with its rows, in order of first appearance."""
    for part in frame.partition_by(column, maintain_order=True) if frame.height else ():
        yield part[column][0], part


def by_sex(frame: pl.DataFrame) -> list[tuple[str | None, pl.DataFrame]]:
    """Each sex's rows. Those for both together are used only if there are no others."""
    apart = frame.drop_nulls("sex")
    return list(groups(apart.sort("sex", maintain_order=True) if apart.height else frame, "sex"))


def flags(row: Mapping[str, Any]) -> list[str]:
    """What must be said beside a row's numbers."""
    holds = {
        "not converged": row.get("converged") is False,
        "on a boundary": row.get("at_boundary") or row.get("model_at_boundary"),
        "life table not converged": row.get("life_table_converged") is False,
        "life table on a boundary": row.get("life_table_at_boundary"),
    }
    return [words for words, is_so in holds.items() if is_so]


def flags_of(frame: pl.DataFrame) -> list[str]:
    """The flags that any row has."""
    marks = frame.select(cs.ends_with("converged", "at_boundary")).unique()
    return sorted({flag for row in marks.iter_rows(named=True) for flag in flags(row)})
