"""Printing: results to standard output, progress and warnings to standard error."""

import csv
import io
import json
import math
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_SECONDS_BETWEEN_UPDATES = 2


def say(message: str) -> None:
    sys.stderr.write(_harmless(message) + "\n")
    sys.stderr.flush()


def now_and_then(report: Callable[[str], None] = say) -> Callable[[str], None]:
    """Pass on progress messages, but few enough to read."""
    last = time.monotonic()

    def throttled(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_UPDATES:
            last = time.monotonic()
            report(message)

    return throttled


def show(columns: Sequence[str], rows: Iterable[Sequence[Any]], form: str = "table") -> None:
    """Print rows as an aligned table, or in full precision as CSV or JSON, which are UTF-8."""
    if form == "csv":
        with _in_utf8():
            writer = csv.writer(sys.stdout, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows([_as_csv(value) for value in row] for row in rows)
    elif form == "json":
        keys = _distinct(columns)
        records = [dict(zip(keys, map(_as_json, row), strict=True)) for row in rows]
        # JSON's escapes are ASCII, and so UTF-8, but a console may be UTF-16.
        with _in_utf8():
            print(json.dumps(records, default=str))
    else:
        _show_aligned(columns, list(rows))


def escape_what_cannot_be_printed() -> None:
    """Have standard output write an escape for a letter that its encoding lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def _in_utf8() -> Iterator[None]:
    if not isinstance(stream := sys.stdout, io.TextIOWrapper):
        yield
        return
    encoding, errors = stream.encoding, stream.errors
    stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        yield
    finally:
        stream.reconfigure(encoding=encoding, errors=errors)


def _show_aligned(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    cells = [[_printable(_as_text(value)) for value in row] for row in (columns, *rows)]
    widths = [max(len(row[index]) for row in cells) for index in range(len(columns))]
    numeric = [any(_is_number(row[index]) for row in rows) for index in range(len(columns))]
    cells.insert(1, ["-" * min(width, 60) for width in widths])
    for row in cells:
        padded = zip(row, widths, numeric, strict=True)
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in padded).rstrip())


def _printable(text: str) -> str:
    """With an escape for each letter that the console lacks, made first so that columns align."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2f}" if 1e4 <= abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else _harmless(str(value)).replace("\n", " ")


def _as_csv(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value


def _as_json(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_json(each) for each in value]
    if isinstance(value, dict):
        return {str(key): _as_json(each) for key, each in value.items()}
    if isinstance(value, Decimal):
        return float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _distinct(names: Sequence[str]) -> list[str]:
    """A JSON object has one value for each key, so a repeated column is numbered."""
    keys: list[str] = []
    for name in names:
        numbered = (f"{name}_{number}" for number in range(1, len(names) + 1))
        keys.append(name if name not in keys else next(k for k in numbered if k not in keys))
    return keys


def _harmless(text: str) -> str:
    """Users' text must not be able to drive the terminal."""
    return _CONTROL.sub(" ", text)
