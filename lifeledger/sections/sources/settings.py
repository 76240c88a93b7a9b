"""Settings of `[sources.NAME]`. No message here quotes a value, which could be a password."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar, Self
from urllib.parse import unquote_plus

from pydantic import Field, model_validator

from lifeledger.settings.source import Source

_URL = re.compile(r"[a-z][a-z0-9_]*(\+[a-z0-9_]+)?://.*")
_OF_A_FILE = re.compile(r"(?:sqlite|duckdb)(?:\+\w+)?:///(.+)")
_PASSWORD = re.compile(r"(?i)://[^/@]*:.*@|(password|passwd|pwd|secret|token)\w*\s*=")
_FOR_ENTRIES = ("source", "columns", "recode", "sex_codes")
_FOR_FILES = tuple(name for name in Source.model_fields if name not in ("path", "text"))


class SourceSettings(Source):
    """Any table, as it is: from a file, a DuckDB or SQLite file, or a database."""

    as_it_is: ClassVar[bool] = True

    database: str | None = Field(
        None,
        description="In place of `path`: a SQLAlchemy URL with no password, such as "
        '"postgresql://reader@host/registry".',
    )
    password_env: str | None = Field(
        None, description="The environment variable that holds the database's password."
    )
    table: str | None = Field(
        None, description='The table or view to read, as "NAME" or "SCHEMA.NAME".'
    )
    query: str | None = Field(
        None, description="In place of `table`: one SELECT, in the database's own dialect."
    )
    publish: bool = Field(
        False,
        description="Copy the rows into the warehouse, as `sources.NAME`. Never for patients.",
    )

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        database, path, variable = (values.get(key) for key in ("database", "path", "password_env"))
        if re.match(r"\W*(?!https?:)[\w+]+://", str(path)):
            raise ValueError('Give the URL of a database as "database", and not as "path".')
        if database is not None and _PASSWORD.search(unquote_plus(str(database))):
            raise ValueError(
                '"database" has a password in it. Take it out, put it in an environment '
                'variable, and name that: password_env = "REGISTRY_PASSWORD".'
            )
        if database is not None and not _URL.fullmatch(str(database)):
            raise ValueError(
                '"database" should be a URL, such as "postgresql://reader@host/registry". '
                'For a DuckDB or SQLite file, give "path".'
            )
        if variable is not None and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", str(variable)):
            raise ValueError(
                '"password_env" is the name of an environment variable, and not the password.'
            )
        return values

    @model_validator(mode="after")
    def _names_one_table(self) -> Self:
        for name in filter(self.model_fields_set.__contains__, _FOR_ENTRIES):
            raise ValueError(
                f'A source is a table as it is. Move "{name}" to the entry that reads it, or '
                "change the table with a SQL model."
            )
        if (self.path is None) == (self.database is None):
            raise ValueError('Give either "path", for a file, or "database".')
        if self.table is not None and self.query is not None:
            raise ValueError('Give either "table" or "query".')
        if self.reads_database() and self.table is None and self.query is None:
            raise ValueError('Say what to read from the database, with "table" or "query".')
        if self.password_env is not None and not self.reads_database():
            raise ValueError('"password_env" is for a database on a server. Leave it out.')
        is_queried = self.table is not None or self.query is not None
        for name in filter(self.model_fields_set.__contains__, _FOR_FILES * is_queried):
            raise ValueError(f'"{name}" is for a file that is no database. Leave it out.')
        return self

    def files(self) -> tuple[str, ...]:
        in_url = _OF_A_FILE.fullmatch(self.database or "")
        return (in_url[1],) if in_url else super().files()

    def sidecars(self) -> tuple[str, ...]:
        """A database file's latest changes may still be in its write-ahead log."""
        logs = (f"{path}{ending}" for path in self.files() for ending in ("-wal", ".wal"))
        return (*super().sidecars(), *(log for log in logs if "://" not in log))

    def reads_database(self) -> bool:
        return not self.files()
