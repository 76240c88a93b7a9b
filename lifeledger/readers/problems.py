"""Collects what is wrong with the input, so that one run reports all of it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError, listing

# Headings are stripped, so none can start with a space.
ROW = " row"
ORIGIN = " origin"

LAST_RESORT = (
    ' Or say where each thing is with "layout", which `lifeledger inspect` helps to write.'
)

_MOST_ORIGINS = 4
_MOST_MESSAGES = 40


class RefusedError(InputError):
    """A refusal, with settings that would probably answer it. Only `inspect` tries them."""

    likely: Mapping[str, Any] = {}


class Problems:
    """Problems with rows are grouped by kind. If `private`, no cell's value is ever quoted."""

    def __init__(self, private: bool = False) -> None:
        self.private = private
        self._messages: dict[str, None] = {}
        self.likely: dict[str, Any] = {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, message: str, origin: str | None = None) -> None:
        self._messages[f"{origin}: {message}" if origin else message] = None

    def has(self, start: str) -> bool:
        return any(message.startswith(start) for message in self._messages)

    def add_rows(
        self,
        frame: pl.DataFrame,
        mask: pl.Series | pl.Expr,
        message: str,
        *,
        remedy: str = "",
        value: str | None = None,
    ) -> None:
        """One message for all the rows of each file that `mask` picks, quoting column `value`."""
        picked = frame.filter(mask)
        if picked.is_empty():
            return
        groups = picked.partition_by(ORIGIN, maintain_order=True)
        for rows in groups[:_MOST_ORIGINS]:
            found = "" if value is None or self.private else f" ({quoted(rows[value])})"
            self.add(f"{place(rows)}: {message.rstrip('.')}{found}. {remedy}".strip())
        if (more := len(groups) - _MOST_ORIGINS) > 0:
            self.add(f"The same holds in {more:,} more files or sheets.")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep a refusal that ends one part of the work, and go on with the next."""
        try:
            yield
        except InputError as error:
            for line in str(error).splitlines():
                self.add(line)
            self.likely |= getattr(error, "likely", {})

    def raise_if_any(self) -> None:
        messages = list(self._messages)
        if (more := len(messages) - _MOST_MESSAGES) > 0:
            messages[_MOST_MESSAGES:] = [f"There are {more:,} more problems."]
        if messages:
            error = RefusedError("\n".join(messages))
            error.likely = self.likely
            raise error


def place(rows: pl.DataFrame) -> str:
    """Where the rows from the first file are: `counts.csv, rows 4, 9 and 12`."""
    origin = rows[ORIGIN][0]
    numbers = rows.filter(pl.col(ORIGIN) == origin)[ROW].unique().sort()
    return f"{origin}, row{'s' if len(numbers) > 1 else ''} {listing(numbers, most=5)}"


def quoted(labels: pl.Series | list[str], most: int = 5) -> str:
    """The distinct labels, shortened and in quotes."""
    distinct = pl.Series(labels).unique(maintain_order=True).cast(pl.String)
    short = distinct.str.slice(0, 60).str.replace_all(r"[\x00-\x1f]", " ")
    return listing(("empty" if label is None else f'"{label}"' for label in short), most)


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
