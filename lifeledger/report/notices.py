"""What a reader must know before any number: stale entries and warnings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lifeledger.report.entries import Version, is_named
from lifeledger.warehouse.connections import Connection
from lifetable_models.findings import listing

_MOST_WARNINGS = 40
# The names of findings that put a whole fit in doubt.
_GRAVE = re.compile("converge|boundary")
# Not a digit inside a name, such as x1 or [T.2].
_NUMBER = re.compile(r"(?<= )-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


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
    return [Stale(*row) for row in rows.fetchall() if row[:3] in shown or is_named(row, names)]


def warnings_of(connection: Connection, entry: Version) -> list[Finding]:
    """The gravest first. Those that differ only in their numbers are given once, with models."""
    rows = connection.sql(
        "SELECT name, severity, model, message FROM history.diagnostics "
        "WHERE section = ? AND subject = ? AND version = ? AND severity <> 'ok'",
        params=list(entry.key),
    ).fetchall()
    alike: dict[tuple[str, str], list[Finding]] = {}
    for _, *row in sorted(rows, key=lambda row: (row[1] != "error", not _GRAVE.search(row[0]))):
        finding = Finding(*row)
        wording = _NUMBER.sub("#", finding.message) if finding.model else finding.message
        alike.setdefault((finding.severity, wording), []).append(finding)
    findings = [_once(each) for each in alike.values()]
    if (rest := len(findings) - _MOST_WARNINGS) > 0:
        more = Finding("warning", None, f"{rest:,} more warnings are in the table diagnostics.")
        return [*findings[:_MOST_WARNINGS], more]
    return findings


def _once(alike: Sequence[Finding]) -> Finding:
    first = alike[0]
    others = [each.model for each in alike[1:] if each.model and each.model != first.model]
    varied = ", with other numbers," * (len({each.message for each in alike}) > 1)
    likewise = f" Likewise{varied} for {listing(dict.fromkeys(others), most=12)}." if others else ""
    own = sum(each.model == first.model and each.message != first.message for each in alike)
    more = f" {own:,} more like it are in the table diagnostics." if own else ""
    return replace(first, message=first.message + likewise + more)
