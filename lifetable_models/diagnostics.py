"""What any layer can tell the user: input that it refuses, and diagnostics of input it took."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["ok", "warning", "error"]


class InputError(ValueError):
    """Bad data or settings. The message names the place, the cause and the remedy."""


@dataclass(frozen=True)
class Diagnostic:
    """One finding about a data set or a fit. An `error` keeps the result from being published."""

    name: str
    value: float | None
    severity: Severity
    message: str
    model: str | None = None


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message: "1, 2 and 3", or the first few and how many more."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
