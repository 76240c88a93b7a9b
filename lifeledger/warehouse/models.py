"""The SQL that runs as a warehouse is built: our marts and tests, and a project's own."""

import functools
from collections import Counter
from collections.abc import Iterable, Iterator, Set
from dataclasses import replace
from pathlib import Path

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.pipeline.project import Project
from lifeledger.schema.catalogue import identifier, source_tables
from lifeledger.schema.sql_files import sql_files
from lifeledger.sections.sql_models.column_tests import declared_tests
from lifeledger.sections.sql_models.graph import YIELDED, SqlGraph, in_order
from lifeledger.sections.sql_models.parsing import SqlModel as SqlModel
from lifeledger.sections.sql_models.parsing import parse_model, read_model
from lifeledger.settings.project_files import column_test_files, sql_test_files
from lifeledger.warehouse.connections import Connection


@functools.cache
def marts() -> tuple[SqlModel, ...]:
    return tuple(in_order([read_model(path, f"marts/{path.name}") for path in sql_files("marts")]))


@functools.cache
def our_tests() -> tuple[SqlModel, ...]:
    """On our own results. A failure is no fault of the user's, so it only warns."""
    path = sql_files("marts")[0].parent.with_name("schema.yml")
    tests = declared_tests(path, "Lifeledger's own tests", lambda _, table: identifier(table))
    return tuple(
        replace(test, table=replace(test.table, sql=sql), blocks=False) for test, sql in tests
    )


def our_tests_without(tables: Set[str]) -> Iterator[SqlModel]:
    """Those that read none of these. Most projects name none, and are spared the parsing."""
    for test in our_tests():
        if not (tables and parse_model(test.name, test.table.sql, test.place).reads & tables):
            yield test


def sql_graph(project: Project) -> SqlGraph:
    return project.plan.sql or SqlGraph(project.folder, project.settings.entries)


def models_after_fit(project: Project) -> list[SqlModel]:
    """The project's models that are no steps, each after those that it reads."""
    return [model for model in sql_graph(project).models.values() if not model.before_fit]


def project_tests(project: Project) -> list[SqlModel]:
    """Those in `sql/tests/` and those declared on columns. A test fails if it returns rows."""
    graph, seen, tests = sql_graph(project), Counter[str](), []
    for test in _tests(project.folder, graph):
        seen[test.name] += 1
        name = test.name if seen[test.name] == 1 else f"{test.name} ({seen[test.name]})"
        tests.append(
            graph.judged(replace(test, table=replace(test.table, name=name)), graph.models)
        )
    return tests


def _tests(folder: Path, graph: SqlGraph) -> Iterator[SqlModel]:
    for path in sql_test_files(folder):
        name = path.relative_to(folder / "sql" / "tests").with_suffix("").as_posix()
        yield read_model(path, path.relative_to(folder).as_posix(), graph.plain_name, name)
    for path in column_test_files(folder):
        for test, sql in declared_tests(
            path, path.relative_to(folder).as_posix(), graph.plain_name
        ):
            if test.problem is None:
                parsed = parse_model(test.name, sql, test.place, graph.plain_name)
                table = replace(test.table, sql=parsed.table.sql)
                test = replace(parsed, table=table, blocks=test.blocks)
            yield test


def user_models(folder: Path) -> list[SqlModel]:
    """Every model in a folder, each after those that it reads, even if the settings are faulty."""
    try:
        graph = sql_graph(Project.open(folder))
    except InputError:
        graph = SqlGraph(folder, {})
    return list(graph.models.values())


def yield_tables(connection: Connection, models: Iterable[str]) -> set[str]:
    """Drop those of ours in `main` whose name one of these models takes, and name them."""
    taken = set(YIELDED).intersection(models)
    for name in taken:
        connection.execute(f"DROP TABLE main.{name}")
    return taken


def yielded_tables(connection: Connection) -> set[str]:
    """Those of ours in `main` whose name a model of the project has taken."""
    listed = "SELECT table_name, comment FROM duckdb_tables() WHERE schema_name = 'main'"
    comments = dict(connection.sql(listed).fetchall())
    return {name for name in YIELDED if comments.get(name) != source_tables()[name].description}
