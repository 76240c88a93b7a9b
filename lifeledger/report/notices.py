"""What a reader must know before any number: stale entries and warnings."""

from collections.abc import Sequence
from dataclasses import dataclass

from lifeledger.report.entries import Version, is_named
from lifeledger.warehouse.connections import Connection

_MOST_OF_A_KIND = 3


@dataclass(frozen=True)
class Stale:
    section: str
    name: str
    version: str | None  # the last good one
    reason: str | None


@dataclass(frozen=True)
class Finding:
    severity: str
    model: str | None
    message: str


def stale_entries(
    connection: Connection, entries: Sequence[Version], names: Sequence[str]
) -> list[Stale]:
    """Those that the report covers or was asked for, even if they never had a version."""
    shown = {each.key for each in entries}
    rows = connection.sql("SELECT section, name, version, reason FROM status WHERE stale")
    return [Stale(*row) for row in rows.fetchall() if row[:3] in shown or is_named(*row[:2], names)]


def warnings_of(connection: Connection, entry: Version) -> list[Finding]:
    """Errors first. A check that warns for many models or strata is cut short, with a count."""
    rows = connection.sql(
        "SELECT name, severity, model, message FROM history.diagnostics "
        "WHERE section = ? AND subject = ? AND version = ? AND severity <> 'ok'",
        params=list(entry.key),
    ).fetchall()
    checks: dict[tuple[str, str], dict[str, list[str]]] = {}
    for name, severity, model, message in sorted(rows, key=lambda row: row[1] != "error"):
        models = checks.setdefault((name, severity), {}).setdefault(message, [])
        models += [model] if model else []
    findings = []
    for (name, severity), messages in checks.items():
        for message, models in list(messages.items())[:_MOST_OF_A_KIND]:
            findings.append(Finding(severity, ", ".join(models) or None, message))
        if rest := list(messages.values())[_MOST_OF_A_KIND:]:
            more = f'{len(rest):,} more of the check "{name}" are in the table diagnostics.'
            models = [model for each in rest for model in each]
            findings.append(
                Finding(severity, ", ".join(models[:8]) if len(models) <= 8 else None, more)
            )
    return findings
