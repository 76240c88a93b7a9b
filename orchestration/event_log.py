"""Dagster's SQLite event log, with its index kept open."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self

import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage

_SECONDS_TO_WAIT = 60


class EventLog(SqliteEventLogStorage):
    """Dagster connects and compiles its SQL anew for each event: a quarter of a small refresh.

    A run's own file is left to Dagster, since the UI follows a run by watching that file change.
    """

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> Self:
        return cls(inst_data=inst_data, **config_value)

    @cached_property
    def _index(self) -> sqlalchemy.Engine:
        return sqlalchemy.create_engine(
            self.conn_string_for_shard("index"),
            connect_args={"timeout": _SECONDS_TO_WAIT},
            max_overflow=-1,
        )

    @contextmanager
    def index_connection(self) -> Iterator[sqlalchemy.Connection]:
        with self._index.begin() as connection:
            yield connection

    def dispose(self) -> None:
        self._index.dispose()
        super().dispose()
