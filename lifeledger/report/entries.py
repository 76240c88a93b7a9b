"""The entries that a report covers, as the warehouse recorded them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from lifeledger.display.tables import Tables
from lifeledger.display.version import Version
from lifeledger.exports.release import analyses, strata_of
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.schema.catalogue import identifier
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.entry import unknown_name
from lifeledger.warehouse.connections import Connection

Key = tuple[str, str, str]  # a section, a name and a version


def covered(connection: Connection, names: Sequence[str]) -> list[Version]:
    """The current entries, or those named, with every version that they were computed from.

    So an analysis that pins an old life table is described with that table, not the newest.
    """
    every = every_version(connection)
    known = connection.sql("SELECT section, name FROM status").fetchall()
    for name in names:
        if not any(is_named(each, [name]) for each in known):
            added = [name for name, section in SECTIONS.items() if not section.written_by_user]
            choices = sorted({each for section, each in known if section not in added})
            raise InputError(unknown_name("entry", name, choices))
    named = [key for key, each in every.items() if each.is_current and is_named(key, names)]
    return with_inputs(every, named)


def every_version(connection: Connection) -> dict[Key, Version]:
    rows = connection.sql("FROM versions").pl().to_dicts()
    return {each.key: each for each in map(_version, rows)}


def with_inputs(every: Mapping[Key, Version], keys: Sequence[Key]) -> list[Version]:
    """These versions and all that they were computed from, inputs first."""
    waiting, found = list(keys), dict[Key, Version]()
    while waiting:
        if (key := waiting.pop()) in every and key not in found:
            inputs = every[key].input_keys()
            found[key] = replace(every[key], most_deprived=_most_deprived(every, key))
            waiting += inputs
    order = list(SECTIONS)
    return sorted(
        found.values(),
        key=lambda each: (order.index(each.section), each.name, not each.is_current, each.version),
    )


def basis_of(entry: Version, entries: Sequence[Version]) -> tuple[Version | None, int | None]:
    """The life table that an entry rests on, and the most deprived level of its inputs."""
    every = {each.key: each for each in entries}
    nearest = [entry]
    for each in nearest:
        nearest += [every[key] for key in each.input_keys() if key in every]
    # Its own comes before any that a sensitivity analysis uses.
    own = str(entry.written.get("life_table")).partition("@")[0]
    tables = [each for each in nearest[1:] if each.section == "life_tables"]
    tables.sort(key=lambda each: each.name != own)
    nearest.sort(key=lambda each: each.section != "cohorts")
    levels = (each.most_deprived for each in nearest if each.most_deprived is not None)
    is_table = entry.section == "life_tables"
    return None if is_table else next(iter(tables), None), next(levels, None)


def _most_deprived(every: Mapping[Key, Version], key: Key) -> int | None:
    """As stated for an entry, its counts or its areas. Groups made from a score start with it."""
    entry = every[key]
    if (stated := entry.written.get("most_deprived")) is not None:
        return int(stated)
    if entry.section == "areas":
        parts = entry.written.get("periods") or [{}]
        return 1 if all({**entry.written, **part}.get("deprivation") for part in parts) else None
    inputs = (
        each for each in entry.input_keys() if each[0] in ("counts", "areas") and each in every
    )
    return next(
        (level for each in inputs if (level := _most_deprived(every, each)) is not None), None
    )


def is_named(key: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the user asked for an entry, as NAME or SECTION.NAME. No names ask for all."""
    section, name, *_ = key
    return not names or name in names or f"{section}.{name}" in names


def tables_of(
    connection: Connection, entry: Version, names: Sequence[str], is_protected: bool = False
) -> Tables:
    """From a `released` warehouse, whose current results, or with `is_protected` all, are so."""
    column = SECTIONS[entry.section].name_column
    version = "result_version" if column == "analysis" else "version"
    schema = "main" if entry.is_current else "history"
    own = [each for each in analyses(connection, schema) if each.version == entry.version]
    strata = strata_of(connection, schema, own[0]) if own and column == "analysis" else None
    frames: dict[str, pl.DataFrame] = {}
    for name in names:
        frames[name] = connection.sql(
            "SELECT COLUMNS(lambda c: c NOT IN ($name_column, 'version', 'result_version')) "
            f"FROM {schema}.{identifier(name)} WHERE {column} = $name AND {version} = $version",
            params={"name_column": column, "name": entry.name, "version": entry.version},
        ).pl()
    return Tables(frames, strata, is_protected or entry.is_current)


def _version(row: Mapping[str, Any]) -> Version:
    return Version(
        section=row["section"],
        name=row["name"],
        version=row["version"],
        created_at=row["created_at"],
        is_current=row["is_current"],
        labels=row["labels"] or (),
        method=row["method"],
        written=json.loads(row["settings"] or "{}"),
        inputs=json.loads(row["inputs"] or "{}"),
        software=row["software"],
    )
