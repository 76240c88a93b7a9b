"""The kinds of place that a table can come from. Each only reads."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import duckdb
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.problems import Problems
from lifeledger.readers.table import Table, read_table
from lifeledger.schema.catalogue import identifier
from lifeledger.sections.sources.messages import duckdb_problem, without_literals
from lifeledger.sections.sources.rows import ROWS_IN_A_BATCH, arrow_batches, cursor_batches
from lifeledger.sections.sources.settings import SourceSettings
from lifeledger.settings.entry import unknown_name

# SQL sees what it is given and nothing else: no other file, no network and no download.
SEALED: dict[str, str | bool | int | float | list[str]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
}


class Connector(Protocol):
    def batches(self) -> Iterator[pa.Table]:
        """The rows, some at a time: one batch at least. A failure is an `InputError`."""


def file_connector(
    settings: SourceSettings, paths: Sequence[Path], diagnostics: list[Diagnostic]
) -> Connector:
    """Chosen by the file's content, never its name."""
    with paths[0].open("rb") as file:
        start = file.read(16)
    if start == b"SQLite format 3\0" or start[8:12] == b"DUCK":
        if len(paths) > 1:
            raise InputError(f'"path" matches {len(paths)} files. Name one database file.')
        return (SqliteFile if start.startswith(b"SQLite") else DuckDbFile)(paths[0], settings)
    if settings.table is not None or settings.query is not None:
        raise InputError(
            f'{paths[0].name} is no DuckDB or SQLite file, so it takes no "table" or "query". '
            'Choose a sheet with "sheet", or select rows with a SQL model.'
        )
    if start.startswith(b"PAR1") and len(paths) == 1 and not settings.missing:
        return ParquetFile(paths[0])
    return TableFile(paths, settings, diagnostics)


@dataclass(frozen=True)
class TableFile:
    """Any file that the reader reads."""

    paths: Sequence[Path]
    settings: SourceSettings
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def batches(self) -> Iterator[pa.Table]:
        table, problems = read_table(self.paths, self.settings), Problems(private=True)
        frame = pl.DataFrame(
            [
                _with_dates(_exactly(table, name, problems), name in table.texts)
                for name in table.columns
            ]
        )
        problems.raise_if_any()
        self.diagnostics.extend(table.diagnostics)
        for name, unit in table.found.get("time_units", {}).items():
            if unit != "days":
                said = (
                    f'{table.name}: "{name}" is a difftime in {unit}, and a source keeps only its '
                    'numbers. Convert them in a model, or with the cohort\'s "derive".'
                )
                self.diagnostics.append(Diagnostic("time_unit", None, "warning", said))
        for first in range(0, max(frame.height, 1), 10 * ROWS_IN_A_BATCH):
            yield frame.slice(first, 10 * ROWS_IN_A_BATCH).to_arrow()


def _exactly(table: Table, name: str, problems: Problems) -> pl.Series:
    """Cells that differ in the file differ in the source, or a join would mix up patients."""
    typed = table.typed(name, problems)
    if typed.dtype == pl.String or table.frame[name].dtype != pl.String:
        return typed
    text = table.text(name)
    if typed.dtype.is_float() and text.str.contains(r"^-?\d+$").all():  # too long for a float
        whole = text.cast(pl.Int64, strict=False)
        return whole if whole.count() == text.count() else text
    # 2 and 2.0 are one measurement. 1.1 and 1.10, or 1E5 and 10E4, are two codes.
    return typed if typed.n_unique() >= text.str.replace(r"[.,]0*$", "").n_unique() else text


def _with_dates(cells: pl.Series, stays_text: bool) -> pl.Series:
    """Only dates such as 2020-01-31, whose order is in no doubt."""
    if stays_text or cells.dtype != pl.String or not cells.count():
        return cells
    if not cells.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        return cells
    dates = cells.str.to_date("%Y-%m-%d", strict=False)
    return dates if dates.count() == cells.count() else cells


@dataclass(frozen=True)
class ParquetFile:
    path: Path

    def batches(self) -> Iterator[pa.Table]:
        try:
            with pq.ParquetFile(self.path) as file:
                batches = file.iter_batches(ROWS_IN_A_BATCH)
                yield from arrow_batches(file.schema_arrow, batches)
        except (pa.ArrowException, OSError):
            raise InputError(
                f"{self.path.name}: it cannot be read as Parquet. It may be damaged or cut "
                "short. Save it again."
            ) from None


@dataclass(frozen=True)
class DuckDbFile:
    path: Path
    settings: SourceSettings

    def batches(self) -> Iterator[pa.Table]:
        try:
            connection = duckdb.connect(self.path, read_only=True, config=SEALED | {"threads": 1})
        except duckdb.Error as error:
            raise InputError(
                f"{self.path.name} cannot be opened: {str(error).splitlines()[0].rstrip('.')}. "
                "Close any program that is writing to it."
            ) from None
        with connection:
            listed = "SELECT table_schema, table_name FROM information_schema.tables"
            tables = [
                (name,) if schema == "main" else (schema, name)
                for schema, name in connection.sql(listed).fetchall()
            ]
            query = _query(self.settings, tables, self.path)
            try:
                kinds = [each.type for each in connection.extract_statements(query)]
                if kinds != [duckdb.StatementType.SELECT]:
                    raise InputError(f'{self.path.name}: "query" must be one SELECT.')
                reader = connection.sql(query).to_arrow_reader(ROWS_IN_A_BATCH)
                yield from arrow_batches(reader.schema, reader)
            except (duckdb.Error, pa.ArrowException, OSError) as error:
                said = duckdb_problem(error, private=not self.settings.publish)
                raise InputError(f"{self.path.name}: {said}") from None


@dataclass(frozen=True)
class SqliteFile:
    path: Path
    settings: SourceSettings

    def batches(self) -> Iterator[pa.Table]:
        uri = f"{self.path.resolve().as_uri()}?mode=ro"
        try:
            with closing(sqlite3.connect(uri, uri=True)) as connection:
                listed = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
                query = _query(self.settings, connection.execute(listed).fetchall(), self.path)
                connection.set_authorizer(_only_reading)
                cursor = connection.execute(query)
                yield from cursor_batches([each[0] for each in cursor.description or ()], cursor)
        except (sqlite3.Error, sqlite3.Warning) as error:
            raise InputError(
                f"{self.path.name} could not be read: {without_literals(str(error))}. "
                'Check the file, and that "query" is one SELECT.'
            ) from None


def _only_reading(action: int, *_: str | None) -> int:
    reading = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)
    allowed = action in (*reading, sqlite3.SQLITE_RECURSIVE)
    return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY


def _query(settings: SourceSettings, tables: Sequence[tuple[str, ...]], path: Path) -> str:
    """With neither `table` nor `query`, the file's only table."""
    if settings.query is not None:
        return settings.query
    names = {".".join(parts).lower(): parts for parts in tables}
    if settings.table is None and len(names) != 1:
        choices = unknown_name("table", "", names).partition(". ")[2]
        raise InputError(f'{path.name}: say what to read, with "table" or "query". {choices}')
    wanted = (settings.table or next(iter(names))).lower().removeprefix("main.")
    if wanted not in names:
        raise InputError(f"{path.name}: {unknown_name('table', str(settings.table), names)}")
    return f"SELECT * FROM {'.'.join(map(identifier, names[wanted]))}"
