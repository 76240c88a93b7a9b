"""The warehouse's tables, read from the comments in their SQL files."""

import functools
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, cast

from lifeledger.schema.sql_files import sql_files

Role = Literal["key", "figure", "count", "flag"]
"""A key says which row this is. A figure is a result, and a count a number of people: both are
blanked in a suppressed row. A flag qualifies the figures, or says how they were made."""

# The keys that name a row's entry and its inputs. The pipeline fills them.
STAMPS = frozenset(
    (
        "analysis",
        "areas",
        "counts",
        "cohort",
        "life_table",
        "version",
        "life_table_version",
        "result_version",
    )
)
_DECLARED_COLUMN = re.compile(
    r'\s+"?(\w+)"?\s+([A-Z][\w\[\]]*),?\s+--\s+(chief )?(key|figure|count|flag): (.+)'
)
_DESCRIBED_COLUMN = re.compile(r"([a-z_][a-z0-9_]*):\s+(.*)")


@dataclass(frozen=True)
class Column:
    name: str
    description: str
    type: str | None = None
    role: Role | None = None  # None in a SQL model, which declares none
    chief: bool = False  # whether `diff` compares it


@dataclass(frozen=True)
class TableSchema:
    name: str
    description: str
    columns: tuple[Column, ...]
    sql: str

    def names(self, *roles: Role) -> list[str]:
        """Of the columns with these roles, or with none given of all."""
        return [column.name for column in self.columns if not roles or column.role in roles]

    def keys_in(self, columns: Iterable[str]) -> list[str]:
        """Those that tell one entry's rows apart. A table by sex may have further dimensions."""
        declared, keys = self.names(), self.names("key")
        further = "sex" in keys
        return [
            name
            for name in columns
            if (name in keys and name not in STAMPS) or (further and name not in declared)
        ]


def described(name: str, sql: str) -> TableSchema:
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
    return TableSchema(
        name,
        " ".join(description),
        tuple(Column(column, " ".join(lines)) for column, lines in columns.items()),
        sql,
    )


@functools.cache
def source_tables() -> Mapping[str, TableSchema]:
    """The tables that steps fill. Each file is a CREATE TABLE with a comment on every column."""
    return {
        path.stem: declared(path.stem, path.read_text(encoding="utf-8"))
        for path in sql_files("sources")
    }


def declared(name: str, sql: str) -> TableSchema:
    opening, _, body = sql.partition("CREATE TABLE")
    columns = []
    for line in body.strip().splitlines()[1:-1]:
        if not (match := _DECLARED_COLUMN.fullmatch(line)):
            raise ValueError(
                f"sql/sources/{name}.sql: write `NAME TYPE, -- ROLE: meaning`, where ROLE is key, "
                f"figure, count or flag, in place of `{line.strip()}`."
            )
        column, kind, chief, role, meaning = match.groups()
        columns.append(Column(column, meaning, kind, cast(Role, role), bool(chief)))
    return TableSchema(name, " ".join(opening.replace("--", " ").split()), tuple(columns), sql)


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
