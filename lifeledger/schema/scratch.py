"""An empty database for each process, as opening one takes longer than a small query."""

import functools
import os

import duckdb


def scratch_database() -> duckdb.DuckDBPyConnection:
    """A connection of the caller's own, for our SQL alone. It must leave nothing behind."""
    return _of_process(os.getpid()).cursor()


@functools.cache
def _of_process(_process: int) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1})
