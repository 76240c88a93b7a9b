"""The variables and levels behind each `stratum` label, and a column for each variable."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import polars as pl

from lifeledger.schema.catalogue import STAMPS, source_tables

ALL = "all"
MISSING = "(missing)"
PERIODS = ("diagnosed", "window")  # variables whose levels may overlap, and are never pooled
Levels = Mapping[str, str]  # by variable; one that is pooled is absent

_SCHEMA = {"stratum": pl.String, "position": pl.Int64, "variable": pl.String, "level": pl.String}


def label_of(levels: Levels) -> str:
    return ",".join(f"{name}={level}" for name, level in levels.items()) or ALL


def period_label(first: date, last: date) -> str:
    is_years = (first.month, first.day, last.month, last.day) == (1, 1, 12, 31)
    return f"{first.year}-{last.year}" if is_years else f"{first}/{last}"


def strata_frame(levels: Mapping[str, Levels]) -> pl.DataFrame:
    """The rows of a section's table of strata, from the levels of each label."""
    rows = [
        (label, position, variable, level)
        for label, own in levels.items()
        for position, (variable, level) in enumerate(own.items(), start=1)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


@dataclass(frozen=True)
class Stratification:
    """The strata of one analysis. A label such as `pattern=NAME` is none."""

    levels: Mapping[str, Levels]  # by label

    @classmethod
    def of(cls, frame: pl.DataFrame | None) -> Self:
        """From a section's table of strata."""
        levels: dict[str, dict[str, str]] = {}
        if frame is not None and frame.height:
            ordered = frame.sort("position", maintain_order=True)
            for label, variable, level in ordered.select("stratum", "variable", "level").rows():
                levels.setdefault(label, {})[variable] = level
        return cls({**levels, ALL: {}})

    @classmethod
    def among(cls, frames: Mapping[str, pl.DataFrame]) -> Self:
        """From a result's tables, by name."""
        return cls.of(next((frames[name] for name in frames if name.endswith("_strata")), None))

    @classmethod
    def parsed(cls, labels: Iterable[str], variables: Sequence[str]) -> Self:
        """For a version stored with no table of strata. An ambiguous label is left out."""
        names = list(dict.fromkeys(variables))
        patterns = [
            re.compile("".join(f"(?:,{re.escape(name)}=({any_})){again}" for name in names), re.S)
            for any_, again in ((".*?", ""), (".*", ""), (".*?", "?"))
        ]
        levels: dict[str, Levels] = {}
        for label in dict.fromkeys(labels):
            shortest, longest, in_part = (each.fullmatch(f",{label}") for each in patterns)
            if shortest and longest and shortest.groups() != longest.groups():
                continue
            if found := shortest or in_part:
                pairs = zip(names, found.groups(), strict=True)
                levels[label] = {name: level for name, level in pairs if level is not None}
        return cls({**levels, ALL: {}})

    @cached_property
    def variables(self) -> list[str]:
        """In the order of the labels."""
        fullest = sorted(self.levels.values(), key=len, reverse=True)
        return list(dict.fromkeys(name for own in fullest for name in own))

    def levels_of(self, variable: str) -> list[str]:
        """In their natural order, which each run of strata follows. A missing level is last."""
        runs: dict[tuple[tuple[str, str], ...], list[str]] = {}
        for own in self.levels.values():
            if variable in own:
                others = tuple(pair for pair in own.items() if pair[0] != variable)
                runs.setdefault(others, []).append(own[variable])
        order: list[str] = []
        for run in sorted(runs.values(), key=len, reverse=True):
            for earlier, level in zip([None, *run], run, strict=False):
                if level not in order:
                    order.insert(order.index(earlier) + 1 if earlier else 0, level)
        return sorted(order, key=lambda level: level == MISSING)

    def with_margins(self) -> Self:
        """Also those with one variable pooled, which name the rows of a gap or a test."""
        pooled = (
            {name: level for name, level in own.items() if name != dropped}
            for own in self.levels.values()
            for dropped in own
        )
        margins = {label: own for own in pooled if (label := label_of(own)) not in self.levels}
        return type(self)({**self.levels, **margins})

    def column(self, labels: pl.Series, variable: str) -> pl.Series:
        known = {label: own[variable] for label, own in self.levels.items() if variable in own}
        found = labels.cast(pl.String).replace_strict(known, default=None, return_dtype=pl.String)
        return found.alias(variable)


def with_levels(frame: pl.DataFrame, strata: pl.DataFrame | Stratification | None) -> pl.DataFrame:
    """With a text column for each variable after `stratum`, NULL where it is pooled.

    A variable that has the name of one of the table's own columns gets `by_` in front.
    """
    if "stratum" not in frame.columns:
        return frame
    known = (
        strata if isinstance(strata, Stratification) else Stratification.of(strata)
    ).with_margins()
    return beside_stratum(frame, [known.column(frame["stratum"], name) for name in known.variables])


def beside_stratum(frame: pl.DataFrame, levels: Iterable[pl.Series]) -> pl.DataFrame:
    columns = frame.get_columns()
    for place, column in enumerate(levels, start=frame.columns.index("stratum") + 1):
        name = column.name
        while name.lower() in {*STAMPS, *(each.name.lower() for each in columns)}:
            name = f"by_{name}"
        columns.insert(place, column.alias(name))
    return pl.DataFrame(columns)


def without_levels(table: str, frame: pl.DataFrame) -> pl.DataFrame:
    """As the warehouse has it: the inverse of `with_levels`."""
    declared = source_tables()[table].names()
    return frame.select(name for name in frame.columns if name in declared)


Strata = Stratification
