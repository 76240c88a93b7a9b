"""A database on a server, through SQLAlchemy."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
import sqlalchemy
from sqlalchemy.engine import URL, Connection, Engine
from sqlalchemy.exc import ArgumentError, NoSuchModuleError, SQLAlchemyError

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.sections.sources.messages import WITHHELD, without_literals
from lifeledger.sections.sources.rows import ROWS_IN_A_BATCH, cursor_batches
from lifeledger.sections.sources.settings import SourceSettings

_SECONDS_TO_CONNECT = 15
# Whatever the dialect, the transaction is never committed.
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
}
_SELECT = re.compile(r"(?is)(\s|\(|--[^\n]*\n|/\*.*?\*/)*+(select|with|values|table)\b")
# Classes of SQLSTATE that speak of the query or the server, and never of a row.
_OF_NO_ROW = ("08", "0A", "25", "28", "3D", "3F", "42", "53", "57")


@dataclass(frozen=True)
class Database:
    settings: SourceSettings

    def engine(self) -> Engine:
        """Checks all that can be checked without connecting."""
        query = self.settings.query
        if query is not None and not _SELECT.match(query):
            raise InputError('"query" must be one SELECT.')
        return _engine(self._url())

    def batches(self) -> Iterator[pa.Table]:
        engine = self.engine()
        url = engine.url
        place = f'The database "{url.database}" on {url.host or "this machine"}'
        try:
            connection = engine.connect()
        except SQLAlchemyError as error:
            raise InputError(
                f"{place} could not be reached: {_first_line(error, url)}. Check that it is up, "
                'and check "database" and the password. The last good version stays current.'
            ) from None
        with connection:
            try:
                yield from self._read(connection)
            except (SQLAlchemyError, connection.dialect.loaded_dbapi.Error) as error:
                raise InputError(f"{place} could not be read: {self._why(error, url)}") from None

    def _url(self) -> URL:
        try:
            url = sqlalchemy.make_url(str(self.settings.database))
        except (ArgumentError, ValueError):
            raise InputError(
                '"database" is no URL. Write it like "postgresql://reader@host:5432/registry".'
            ) from None
        if url.drivername in ("postgres", "postgresql"):  # SQLAlchemy 2.0 would take psycopg2
            url = url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() == "postgresql" and "psycopg" in url.drivername:
            url = url.set(query={"connect_timeout": str(_SECONDS_TO_CONNECT), **url.query})
        if (variable := self.settings.password_env) is None:
            return url
        if (password := os.environ.get(variable)) is None:
            # What is not written like a variable's name may be the password itself.
            name = f" {variable}" if re.fullmatch(r"[A-Z]+(_[A-Z0-9]+)+|[A-Z]+", variable) else ""
            raise InputError(
                f'The environment variable{name} that "password_env" names is not set. '
                "Set it to the database's password where Lifeledger runs."
            )
        return url.set(password=password)

    def _read(self, connection: Connection) -> Iterator[pa.Table]:
        if statement := _READ_ONLY.get(connection.dialect.name):
            connection.exec_driver_sql(statement)
        streaming = connection.execution_options(
            stream_results=True, max_row_buffer=ROWS_IN_A_BATCH, no_parameters=True
        )
        if self.settings.query is not None:
            result = streaming.exec_driver_sql(self.settings.query.strip().rstrip(";"))
        else:
            schema, _, name = str(self.settings.table).rpartition(".")
            table = sqlalchemy.table(name, schema=schema or None)
            result = streaming.execute(sqlalchemy.select(sqlalchemy.text("*")).select_from(table))
        with result:
            yield from cursor_batches(list(result.keys()), result)

    def _why(self, error: Exception, url: URL) -> str:
        cause = getattr(error, "orig", error)
        state = str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
        if self.settings.publish or state.startswith(_OF_NO_ROW):
            said = without_literals(_first_line(error, url))
            return f'{said}. Check "table" or "query", which may only read.'
        if (
            not state and type(cause).__name__ == "DataError"
        ):  # the driver's, so a client shows none
            return (
                "It has a value that Python cannot hold, such as the date 'infinity'. Leave such "
                'values out in "query", with nullif.'
            )
        kind = f"{type(cause).__name__}{f' (SQLSTATE {state})' if state else ''}"
        return f"{kind}. {WITHHELD} Run the query in the database's own client to see it."


def _engine(url: URL) -> Engine:
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, hide_parameters=True)
    except (ImportError, NoSuchModuleError) as error:
        wanted = getattr(error, "name", None) or f"a SQLAlchemy driver for {url.drivername}"
        remedy = f"Install {wanted} with pip."
        if wanted == "psycopg":
            remedy = 'Run pip install ".[postgres]" in a clone of Lifeledger.'
        raise InputError(f"The driver for this database is not installed. {remedy}") from None


def _first_line(error: Exception, url: URL) -> str:
    said = str(getattr(error, "orig", error))
    if url.password:
        said = said.replace(url.password, "***")
    return " ".join(said.strip().partition("\n")[0].split()).rstrip(".")
