"""The warehouse's tables and their descriptions, read from the comments in their SQL files."""

import functools
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass

from lifeledger.warehouse.sql_files import sql_files

_DECLARED_COLUMN = re.compile(r'^\s+"?(\w+)"?\s+([A-Z][\w\[\]]*)[^-]*(?:--\s*(.*))?$')
_DESCRIBED_COLUMN = re.compile(r"([a-z_][a-z0-9_]*):\s+(.*)")


@dataclass(frozen=True)
class Column:
    name: str
    description: str
    type: str | None = None


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    columns: tuple[Column, ...]
    sql: str


def described(name: str, sql: str) -> Table:
    """Read a file's opening comment: a description, and `column: description` lines."""
    opening = itertools.takewhile(lambda line: line.startswith("--"), sql.lstrip().splitlines())
    description: list[str] = []
    columns: dict[str, list[str]] = {}
    continued = description
    for line in opening:
        text = line.removeprefix("--").strip()
        if match := _DESCRIBED_COLUMN.fullmatch(text):
            continued = columns[match[1]] = [match[2]]
        elif text:
            continued.append(text)
    return Table(
        name,
        " ".join(description),
        tuple(Column(column, " ".join(lines)) for column, lines in columns.items()),
        sql,
    )


@functools.cache
def source_tables() -> Mapping[str, Table]:
    """The tables that steps fill. Each file is a CREATE TABLE with a comment on every column."""
    tables = {}
    for path in sql_files("sources"):
        sql = path.read_text(encoding="utf-8")
        opening, _, body = sql.partition("CREATE TABLE")
        matches = filter(None, map(_DECLARED_COLUMN.match, body.splitlines()[1:]))
        columns = tuple(Column(match[1], match[3] or "", match[2]) for match in matches)
        description = " ".join(opening.replace("--", " ").split())
        tables[path.stem] = Table(path.stem, description, columns, sql)
    return tables


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
