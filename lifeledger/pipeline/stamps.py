"""Putting names and versions on every row of a result, so that history joins."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from lifeledger.schema.catalogue import source_tables
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.step import Output
from lifeledger.store.stored import Origin, Stored


def stamps(origin: Origin, facts: Mapping[str, Any]) -> dict[str, str | None]:
    """The value of each naming column, from the entry itself or its first input of that kind.

    A step whose life table is further upstream names it in its facts.
    """
    found: dict[str, str | None] = {"version": origin.version, "result_version": origin.version}
    own = [origin.section, origin.name, origin.version]
    for section, name, version in (own, *origin.inputs.values()):
        if column := SECTIONS[section].name_column:
            found.setdefault(column, name)
        if section == "life_tables":
            found.setdefault("life_table_version", version)
    return {name: facts.get(name) for name in ("life_table", "life_table_version")} | found


def stamped(output: Output, origin: Origin) -> Output:
    values, tables = stamps(origin, output.facts), {}
    for name, frame in output.tables.items():
        declared = [column.name for column in source_tables()[name].columns]
        lacking = [each for each in declared if each in values and each not in frame.columns]
        tables[name] = frame.with_columns(
            pl.repeat(values[each], frame.height, dtype=pl.String).alias(each) for each in lacking
        )
    return replace(output, tables=tables)


def restamped(frame: pl.DataFrame, then: Stored, now: Stored) -> pl.DataFrame:
    """A stored table with the names that its inputs have now."""
    old, new = (stamps(each.origin, each.facts) for each in (then, now))
    for column in frame.columns:
        if old.get(column) and new.get(column) and old[column] != new[column]:
            frame = frame.with_columns(pl.col(column).replace(old[column], new[column]))
    return frame
