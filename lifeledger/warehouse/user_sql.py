"""Running a project's own SQL models and tests in a warehouse that is being built."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import duckdb

from lifeledger.pipeline.project import Project
from lifeledger.pipeline.snapshot import Snapshot
from lifeledger.schema.catalogue import identifier
from lifeledger.sections.sources.messages import duckdb_problem
from lifeledger.warehouse.connections import Connection
from lifeledger.warehouse.entry_tables import EntryTables
from lifeledger.warehouse.models import (
    SqlModel,
    models_after_fit,
    our_tests_without,
    project_tests,
    sql_graph,
    yield_tables,
)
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


def run_project_sql(
    connection: Connection, previous: Connection | None, project: Project, snapshot: Snapshot
) -> list[Verdict]:
    """Add the published sources and the project's models to a warehouse, and run every test."""
    tables = EntryTables.of(connection, sql_graph(project), snapshot)
    yielded = yield_tables(connection, tables.graph.models)
    tables.publish()
    models, tests = models_after_fit(project), project_tests(project)
    built: list[Verdict] = []
    tested: list[Verdict] = []
    # Private rows come into view only once every table that is published has been made.
    for private in (False, True):
        own_models = [each for each in models if each.private == private]
        own_tests = [each for each in tests if each.private == private]
        with tables.in_view([*own_models, *own_tests], private):
            for model in own_models:
                model = replace(model, problem=model.problem or tables.lacks(model))
                built.append(_run_model(connection, previous, model, built))
            for test in own_tests:
                # Nothing that is published can rest on an entry that has no version.
                if test.problem is None and (lacking := tables.lacks(test)):
                    test = replace(test, problem=lacking, blocks=False)
                tested.append(run_test(connection, test, built))
    ours = (run_test(connection, test, ()) for test in our_tests_without(yielded))
    return [*built, *tested, *(verdict for verdict in ours if verdict.problem)]


def _run_model(
    connection: Connection, previous: Connection | None, model: SqlModel, earlier: Sequence[Verdict]
) -> Verdict:
    """One that fails keeps its last good rows. A private one lasts only while it is tested."""
    target = f"{'temp' if model.private else 'main'}.{identifier(model.name)}"
    problem = _obstacle(model, earlier)
    if problem is None:
        try:
            connection.sql(f"CREATE {'TEMP ' * model.private}TABLE {target} AS\n{model.table.sql}")
            if not model.private:
                comment(connection, "main", model.table)
        except _NOT_THE_SQL:
            raise
        except duckdb.Error as error:
            problem = duckdb_problem(error, model.private)
    if problem is None:
        return Verdict("sql_models", model, _rows_in(connection, target), None)
    if not model.private:
        _keep_last_good(connection, previous, target)
    return Verdict("sql_models", model, None, f"{model.place}: {problem}")


def run_test(connection: Connection, test: SqlModel, models: Sequence[Verdict]) -> Verdict:
    rows, problem = None, _obstacle(test, models)
    if problem is None:
        try:
            rows = _count(connection, test.table.sql)
            problem = f"It found {rows:,} bad row{'s' * (rows != 1)}." if rows else None
        except _NOT_THE_SQL:
            raise
        except duckdb.Error as error:
            problem = duckdb_problem(error, test.private)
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
