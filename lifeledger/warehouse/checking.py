"""Finding what is wrong with a project's settings and SQL, with nothing computed or written."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.pipeline.downloads import is_url
from lifeledger.pipeline.plan import needs_of
from lifeledger.pipeline.project import Project
from lifeledger.readers.cells import dimension_name
from lifeledger.readers.layout import AXES, MEASURES
from lifeledger.schema.catalogue import identifier, source_tables
from lifeledger.sections.cohorts.expressions import check_expression
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.sources.connectors import file_connector
from lifeledger.sections.sources.messages import duckdb_problem
from lifeledger.sections.sources.settings import SourceSettings
from lifeledger.sections.sources.snapshot import common_schema
from lifeledger.sections.sql_models.settings import SqlModelSettings
from lifeledger.sections.sql_models.views import name_in_sql
from lifeledger.settings.entry import Entry, Reference, unknown_name
from lifeledger.settings.project import FILE_NAME
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.settings.source import CellSource
from lifeledger.store.disk import DamagedFileError
from lifeledger.store.step import ROWS
from lifeledger.store.stored import Stored
from lifeledger.warehouse.connections import SEALED, Connection
from lifeledger.warehouse.models import SqlModel, project_tests, sql_graph, yield_tables
from lifeledger.warehouse.structure import SCHEMAS, empty_warehouse, run_marts

_CONDITIONS = ("where", "death_certificate_only", "autopsy_only")


@dataclass(frozen=True)
class ProjectCheck:
    errors: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)  # what only a refresh can check


def check_project(project: Project) -> ProjectCheck:
    found = ProjectCheck()
    for reference, entry in project.settings.entries.items():
        found.errors.extend(f"[{reference}] {each}" for each in _entry_problems(project, entry))
    found.errors.extend(_publication_problems(project))
    models, tests = list(sql_graph(project).models.values()), project_tests(project)
    if models or tests:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / WAREHOUSE).write_bytes(empty_warehouse())
            with duckdb.connect(path, config=SEALED) as connection:
                _check_sql(connection, project, models, tests, found)
    return found


def _entry_problems(project: Project, entry: Entry) -> Iterator[str]:
    for path in (each for each in entry.files() if not is_url(each)):
        try:
            project.locate(path)
        except InputError as error:
            yield str(error)
    for need in (each for each in needs_of(entry) if each.version):
        try:
            project.ledger.resolve(project.plan.meant(need))
        except (InputError, DamagedFileError) as error:
            yield str(error)
    if isinstance(entry, CohortSettings):
        texts = {name: getattr(entry, name) for name in _CONDITIONS}
        texts |= {f"derive.{name}": text for name, text in entry.derive.items()}
        for setting in (name for name, text in texts.items() if text is not None):
            try:
                check_expression(setting, texts[setting])
            except InputError as error:
                yield str(error)
    if isinstance(entry, SourceSettings) and entry.reads_database():
        from lifeledger.sections.sources.database import Database

        try:
            Database(entry).engine()
        except InputError as error:
            yield str(error)


def _publication_problems(project: Project) -> Iterator[str]:
    known = [each.name for each in project.plan.order if each.section == "net_survival"]
    for name, publication in project.settings.publications.items():
        for need in (Reference.parse("net_survival", each) for each in publication.net_survival):
            if need.version is None and need.name not in known:
                problem = unknown_name("[net_survival] entry", need.name, known)
                yield f"{FILE_NAME}, [publication.{name}]: {problem}"


def _check_sql(
    connection: Connection,
    project: Project,
    models: list[SqlModel],
    tests: list[SqlModel],
    found: ProjectCheck,
) -> None:
    """Each query is bound to tables that have their columns and no rows."""
    _add_further_dimensions(connection, project)
    run_marts(connection)
    yield_tables(connection, (model.name for model in models))
    read = {name for each in (*models, *tests) for name in each.reads}
    unknown: dict[str, str | None] = {}  # a table whose columns are unknown, and why if unsaid
    for name, reference in sql_graph(project).inputs.items():
        if name in read:
            try:
                _create_input(connection, project, reference)
            except _NotReadYetError:
                unknown[name] = f"[{reference}] has not been read with these settings"
            except InputError as error:
                unknown[name] = None
                if (said := f"[{reference}] {error}") not in found.errors:
                    found.errors.append(said)
    for model, is_model in (*((m, True) for m in models), *((t, False) for t in tests)):
        entry = project.plan.entries.get(Reference("sql_models", model.name)) if is_model else None
        problem = entry.problem if isinstance(entry, SqlModelSettings) else model.problem
        lacking = sorted(model.reads & unknown.keys())
        if problem is None and not lacking:
            problem = _bind(connection, model, is_model)
        if problem is not None:
            found.errors.append(f"{model.place}: {problem}")
        why = unknown[lacking[0]] if lacking and problem is None else None
        if why is not None:
            found.unchecked.append(f"{model.place}: its columns are unchecked, since {why}.")
        if is_model and (problem or lacking):
            unknown[model.name] = why


def _bind(connection: Connection, model: SqlModel, keep: bool) -> str | None:
    try:
        shape = connection.sql(model.table.sql).limit(0)
        if keep:
            _create(connection, f"main.{identifier(model.name)}", shape.to_arrow_table())
    except duckdb.Error as error:
        return duckdb_problem(error, model.private)
    return None


class _NotReadYetError(Exception):
    """A source's columns are known only to a server."""


def _create_input(connection: Connection, project: Project, reference: Reference) -> None:
    entry, target = project.plan.entries[reference], name_in_sql(reference.section, reference.name)
    connection.execute(f"CREATE SCHEMA IF NOT EXISTS {reference.section}")
    if not isinstance(entry, SourceSettings):
        connection.execute(f"CREATE VIEW {target} AS FROM main.{reference.section}")
    elif not entry.reads_database() and not is_url(entry.files()[0]):
        connector = file_connector(entry, project.locate(entry.files()[0]), [])
        schemas = [batch.schema for batch in islice(connector.batches(), 2)]
        _create(connection, target, common_schema(schemas, entry.text).empty_table())
    else:
        written = entry.model_dump(mode="json", exclude_unset=True, by_alias=True)
        stored = _current(project, reference)
        if stored is None or project.ledger.state(reference).settings != written:
            raise _NotReadYetError
        columns = pq.read_schema(stored.path(f"{ROWS}.private.parquet"))
        _create(connection, target, columns.empty_table())


def _create(connection: Connection, target: str, shape: pa.Table) -> None:
    connection.register("_shape", shape)
    connection.execute(f"CREATE TABLE {target} AS FROM _shape")


def _current(project: Project, reference: Reference) -> Stored | None:
    with suppress(DamagedFileError):
        if version := project.ledger.state(reference).version:
            return project.ledger.stored(reference, version)
    return None


def _add_further_dimensions(connection: Connection, project: Project) -> None:
    """A table by sex gets a column for any further dimension of the input."""
    names: set[str] = set()
    for reference, entry in project.settings.entries.items():
        if isinstance(entry, CellSource):
            stored = _current(project, reference)
            names |= set(stored.facts.get("dimensions", ()) if stored else ())
            names |= {*map(dimension_name, entry.dimensions), *entry.columns, *entry.constants}
            names |= {entry.across} if entry.across else set()
    for table in source_tables().values():
        for name in sorted(names - {*table.names(), *AXES, *MEASURES}):
            for schema in SCHEMAS if "sex" in table.names() else ():
                target = f"{schema}.{table.name}"
                connection.execute(f"ALTER TABLE {target} ADD {identifier(name)} VARCHAR")
