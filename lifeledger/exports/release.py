"""The warehouse as it may be shown. Exports, the report and publications all read through this.

It is a private copy in which each analysis's tables are protected, and the marts and the project's
SQL models are built again from those. So a model that adds or subtracts cannot undo a blank.
"""

import json
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from lifeledger.schema.catalogue import source_tables
from lifeledger.schema.joint_protection import Nesting, SharedAnalysis, protected_together
from lifeledger.schema.protection import protected, small_strata
from lifeledger.schema.strata import MISSING, PERIODS, Levels, Stratification, period_label
from lifeledger.sections.registry import SECTIONS
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.store.disk import DamagedFileError
from lifeledger.warehouse.connections import (
    SEALED,
    WRITING,
    Connection,
    is_damage,
    reading,
    upgrade,
)
from lifeledger.warehouse.inserts import insert
from lifeledger.warehouse.models import marts
from lifeledger.warehouse.structure import comment

ABOUT_A_SMALL_GROUP = (
    "This concerns a small group, and is withheld. The project's own warehouse has it in the table "
    "diagnostics."
)
_BANDS = ("age", "year", "follow_up")


@dataclass(frozen=True)
class StoredEntry:
    """One version of an entry."""

    section: str
    name: str
    version: str
    is_current: bool
    settings: Mapping[str, Any]
    cohorts: frozenset[str]  # the versions of those that it rests on, or its own
    inputs: frozenset[str]


@dataclass(frozen=True)
class Release:
    connection: Connection
    path: Path
    changed: set[str]  # the tables in which anything was blanked


@contextmanager
def released(project: Path, schemas: Sequence[str] = ("main",)) -> Iterator[Release]:
    """Only `schemas` are protected, and the project's own models are not: see `rebuild_models`."""
    original = project.resolve() / WAREHOUSE
    with reading(project.resolve()), tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / WAREHOUSE
        shutil.copyfile(original, path)
        upgrade(path, original)
        with duckdb.connect(path, config=WRITING | SEALED) as connection:
            release = Release(connection, path, set())
            try:
                for schema in schemas:
                    _add_later_tables(connection, schema)
                    _protect(release, schema)
                    rebuild_marts(release, schema)
                yield release
            except duckdb.Error as error:
                if is_damage(error):
                    raise DamagedFileError(original) from None
                raise


def analyses(connection: Connection, schema: str) -> list[StoredEntry]:
    rows = connection.sql(
        f"SELECT section, name, version, is_current, settings, inputs FROM {schema}.versions "
        + "WHERE is_current" * (schema == "main")
    ).fetchall()
    every = connection.sql("SELECT section, version, inputs FROM history.versions").fetchall()
    order, behind = list(SECTIONS), dict[str, frozenset[str]]()
    for section, version, inputs in sorted(every, key=lambda row: order.index(row[0])):
        used = [behind.get(each, frozenset()) for each in json.loads(inputs or "{}").values()]
        behind[version] = frozenset([version] if section == "cohorts" else []).union(*used)
    return [
        StoredEntry(
            section,
            name,
            version,
            current,
            json.loads(settings or "{}"),
            behind.get(version, frozenset()),
            frozenset(json.loads(inputs or "{}").values()),
        )
        for section, name, version, current, settings, inputs in rows
    ]


def strata_of(connection: Connection, schema: str, analysis: StoredEntry) -> Stratification:
    """As stored, or for a version that is older than its section's table of strata, as labelled."""
    held = tables_in(connection, schema)
    own = [name for name in SECTIONS[analysis.section].tables if name in held]

    def rows(columns: str, table: str) -> pl.DataFrame:
        where = "WHERE analysis = ? AND result_version = ?"
        sql = f"SELECT {columns} FROM {schema}.{table} {where}"
        return connection.sql(sql, params=[analysis.name, analysis.version]).pl()

    for name in own:
        if name.endswith("_strata") and (stored := rows("*", name)).height:
            return Stratification.of(stored)
    by = analysis.settings.get("by") or []
    variables = [by] if isinstance(by, str) else list(by)
    variables += [name for name in _BANDS if analysis.settings.get(f"{name}_bands")]
    labelled = [name for name in own if "stratum" in source_tables()[name].names("key")]
    if not variables or not labelled:
        return Stratification.of(None)
    return Stratification.parsed(rows("stratum", labelled[0])["stratum"], variables)


def tables_in(connection: Connection, schema: str) -> list[str]:
    found = connection.sql(
        "SELECT table_name FROM information_schema.tables "
        "WHERE table_catalog = current_database() AND table_schema = ? ORDER BY ALL",
        params=[schema],
    )
    return [name for (name,) in found.fetchall()]


def rebuild_marts(release: Release, schema: str) -> None:
    connection = release.connection
    connection.execute(f"SET search_path = '{schema},main'")
    for model in marts():
        if model.reads & release.changed or model.name not in tables_in(connection, schema):
            connection.sql(f"CREATE OR REPLACE TABLE {schema}.{model.name} AS\n{model.table.sql}")
            comment(connection, schema, model.table)
            release.changed.add(model.name)
    connection.execute("RESET search_path")


def _add_later_tables(connection: Connection, schema: str) -> None:
    """A warehouse that an earlier release published lacks those declared since."""
    held = tables_in(connection, schema)
    connection.execute(f"USE {schema}")
    for name in source_tables().keys() - held:
        connection.execute(source_tables()[name].sql)
    connection.execute("USE main")


def _protect(release: Release, schema: str) -> None:
    connection = release.connection
    own = analyses(connection, schema)
    history = analyses(connection, "history")
    results = [each for each in history if _by_analysis(each.section)]
    names = {each.section: [*filter(_is_needed, _by_analysis(each.section))] for each in own}
    whole = {
        name: connection.sql(f"FROM {schema}.{name}").pl().with_columns(_row=pl.int_range(pl.len()))
        for tables in names.values()
        for name in tables
    }
    keys = ("analysis", "result_version")
    parts = {name: frame.partition_by(*keys, as_dict=True) for name, frame in whole.items()}
    # What is current is protected apart from earlier versions, which a copy to hand out blanks.
    together: dict[tuple[Collection[str], bool], dict[tuple[str, str, str], SharedAnalysis]] = {}
    for analysis in (each for each in own if names[each.section]):
        section, key = analysis.section, (analysis.name, analysis.version)
        frames = {n: parts[n][key].drop("_row") for n in names[section] if key in parts[n]}
        shares_cohort = any(
            each.cohorts & analysis.cohorts and (each.section, each.name) != (section, key[0])
            for each in results
        )
        strata = strata_of(connection, schema, analysis)
        shown = protected(frames, strata, shares_cohort)
        others = together.setdefault((analysis.cohorts or (section, *key), analysis.is_current), {})
        others[section, *key] = SharedAnalysis(frames, shown, strata, _only_periods(analysis))
        _withhold_diagnostics(release, schema, analysis, _small_groups(frames))
    for (cohorts, _), group in together.items():
        inputs = {used for each in history if each.version in cohorts for used in each.inputs}
        look_ups = _look_ups(connection, inputs) if len(group) > 1 else []
        safe = protected_together([*group.values()], look_ups)
        for entry, tables in zip(group, safe, strict=True):
            for name, frame in tables.items():
                parts[name][entry[1:]] = frame.with_columns(parts[name][entry[1:]]["_row"])
    for name, frame in whole.items():
        if frame.height and not (new := pl.concat(parts[name].values()).sort("_row")).equals(frame):
            connection.execute(f"DELETE FROM {schema}.{name}")
            insert(connection, schema, name, new.drop("_row"))
            release.changed.add(name)


def _look_ups(connection: Connection, versions: Collection[str]) -> list[Nesting]:
    """Each area's region and deprivation, once for each year in which the look-up changes."""
    if "areas" not in tables_in(connection, "history"):
        return []
    rows = connection.sql(
        "SELECT DISTINCT area, coalesce(year_from, 0) AS first, coalesce(year_to, 9999) AS last, "
        "region, deprivation::VARCHAR AS deprivation FROM history.areas WHERE version IN ?",
        params=[list(versions)],
    ).fetchall()
    return [
        {
            ("area", area): {"region": region or MISSING, "deprivation": group or MISSING}
            for area, first, last, region, group in rows
            if first <= year <= last
        }
        for year in sorted({first for _, first, *_ in rows})
    ]


def _only_periods(analysis: StoredEntry) -> Levels:
    """An analysis of one period has no variable for it."""
    stated = {name: analysis.settings.get(name) or [] for name in PERIODS}
    # The first release stored a single period as it is, and not in a list.
    lists = {
        name: [own] if own and isinstance(own[0], str) else own for name, own in stated.items()
    }
    return {
        name: period_label(*map(date.fromisoformat, own[0]))
        for name, own in lists.items()
        if len(own) == 1
    }


def _by_analysis(section: str) -> list[str]:
    return [
        name for name in SECTIONS[section].tables if "analysis" in source_tables()[name].names()
    ]


def _is_needed(table: str) -> bool:
    return "suppressed" in source_tables()[table].names() or table.endswith("_groups")


def _small_groups(frames: Mapping[str, pl.DataFrame]) -> set[str]:
    """The strata and model terms that are suppressed, as a message would name them."""
    names = {f'"{label}"' for label in small_strata(frames)}
    for frame in frames.values():
        if {"term", "suppressed"} <= {*frame.columns}:
            names |= set(frame.filter("suppressed")["term"])
        if {"parameter", "level", "suppressed"} <= {*frame.columns}:  # as in factor[LEVEL]
            rows = frame.filter("suppressed").select("parameter", "level").rows()
            names |= {parameter if level is None else f"[{level}" for parameter, level in rows}
    return names


def _withhold_diagnostics(
    release: Release, schema: str, analysis: StoredEntry, small: Collection[str]
) -> None:
    """That a level has no deaths, say, is its patients' outcome."""
    if small:
        ((changed,),) = release.connection.execute(
            f"UPDATE {schema}.diagnostics SET value = NULL, message = $message "
            "WHERE version = $version AND "
            "len(list_filter($small, lambda name: contains(message, name))) > 0",
            {"message": ABOUT_A_SMALL_GROUP, "version": analysis.version, "small": sorted(small)},
        ).fetchall()
        release.changed.update(["diagnostics"] if changed else [])
