"""The pieces of Markdown that the reference pages are made of."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Sequence


def paragraph(text: str) -> str:
    return textwrap.fill(_one_line(text), 100, break_long_words=False, break_on_hyphens=False)


def docstring(owner: object) -> str:
    return "\n\n".join(map(paragraph, inspect.cleandoc(owner.__doc__ or "").split("\n\n")))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, or nothing if there are no rows."""
    lines = [_row(cells) for cells in rows]
    return "\n".join([_row(headings), "|---" * len(headings) + "|", *lines]) if lines else ""


def names(items: Iterable[str]) -> str:
    return ", ".join(f"`{item}`" for item in items)


def link(heading: str, page: str = "", text: str | None = None) -> str:
    return f"[{text or heading}]({page}#{anchor(heading)})"


def anchor(heading: str) -> str:
    """The address that GitHub gives a heading."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(_one_line(cell).replace("|", r"\|") for cell in cells) + " |"


def _one_line(text: str) -> str:
    return " ".join(text.split())
