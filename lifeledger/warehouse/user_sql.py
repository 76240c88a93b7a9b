"""Running a project's own SQL models and tests in a warehouse that is being built."""

from collections.abc import Sequence
from dataclasses import dataclass

import duckdb

from lifeledger.schema.catalogue import identifier
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.models import SqlModel
from lifeledger.warehouse.structure import comment

# The machine's failures, not the SQL's.
_NOT_THE_SQL = (duckdb.IOException, duckdb.FatalException)


@dataclass(frozen=True)
class Verdict:
    """What came of one model or test. `rows` are a model's rows, or a test's failing ones."""

    section: str  # sql_models or sql_tests
    model: SqlModel
    rows: int | None
    problem: str | None

    @property
    def fails(self) -> bool:
        return self.problem is not None and (self.section == "sql_models" or self.model.blocks)

    @property
    def holds_back(self) -> bool:
        """Whether this is a blocking test that did not pass. Publication cannot be undone."""
        return self.section == "sql_tests" and self.fails


def run_models(
    connection: Connection, previous: Connection | None, models: Sequence[SqlModel]
) -> list[Verdict]:
    """Build each model. One that fails keeps its last good rows, as do those that read it."""
    verdicts: list[Verdict] = []
    for model in models:
        target = f"main.{identifier(model.name)}"
        problem = _obstacle(model, verdicts)
        if problem is None:
            try:
                connection.sql(f"CREATE TABLE {target} AS\n{model.table.sql}")
                comment(connection, "main", model.table)
            except _NOT_THE_SQL:
                raise
            except duckdb.Error as error:
                problem = _first_lines(error)
        if problem is None:
            verdicts.append(Verdict("sql_models", model, _rows_in(connection, target), None))
        else:
            _keep_last_good(connection, previous, target)
            verdicts.append(Verdict("sql_models", model, None, f"{model.place}: {problem}"))
    return verdicts


def run_test(connection: Connection, test: SqlModel, models: Sequence[Verdict]) -> Verdict:
    rows, problem = None, _obstacle(test, models)
    if problem is None:
        try:
            rows = _count(connection, test.table.sql)
            problem = f"It found {rows:,} bad row{'s' * (rows != 1)}." if rows else None
        except _NOT_THE_SQL:
            raise
        except duckdb.Error as error:
            problem = _first_lines(error)
    return Verdict("sql_tests", test, rows, problem and f"{test.place}: {problem}")


def _obstacle(model: SqlModel, earlier: Sequence[Verdict]) -> str | None:
    """Why it cannot run. A model that failed has old rows, which say nothing of the new."""
    failed = [each.model for each in earlier if each.problem and each.model.name in model.reads]
    return f"It reads {failed[0].place}, which failed." if failed else model.problem


def _count(connection: Connection, sql: str) -> int:
    # As a table first: DuckDB cannot nest a statement that ends in a semicolon and a comment.
    connection.execute(f"CREATE TEMP TABLE _counted AS\n{sql}")
    rows = _rows_in(connection, "temp._counted")
    connection.execute("DROP TABLE temp._counted")
    return rows


def _rows_in(connection: Connection, table: str) -> int:
    return int(connection.sql(f"SELECT count(*) FROM {table}").fetchall()[0][0])


def _keep_last_good(connection: Connection, previous: Connection | None, target: str) -> None:
    if previous is None:
        return
    try:
        rows = previous.sql(f"FROM {target}").to_arrow_table()
    except duckdb.CatalogException:
        return
    connection.register("_last_good", rows)
    connection.sql(f"CREATE TABLE {target} AS FROM _last_good")
    connection.unregister("_last_good")


def _first_lines(error: duckdb.Error) -> str:
    """DuckDB's message without its excerpt, whose line numbers are not the file's."""
    return " ".join(str(error).partition("\n\nLINE")[0].split())
