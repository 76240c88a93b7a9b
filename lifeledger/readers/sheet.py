"""What a file format is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.problems import quoted

_LOOKALIKES = {chr(0xFF10 + digit): str(digit) for digit in range(10)}
_LOOKALIKES |= {"\uff0e": ".", "\uff0d": "-", "\uff0b": "+", "\u200b": "", "\ufeff": ""}
_LOOKALIKES |= {"\x96": "\u2013"}  # Windows' dash, once read as Latin-1
_LOOKALIKES |= dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")


@dataclass(frozen=True)
class File:
    """A file's bytes, unpacked. `private` files hold patients, so messages quote no cell."""

    path: Path
    name: str
    data: bytes = field(repr=False)
    private: bool = False


@dataclass(frozen=True)
class Sheet:
    """A rectangle of cells. Unless it is `headed`, all are text and the header is among them."""

    frame: pl.DataFrame
    name: str | None = None
    headed: bool = False
    first_row: int = 1
    decimal: str | None = "."  # the custom of the format, for when the numbers do not tell
    found: Mapping[str, Any] = field(default_factory=dict)  # settings, as they were found to be
    captions: tuple[str, ...] = ()
    rows: pl.Series | None = None  # each row's number in the file, if some were passed over


def matches(label: str, pattern: str) -> bool:
    """Compare without regard to case or padding. Only `*` is special in the pattern."""
    label, pattern = (" ".join(text.casefold().split()) for text in (label, pattern))
    return fnmatchcase(label, pattern.replace("[", "[[]").replace("?", "[?]"))


def chosen_sheets(file: File, names: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The names that the setting `sheet` picks; all of them if it is not set."""
    for pattern in patterns:
        if not any(matches(name, pattern) for name in names):
            raise InputError(
                f'{file.name}: nothing in the file is called "{pattern}". '
                f'Set "sheet" to one of {quoted(list(names), most=20)}.'
            )
    return [name for name in names if not patterns or any(matches(name, p) for p in patterns)]


def tidied(frame: pl.DataFrame, is_ascii: bool = False) -> pl.DataFrame:
    """Text without padding, and null for empty text and NaN."""
    frame = frame.with_columns(pl.col(pl.Categorical, pl.Enum, pl.Null).cast(pl.String))
    if not is_ascii:
        # A Mac saves ü as two characters, and a web page has its own kinds of blank and digit.
        cells = pl.col(pl.String)
        foreign = frame.select((cells.str.len_bytes() != cells.str.len_chars()).any())
        names = [column.name for column in foreign if column.item()]
        frame = frame.with_columns(pl.col(names).str.normalize("NFC").str.replace_many(_LOOKALIKES))
    text = pl.col(pl.String).str.strip_chars()
    return frame.with_columns(
        pl.when(text != "").then(text), pl.col(pl.Float32, pl.Float64).fill_nan(None)
    )
