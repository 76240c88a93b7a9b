"""Opening a warehouse, whatever other programs are doing with it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.schema.sql_files import sql_text
from lifeledger.settings.project_files import WAREHOUSE
from lifeledger.store import formats
from lifeledger.store.disk import DamagedFileError

Connection = duckdb.DuckDBPyConnection

# Users' SQL sees the warehouse alone: no file, so no patient row, and no network.
SEALED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
}
# Written so that DuckDB 1.1 and later, in R or a SQL client, can open the file.
WRITING: dict[str, Any] = {
    "storage_compatibility_version": "v1.0.0",
    # Each table takes whole blocks, and most are small: the usual 256 kB would make any file 20 MB.
    "default_block_size": 16384,
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
}


def write_ahead_log(path: Path) -> Path:
    """Beside the name that the writer opened, which may be a link or the file behind it."""
    logs = [each.with_name(f"{each.name}.wal") for each in (path.resolve(), path)]
    return next(filter(Path.exists, logs), logs[-1])


def format_of(connection: Connection) -> int:
    ((found,),) = connection.execute("SELECT max(format) FROM warehouse_info").fetchall()
    return int(found)


def migrate(connection: Connection, found: int) -> None:
    for target in range(found + 1, formats.FORMAT + 1):
        connection.execute(sql_text(f"migrations/{target:04d}"))
        connection.execute("UPDATE warehouse_info SET format = ?", [target]).fetchall()


@contextmanager
def reading(folder: Path) -> Iterator[Connection]:
    """A project's warehouse as it was published, read-only and in this release's format."""
    path = folder / WAREHOUSE
    if not path.is_file():
        raise InputError(
            f"There is no {WAREHOUSE} in {folder}. Run `lifeledger refresh` there first, "
            "or name the project's folder with --project."
        )
    with ExitStack() as stack:
        connection = _in_place(path)
        if connection is None:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / WAREHOUSE
            shutil.copyfile(path, copy)
            upgrade(copy, path)
            connection = duckdb.connect(copy, read_only=True, config=SEALED)
        stack.callback(connection.close)
        try:
            yield connection
        except duckdb.Error as error:
            if is_damage(error):
                raise DamagedFileError(path) from None
            raise


def is_damage(error: duckdb.Error) -> bool:
    """DuckDB checks a block only when a query reads it, and has no class for a bad one."""
    return "Corrupt database file" in str(error)


@contextmanager
def previous_warehouse(folder: Path) -> Iterator[Connection | None]:
    """The warehouse that is about to be replaced, or None if there is none that can be read."""
    with ExitStack() as stack:
        previous = None
        if (folder / WAREHOUSE).exists():
            with suppress(DamagedFileError):
                previous = stack.enter_context(reading(folder))
        yield previous


def refuse_newer_warehouse(folder: Path) -> None:
    with previous_warehouse(folder):
        pass


def upgrade(copy: Path, original: Path) -> None:
    """Bring a private copy of a warehouse to this release's format."""
    try:
        with duckdb.connect(copy, config=WRITING) as connection:
            found = format_of(connection)
            formats.refuse_newer(found, original)
            migrate(connection, found)
            connection.checkpoint()
    except (duckdb.Error, TypeError):
        raise DamagedFileError(original) from None


def _in_place(path: Path) -> Connection | None:
    """None if a copy is needed: the file has a writer or a writer's log, or another format."""
    if write_ahead_log(path).exists():
        return None
    with ExitStack() as stack:
        try:
            connection = stack.enter_context(duckdb.connect(path, read_only=True, config=SEALED))
            if format_of(connection) != formats.FORMAT:
                return None
        except (duckdb.Error, TypeError):
            return None
        stack.pop_all()
        return connection
