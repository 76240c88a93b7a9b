"""What a reader must know before any number: stale entries and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass

from lifeledger.display.diagnostics import condensed
from lifeledger.display.version import Version
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.report.entries import is_named
from lifeledger.warehouse.connections import Connection


@dataclass(frozen=True)
class Stale:
    section: str
    name: str
    version: str | None  # the last good one
    reason: str | None


def stale_entries(
    connection: Connection, entries: Sequence[Version], names: Sequence[str]
) -> list[Stale]:
    """Those that the report covers or was asked for, even if they never had a version."""
    shown = {each.key for each in entries}
    rows = connection.sql(
        "SELECT section, name, version, reason FROM status WHERE stale AND section <> 'sql_tests'"
    )
    return [Stale(*row) for row in rows.fetchall() if row[:3] in shown or is_named(row, names)]


def failed_tests(connection: Connection) -> list[str]:
    """A test is never out of date. If it holds an entry back, that entry is."""
    rows = connection.sql("SELECT reason FROM status WHERE stale AND section = 'sql_tests'")
    return [reason for (reason,) in rows.fetchall()]


def warnings_of(connection: Connection, entry: Version) -> list[Diagnostic]:
    schema = "main" if entry.is_current else "history"
    rows = connection.sql(
        f"SELECT name, severity, message, model FROM {schema}.diagnostics "
        "WHERE section = ? AND subject = ? AND version = ?",
        params=list(entry.key),
    ).fetchall()
    return condensed(
        Diagnostic(name, None, severity, message, model) for name, severity, message, model in rows
    )
