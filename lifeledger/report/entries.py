"""The entries that a report covers, as the warehouse recorded them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar

import polars as pl

from lifeledger.figures.tables import Tables
from lifeledger.lifetable_models.findings import InputError
from lifeledger.settings.entry import Entry, unknown_name
from lifeledger.settings.sections import SECTIONS
from lifeledger.warehouse.catalogue import identifier
from lifeledger.warehouse.connections import Connection

_Settings = TypeVar("_Settings", bound=Entry)


@dataclass(frozen=True)
class Version:
    """One published version of an entry."""

    section: str
    name: str
    version: str
    created_at: datetime
    is_current: bool
    labels: Sequence[str]
    method: str | None
    written: Mapping[str, Any]  # the settings that the user wrote; of a cohort, only its rules
    inputs: Mapping[str, str]  # versions, by "section.name"
    software: str
    most_deprived: int | None = None  # as stated for the entry, or for its counts

    @property
    def key(self) -> tuple[str, str, str]:
        return self.section, self.name, self.version

    def settings(self, kind: type[_Settings]) -> _Settings:
        """The settings with their defaults filled in."""
        return kind.checked(dict(self.written), f"The warehouse's [{self.section}.{self.name}]")

    def input_keys(self) -> list[tuple[str, str, str]]:
        named = ((*place.split(".", 1), version) for place, version in self.inputs.items())
        return [(section, name, version) for section, name, version in named]


def covered(connection: Connection, names: Sequence[str]) -> list[Version]:
    """The current entries, or those named, with every version that they were computed from.

    So an analysis that pins an old life table is described with that table, not the newest.
    """
    every = {
        each.key: each for each in map(_version, connection.sql("FROM versions").pl().to_dicts())
    }
    known = connection.sql("SELECT section, name FROM status").fetchall()
    for name in names:
        if not any(is_named(each, [name]) for each in known):
            choices = sorted({each for section, each in known if section != "expected_mortality"})
            raise InputError(unknown_name("entry", name, choices))
    waiting = [key for key, each in every.items() if each.is_current and is_named(key, names)]
    found: dict[tuple[str, str, str], Version] = {}
    while waiting:
        if (key := waiting.pop()) in every and key not in found:
            inputs = every[key].input_keys()
            stated = [key, *(each for each in inputs if each[0] == "counts" and each in every)]
            level = every[stated[-1]].written.get("most_deprived")
            found[key] = replace(every[key], most_deprived=level)
            waiting += inputs
    order = list(SECTIONS)
    return sorted(
        found.values(),
        key=lambda each: (order.index(each.section), each.name, not each.is_current, each.version),
    )


def is_named(key: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the user asked for an entry, as NAME or SECTION.NAME. No names ask for all."""
    section, name, *_ = key
    return not names or name in names or f"{section}.{name}" in names


def tables_of(connection: Connection, entry: Version, names: Sequence[str]) -> Tables:
    column = SECTIONS[entry.section].name_column
    version = "result_version" if column == "analysis" else "version"
    schema = "main" if entry.is_current else "history"
    frames: dict[str, pl.DataFrame] = {}
    for name in names:
        frames[name] = connection.sql(
            "SELECT COLUMNS(lambda c: c NOT IN ($name_column, 'version', 'result_version')) "
            f"FROM {schema}.{identifier(name)} WHERE {column} = $name AND {version} = $version",
            params={"name_column": column, "name": entry.name, "version": entry.version},
        ).pl()
    return Tables(frames)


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
