"""Digests of each entry's published tables, and how they differ from those on record.

A record is `{"version": ..., "tables": {table: {"rows": ..., "keys": ..., "columns": ...}}}`.
"""

import json
from collections import Counter
from hashlib import sha256
from math import fsum, isfinite

import polars as pl

from tests.golden.project import SECTION_FILES

RELATIVE = 1e-6
ZERO = 1e-9  # a difference this small is rounding, whatever the size of the number
MOST_VALUES = 8  # text with more values than this is digested by its weighted sum alone
BOOKKEEPING = {"life_table_versions", "runs", "status", "versions", "warehouse_info"}
# Names and versions: with these in a digest, a new version upstream would look like new numbers.
ORIGINS = {
    *("version", "result_version", "life_table_version"),
    *("analysis", "cohort", "counts", "life_table", "section", "subject"),
}
PROSE = {"assumption", "caution", "message", "note", "reason", "suppression_reason", "value"}
KEYS = {
    *("year", "sex", "deprivation", "region", "age", "age_start", "age_from", "first_year"),
    *("model", "null_model", "part", "term", "parameter", "variable", "level", "axis", "band_from"),
    *("stratum", "standard", "scenario", "quantity", "measure", "time", "given", "cycle", "draw"),
    *("name", "step", "position", "n_breakpoints", "breakpoints"),
}


def recorded(section):
    path = SECTION_FILES / f"{section}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def published(project):
    """`{section: {name: (version, {table: the entry's rows})}}` of a refreshed project."""
    names = project.query(
        "SELECT table_name FROM information_schema.tables WHERE table_schema = 'main' ORDER BY 1"
    )["table_name"]
    rows = {}
    for table in (name for name in names if name not in BOOKKEEPING):
        frame = project.query(f'SELECT * FROM "{table}"')
        owners = [name for name in ("result_version", "version") if name in frame.columns]
        if owners:
            for (version,), part in frame.group_by(pl.coalesce(owners)):
                rows.setdefault(version, {})[table] = part
    status = project.query("SELECT section, name, version FROM status ORDER BY ALL")
    assert status["version"].is_unique().all(), "Two golden entries are the same. Remove one."
    found = {}
    for section, name, version in status.rows():
        found.setdefault(section, {})[name] = (version, rows.get(version, {}))
    return found


def record_of(version, tables):
    return {"version": version, "tables": {name: _table(frame) for name, frame in tables.items()}}


def differences(record, tables):
    """What changed among the tables and columns on record. Any others are ignored."""
    found = []
    for table, old in record["tables"].items():
        frame = tables.get(table, pl.DataFrame())
        if frame.height != old["rows"]:
            found.append(f"{table}: {old['rows']} rows became {frame.height}")
        elif gone := sorted({*old["keys"], *old["columns"]} - {*frame.columns}):
            found.append(f"{table}: no column {', '.join(gone)}")
        else:
            weights = _weights(frame, old["keys"])
            for column, was in old["columns"].items():
                now = _column(frame[column], weights)
                found += [
                    f"{table}.{column}: {figure} {was.get(figure)} became {now.get(figure)}"
                    for figure in was | now
                    if not _same(figure, was, now)
                ]
    return found


def _same(figure, was, now):
    old, new = was.get(figure), now.get(figure)
    if not (isinstance(old, float) and isinstance(new, float)):
        return old == new
    # Terms of both signs cancel, so a sum is only as exact as the size of its terms.
    size = was.get("size", old) if figure in ("sum", "weighted") else old
    return abs(new - old) <= RELATIVE * abs(size) + ZERO


def _table(frame):
    keys = [name for name in frame.columns if name in KEYS and _is_exact(frame[name])]
    weights = _weights(frame, keys)
    columns = {each.name: _column(each, weights) for each in frame if each.name not in ORIGINS}
    return {"rows": frame.height, "keys": keys, "columns": columns}


def _is_exact(column):
    """An age that is a float is a cohort's computed mean, which cannot identify a row."""
    return not (column.name == "age" and column.dtype.is_float())


def _weights(frame, keys):
    """A number from -1 to 1 for each row, set by its keys, so that swapped values show."""
    rows = frame.select(keys).rows() if keys else [()] * frame.height
    return [2 * _fraction(row) - 1 for row in rows]


def _fraction(value):
    return int.from_bytes(sha256(_text(value).encode()).digest()[:4], "big") / 2**32


def _text(value):
    if isinstance(value, list | tuple):
        return "|".join(map(_text, value))
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def _column(column, weights):
    digest = {"nulls": column.null_count()}
    pairs = [pair for pair in zip(column.to_list(), weights, strict=True) if pair[0] is not None]
    if not pairs or (column.name in PROSE and column.dtype == pl.String):
        return digest
    if not column.dtype.is_numeric():
        values = Counter(_text(value) for value, _ in pairs)
        if len(values) <= MOST_VALUES:
            digest["values"] = dict(sorted(values.items()))
        if len(values) > 1:
            digest["weighted"] = _rounded(fsum(_fraction(value) * by for value, by in pairs))
        return digest
    if odd := Counter(str(value) for value, _ in pairs if not isfinite(value)):
        digest["not_finite"] = dict(sorted(odd.items()))
    if pairs := [(float(value), by) for value, by in pairs if isfinite(value)]:
        values = [value for value, _ in pairs]
        figures = {
            "sum": fsum(values),
            "size": fsum(map(abs, values)),
            "weighted": fsum(value * by for value, by in pairs),
            "min": min(values),
            "max": max(values),
        }
        digest |= {name: _rounded(value) for name, value in figures.items()}
    return digest


def _rounded(value):
    return float(f"{value:.9g}")
