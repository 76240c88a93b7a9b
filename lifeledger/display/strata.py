"""Strata as a reader meets them: plain labels, a column for each variable, and wide tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from lifeledger.display.blocks import Listing, ListingColumn, Row, listing
from lifeledger.display.tables import flags
from lifeledger.schema.strata import ALL, MISSING, PERIODS, Levels, Stratification

POOLED = "All"
_HEADINGS = {"diagnosed": "Diagnosed", "window": "Followed in", "follow_up": "Years of follow-up"}
_LEVELS = {("sex", "male"): "Male", ("sex", "female"): "Female"}
# Variables whose levels, unless they are codes, need no name in front.
_EVIDENT = ("site", "sex", "cancer")
_MOST_ACROSS = 12


def heading(variable: str) -> str:
    words = _HEADINGS.get(variable, variable.replace("_", " "))
    return words[:1].upper() + words[1:]


def level_words(variable: str, level: str | None) -> str:
    """A level under its variable's heading. None is all levels together."""
    if level is None:
        return POOLED
    if level == MISSING:
        return "Not known"
    if variable in PERIODS:
        return re.sub(r"^(\d{4})-(\d{4})$", "\\1\N{EN DASH}\\2", level).replace("/", " to ")
    return _LEVELS.get((variable, level), level)


def levels_in_words(levels: Levels) -> str:
    """Such as "Colon, all parts; Region 01". A semicolon divides them, as levels hold commas."""
    parts = []
    for variable, level in levels.items():
        words = level_words(variable, level)
        is_evident = variable in _EVIDENT and level != MISSING and not re.search(r"\d", level)
        parts.append(words if is_evident else f"{heading(variable)} {words}")
    return "; ".join(parts) or "All patients"


def in_words(strata: Stratification, label: str) -> str:
    """A stratum's label for a caption or a key. `pattern=NAME` becomes "Pattern NAME"."""
    if label in strata.levels:
        return levels_in_words(strata.levels[label])
    kind, named, name = label.partition("=")
    return f"{heading(kind)} {name}" if named else label


def level_columns(
    strata: Stratification, without: Sequence[str] = (), column: str = "stratum"
) -> list[ListingColumn]:
    """A column for each variable, to stand in place of one for the label.

    A label that is no stratum, such as a pattern's, goes in the first.
    """
    variables = [name for name in _periods_last(strata.variables) if name not in without]
    if not variables and not without:
        return [ListingColumn("Group", lambda row: in_words(strata, row[column]))]

    def of(variable: str) -> ListingColumn:
        def cell(row: Row) -> str | None:
            if (levels := strata.levels.get(row[column])) is not None:
                return level_words(variable, levels.get(variable))
            return in_words(strata, row[column]) if variable == variables[0] else None

        return ListingColumn(heading(variable), cell)

    return [of(variable) for variable in variables]


def across_of(strata: Stratification) -> str | None:
    """The variable that a reader most likely compares, if one has few enough levels."""
    few = [name for name in strata.variables if len(strata.levels_of(name)) <= _MOST_ACROSS]
    usual = [name for name in ("deprivation", "stage", *PERIODS) if name in few]
    return next(iter(usual or few[::-1]), None)


def wide(
    caption: str,
    source: str,
    rows: pl.DataFrame,
    strata: Stratification,
    cell: ListingColumn,
    keys: Mapping[str, ListingColumn] = {},
    across: str | None = None,
    room: int = 6,
) -> Iterator[Listing]:
    """A column of `cell` for each level of `across`, and a line for the other variables and `keys`.

    `keys` are the table's further columns that tell rows apart, such as time. A printed page has
    `room` for so many levels, and more go in further tables. With no variable to go across, the
    table is a plain listing.
    """
    if (across := across or across_of(strata)) is None or across not in strata.variables:
        yield listing(caption, source, rows, *level_columns(strata), *keys.values(), cell)
        return
    others = [name for name in strata.variables if name != across]
    lines: dict[tuple[object, ...], dict[str | None, Row]] = {}
    for row in in_order(rows, strata, others).iter_rows(named=True):
        levels = strata.levels.get(row["stratum"])
        place = [row["stratum"]] if levels is None else [levels.get(name) for name in others]
        line = lines.setdefault((*place, *(row[name] for name in keys)), {})
        line[levels.get(across) if levels else None] = row
    cells = list(lines.values())
    firsts = [next(iter(line.values())) for line in cells]
    named = {name: [row[name] for row in firsts] for name in ("stratum", *keys)}
    frame = pl.DataFrame(named).with_row_index("_line")

    def of(level: str | None) -> ListingColumn:
        def written(line: Row) -> object:
            row = cells[line["_line"]].get(level)
            return row and cell.cell(row)

        marks = {flag for line in cells if level in line for flag in flags(line[level])}
        words = level_words(across, level)
        return replace(cell, heading=words, cell=written, caution=", ".join(sorted(marks)))

    present = {level for line in cells for level in line}
    columns = [of(level) for level in (*strata.levels_of(across), None) if level in present]
    stub = [*level_columns(strata, [across]), *keys.values()]
    tables = -(-len(columns) // room)
    for part in range(tables):
        own = columns[part * len(columns) // tables : (part + 1) * len(columns) // tables]
        table = listing(caption + " Continued." * (part > 0), source, frame, *stub, *own)
        yield replace(table, spanner=heading(across))


def in_order(
    rows: pl.DataFrame, strata: Stratification, variables: Sequence[str] | None = None
) -> pl.DataFrame:
    """Sorted by each variable in turn, periods last. A total follows its parts."""
    names = _periods_last(strata.variables if variables is None else variables)
    ranks = [
        strata.column(rows["stratum"], name).replace_strict(
            {level: rank for rank, level in enumerate(strata.levels_of(name))},
            default=None,
            return_dtype=pl.Int64,
        )
        for name in names
    ]
    if not ranks or rows.is_empty():
        return rows
    is_other = ~rows["stratum"].is_in([ALL, *strata.levels])
    return rows.sort(
        [pl.lit(each) for each in (is_other, *ranks)], nulls_last=True, maintain_order=True
    )


def _periods_last(variables: Sequence[str]) -> list[str]:
    return sorted(variables, key=PERIODS.__contains__)
