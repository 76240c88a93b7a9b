"""The step of a SQL model that runs before the fit."""

from collections.abc import Iterator

import duckdb
import pyarrow as pa

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.sections.sources.connectors import SEALED
from lifeledger.sections.sources.messages import duckdb_problem
from lifeledger.sections.sources.rows import ROWS_IN_A_BATCH, arrow_batches
from lifeledger.sections.sources.snapshot import spool
from lifeledger.sections.sql_models.section import SECTION
from lifeledger.sections.sql_models.settings import SqlModelSettings
from lifeledger.sections.sql_models.views import name_in_sql, select_rows
from lifeledger.store.step import Context, Output, Prepared

# Past this, joins and sorts go on in the scratch folder.
_MEMORY = "1GB"


def prepare(entry: SqlModelSettings, context: Context) -> Prepared:
    if entry.problem is not None:
        raise InputError(f"{entry.file}: {entry.problem}")

    def compute() -> Output:
        try:
            return spool(_batches(entry, context), context.scratch()).output("model")
        except InputError as error:
            raise InputError(f"{entry.file}: {error}") from None

    inputs = [(str(need), context.input(need).version) for need in entry.needs()]
    return Prepared(SECTION.version(entry.sql.strip(), inputs), compute)


def _batches(entry: SqlModelSettings, context: Context) -> Iterator[pa.Table]:
    # One thread, so that sums round the same way and rows come in the same order every time.
    limits = {"threads": "1", "memory_limit": _MEMORY, "enable_external_access": "true"}
    with duckdb.connect(config={**SEALED, **limits}) as connection:
        connection.execute("SET temp_directory = ?", [str(context.scratch() / "spilled")])
        connection.execute("SET TimeZone = 'UTC'; SET enable_external_access = false")
        for need in entry.needs():
            rows = select_rows(connection, context.input(need))
            connection.execute(f"CREATE VIEW {name_in_sql(need.section, need.name)} AS {rows}")
        try:
            reader = connection.sql(entry.sql).to_arrow_reader(ROWS_IN_A_BATCH)
            yield from arrow_batches(reader.schema, reader)
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise InputError(duckdb_problem(error, private=not entry.publish)) from None
