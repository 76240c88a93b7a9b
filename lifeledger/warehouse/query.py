"""Read-only SQL on a project's warehouse."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.warehouse.connections import is_damage, reading

if TYPE_CHECKING:
    import polars as pl

# A PIVOT is MULTI: it first finds its columns. The connection is read-only whatever gets through.
_READS = (duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN, duckdb.StatementType.MULTI)


def query(
    sql: str, parameters: Sequence[object] = (), *, project: Path | str = "."
) -> pl.DataFrame:
    """Run one read-only SQL statement on a project's warehouse. `parameters` fill its `?` marks.

    Example:
        >>> rows = lifeledger.query("FROM life_expectancy WHERE age = ?", [65])
    """
    with answering(sql, parameters, Path(project)) as answer:
        return answer.pl()


@contextmanager
def answering(
    sql: str, parameters: Sequence[object], project: Path
) -> Iterator[duckdb.DuckDBPyRelation]:
    """A query's answer. DuckDB's errors, even while it is being read, become `InputError`."""
    with reading(project.resolve()) as connection:
        try:
            statements = connection.extract_statements(sql)
            if len(statements) != 1 or statements[0].type not in _READS:
                raise InputError(
                    "Give one statement that only reads, such as a SELECT. To keep a table of "
                    "your own, save its SELECT as sql/NAME.sql in the project."
                )
            yield connection.sql(sql, params=list(parameters) or None)
        except duckdb.Error as error:
            if is_damage(error):
                raise
            raise InputError(f"The query failed. {error}") from None
