"""Finds what an export names in the warehouse: a table, or one version of a life table."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import duckdb
import polars as pl

from lifeledger import __version__
from lifeledger.exports.export import Request
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, Severity, listing
from lifeledger.schema.catalogue import source_tables
from lifeledger.settings.entry import Reference, unknown_name
from lifeledger.warehouse import macros

_SHORTEST_PREFIX = 4
_LIFE_TABLES = "life_tables."
_FLAGS: dict[str, tuple[bool, Severity, str]] = {
    "converged": (False, "warning", "from a fit that did not converge"),
    "at_boundary": (True, "warning", "from a fit on a boundary"),
    "life_table_converged": (False, "warning", "on a life table whose fit did not converge"),
    "life_table_at_boundary": (True, "warning", "on a life table whose fit is on a boundary"),
    "suppressed": (True, "ok", "blanked as small cells"),
}


@dataclass(frozen=True)
class PublishedLifeTable:
    """Rows of `life_tables`. `dimensions` are those that divide this table, sex first."""

    name: str
    version: str
    frame: pl.DataFrame
    dimensions: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]

    @property
    def converged(self) -> bool:
        return bool(self.frame["converged"].all())

    @property
    def at_boundary(self) -> bool:
        return bool(self.frame["at_boundary"].any())

    @property
    def caution(self) -> str:
        """What a title starts with, in formats that have no place for flags and notes."""
        marks = {
            "NOT CONVERGED: ": not self.converged,
            "AT A BOUNDARY: ": self.at_boundary,
            "CAUSE-DELETED: ": any(each.name == "causes_left_out" for each in self.diagnostics),
        }
        return "".join(mark for mark, holds in marks.items() if holds)

    @property
    def title(self) -> str:
        return f"{self.caution}Lifeledger {__version__} life table {self.name}@{self.version}"

    def groups_apart(self) -> pl.DataFrame:
        """Without the all-groups rows, which a patient of unknown group would match in silence."""
        return self.frame.drop_nulls(self.dimensions)


def table_names(warehouse: duckdb.DuckDBPyConnection) -> dict[str, tuple[str, str]]:
    """The schema and name of each table or view, by each name that a user may type."""
    found = warehouse.sql(
        "SELECT table_schema, table_name FROM information_schema.tables "
        "WHERE table_catalog = current_database() AND table_schema <> ?",
        params=[macros.SCHEMA],
    ).fetchall()
    current = {name: (schema, name) for schema, name in found if schema == "main"}
    return current | {f"{schema}.{name}": (schema, name) for schema, name in found}


def life_table_names(warehouse: duckdb.DuckDBPyConnection) -> list[str]:
    found = warehouse.sql("SELECT DISTINCT life_table FROM life_table_versions").fetchall()
    return [name for (name,) in found]


def names_life_table(request: Request) -> bool:
    return _reference(request.name).name in life_table_names(request.warehouse)


def life_table(request: Request) -> PublishedLifeTable:
    """`NAME`, or `NAME@VERSION` with a version, its first characters or a label."""
    warehouse, reference = request.warehouse, _reference(request.name)
    if not names_life_table(request):
        raise InputError(unknown_name("life table", reference.name, life_table_names(warehouse)))
    key = [reference.name, _version(warehouse, reference)]
    frame = warehouse.sql(
        "FROM history.life_tables WHERE life_table = ? AND version = ?", params=key
    ).pl()
    declared = {column.name for column in source_tables()["life_tables"].columns}
    further = sorted(set(frame.columns) - declared)
    dimensions = [
        name for name in ("sex", "deprivation", "region", *further) if frame[name].count()
    ]
    frame = _pooled(frame, dimensions, request.all_groups)
    dimensions = [name for name in dimensions if name not in request.all_groups]
    frame = frame.drop(name for name in further if name not in dimensions)
    warnings = warehouse.sql(
        "SELECT DISTINCT name, value, severity, message, model FROM history.diagnostics "
        "WHERE section = 'life_tables' AND subject = ? AND version = ? "
        "AND (severity <> 'ok' OR name = 'causes_left_out') ORDER BY ALL",
        params=key,
    ).fetchall()
    diagnostics = tuple(Diagnostic(*row) for row in warnings)
    diagnostics += tuple(flag_diagnostics(frame))
    diagnostics += tuple(_ends_in_a_shock(warehouse, key, frame))
    frame = frame.sort(*dimensions, "year", "age")
    return PublishedLifeTable(key[0], key[1], frame, tuple(dimensions), diagnostics)


def _ends_in_a_shock(
    warehouse: duckdb.DuckDBPyConnection, key: Sequence[str], frame: pl.DataFrame
) -> Iterator[Diagnostic]:
    ((written,),) = warehouse.execute(
        "SELECT any_value(settings) FROM history.versions "
        "WHERE section = 'life_tables' AND name = ? AND version = ?",
        list(key),
    ).fetchall()
    settings, last = json.loads(written or "{}"), frame.select(pl.col("year").max()).item()
    shocks = settings.get("shock_years") or ()
    if last in shocks and settings.get("shock_rates", "observed") == "observed":
        message = (
            f"The table ends in {last}, one of its shock_years, and R and Stata carry a table's "
            'last year forward. If follow-up runs later, set its "years" to run past the shock.'
        )
        yield Diagnostic("ends_in_shock", last, "warning", message)


def flag_diagnostics(frame: pl.DataFrame) -> Iterator[Diagnostic]:
    """Say how many rows carry each flag that qualifies their figures."""
    for column, (value, severity, meaning) in _FLAGS.items():
        if frame.schema.get(column) == pl.Boolean and (n := int((frame[column] == value).sum())):
            message = f'Rows {meaning}: {n:,} of {frame.height:,}. They are flagged by "{column}".'
            yield Diagnostic(column, n, severity, message)


def _reference(name: str) -> Reference:
    return Reference.parse("life_tables", name.removeprefix(_LIFE_TABLES))


def _version(warehouse: duckdb.DuckDBPyConnection, reference: Reference) -> str:
    versions = warehouse.sql(
        "SELECT version, is_current, labels FROM life_table_versions WHERE life_table = ?",
        params=[reference.name],
    ).fetchall()
    wanted = reference.version
    if wanted is None:
        found = [version for version, is_current, _ in versions if is_current]
    else:
        found = [version for version, _, labels in versions if wanted in (labels or ())]
        if not found and len(wanted) >= _SHORTEST_PREFIX:
            found = [version for version, _, _ in versions if version.startswith(wanted)]
    if len(found) != 1:
        lacks = "current version" if wanted is None else f'version or label "{wanted}"'
        raise InputError(
            f'Life table "{reference.name}" has no {lacks}. Write {reference.name}@VERSION with '
            f"one of {listing(sorted(version for version, _, _ in versions))}."
        )
    return found[0]


def _pooled(frame: pl.DataFrame, dimensions: list[str], all_groups: Sequence[str]) -> pl.DataFrame:
    for name in all_groups:
        if name not in dimensions:
            raise InputError(f"--all-groups: {unknown_name('dimension', name, dimensions)}")
        frame = frame.filter(frame[name].is_null())
        if frame.is_empty():
            raise InputError(
                f'The life table has no rows for all groups of "{name}" together. '
                "Leave out --all-groups."
            )
    return frame
