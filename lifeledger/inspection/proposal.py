"""Drafts a `layout` for a table that was refused. It is shown only once it has been tried."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import polars as pl

from lifeledger.inspection.age_line import AgeLine, Line, age_line
from lifeledger.readers.headings import facets, figures_named
from lifeledger.readers.labels import (
    ALL,
    parse_years,
    sex_in_caption,
    sexes_of,
    years_named,
)
from lifeledger.readers.sheet import Sheet
from lifeledger.readers.stated import NUMBER, grid_of
from lifeledger.settings.stated_layout import column_letters

Grid = Sequence[Line]
_MOST_CELLS = 500_000
_SEARCHED_ROWS, _SEARCHED_COLUMNS = 40, 12
_SEXES = ("male", "female")
_MID_YEAR = r"(?i)\bju[lni]|luglio|\b0?1[./]0?7[./]|-07-01|30[./]0?6[./]|-06-30"


@dataclass(frozen=True)
class _Figures:
    """Where the figures are, and the line that gives their ages."""

    rows: list[int]
    columns: list[int]
    age_at: str
    ages: AgeLine


def has_ages_across(sheets: Sequence[Sheet]) -> bool:
    """No list of patients has a row of headings that are ages."""
    tops = (grid_of(sheet).head(_SEARCHED_ROWS).rows() for sheet in sheets)
    return all(any((ages := age_line(row)) and ages.bands > 10 for row in top) for top in tops)


def proposed_settings(sheets: Sequence[Sheet]) -> dict[str, Any]:
    """`layout`, with any other settings that it needs; nothing if no sheet has a line of ages."""
    settings: dict[str, Any] = {}
    layouts: list[tuple[dict[str, Any], list[str | None]]] = []
    for sheet in sheets:
        if sheet.frame.height * sheet.frame.width > _MOST_CELLS:
            return {}
        grid = grid_of(sheet).rows()
        if (figures := _find_figures(grid)) is None:
            continue
        layout, more = _layout(grid, figures, sheet.name)
        # Among sheets named for years, one that is not has no place.
        if "year" not in layout and any(years_named(each.name or "") for each in sheets):
            continue
        settings |= more
        if same := next((names for other, names in layouts if other == layout), None):
            same.append(sheet.name)
        else:
            layouts.append((layout, [sheet.name]))
    if len(layouts) == 1 and len(layouts[0][1]) == len(sheets):
        return {"layout": layouts[0][0], **settings}
    listed = [{"sheet": names, **layout} for layout, names in layouts]
    return {"layout": listed, **settings} if listed else {}


def _is_number(cell: str | None) -> bool:
    return cell is not None and re.match(NUMBER, cell) is not None


def _find_figures(grid: Grid) -> _Figures | None:
    columns = list(zip(*grid, strict=True))
    across = [(age_line(row), True, at) for at, row in enumerate(grid[:_SEARCHED_ROWS])]
    down = [(age_line(line), False, at) for at, line in enumerate(columns[:_SEARCHED_COLUMNS])]
    found = [(ages, is_across, at) for ages, is_across, at in (*across, *down) if ages]
    if not found:
        return None
    ages, is_across, at = max(found, key=lambda each: each[0].bands)
    lines, others = (columns, grid) if is_across else (grid, columns)
    # Where a statistics bank gives a code and then a label, the figures follow both.
    while (
        at + 1 < len(others) and (twin := age_line(others[at + 1])) and twin.starts == ages.starts
    ):
        ages, at = twin, at + 1
    has_numbers = [any(map(_is_number, line[at + 1 :])) for line in lines]
    is_caption = not is_across and sum(has_numbers[i] for i in ages.starts) < len(ages.starts) / 2
    own = _lines_of_ages(lines, at, ages, has_numbers, is_caption)
    header = [lines[index][at] for index in own]
    crossing = [
        index
        for index, line in enumerate(others)
        if index > at
        and sum(_is_number(line[each]) for each in own) > len(own) / 2
        and [line[each] for each in own] != header
        and not _are_years([line[each] for each in own])
    ]
    if not own or not crossing:
        return None
    if is_across:
        return _Figures(crossing, own, f"row {at + 1}", ages)
    place = f"{'caption' if is_caption else 'column'} {column_letters(at)}"
    return _Figures(own, crossing, place, ages)


def _lines_of_ages(
    lines: Grid, at: int, ages: AgeLine, has_numbers: Sequence[bool], is_caption: bool
) -> list[int]:
    """With those among and just after them that have other labels, which must not be lost."""
    first, second, *_, last = ages.starts
    own, since = [], 0
    for index in range(first, len(lines)):
        since = 0 if index in ages.starts else since + 1
        is_labelled = lines[index][at] is not None and lines[index] not in lines[:first]
        if has_numbers[index] and (since < second - first or (is_labelled and not is_caption)):
            own.append(index)
        elif index > last:
            break
    return own


def _are_years(cells: Line) -> bool:
    return all(cell and parse_years(cell) for cell in cells) and len(set(cells)) < len(cells) / 2


def _filled(line: Line) -> list[str | None]:
    return pl.Series(line, dtype=pl.String).forward_fill().to_list()


def _label_lines(grid: Grid, figures: _Figures) -> Iterator[tuple[str, list[str]]]:
    """Each place that has a label for every figure, the nearest first, with those labels."""
    lines = [
        (f"row {row + 1}", _filled(grid[row]), figures.columns)
        for row in reversed(range(max(figures.rows[0] - _SEARCHED_ROWS, 0), figures.rows[0]))
    ]
    lines += [
        (f"column {column_letters(at)}", _filled([row[at] for row in grid]), figures.rows)
        for at in reversed(range(figures.columns[-1]))
        if at not in figures.columns and at < _SEARCHED_COLUMNS
    ]
    for place, line, indices in lines:
        labels = [label for index in indices if (label := line[index])]
        if place != figures.age_at and len(labels) == len(indices):
            yield place, labels


def _layout(
    grid: Grid, figures: _Figures, sheet: str | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    ages, rows = figures.ages, figures.rows
    age = {"at": figures.age_at, "pattern": list(ages.patterns)}
    places: dict[str, Any] = {"age": age if ages.patterns else figures.age_at}
    settings: dict[str, Any] = {"recode": {"age": dict(ages.recode)}} if ages.recode else {}
    pairs = []  # places with two or three labels, which may be sexes in words that we do not know
    for place, labels in _label_lines(grid, figures):
        distinct = list(dict.fromkeys(labels))
        if len(distinct) in (2, 3) and not any(map(_is_number, distinct)):
            pairs.append(place)
        years = (parse_years(facets(label).get("year", label), longest=4) for label in distinct)
        if "year" not in places and all(years):
            places["year"] = place
            middle = [label for label in distinct if re.search(_MID_YEAR, label)]
            if 0 < len(middle) < len(distinct):
                settings["keep"] = {"year": list({re.sub(r"\d{4}", "*", x): 0 for x in middle})}
        if "measure" not in places and len(distinct) > 1 and any(map(figures_named, distinct)):
            places["measure"] = place
        sexes = sexes_of([facets(x).get("sex", x) if len(facets(x)) > 1 else x for x in labels])
        if "sex" not in places and set(sexes) >= set(_SEXES):
            places["sex"] = place
            if (
                None in sexes
                and place.startswith("column")
                and _head_their_sexes(grid, figures, sexes)
            ):
                rows = [row for row, sex in zip(rows, sexes, strict=True) if sex in _SEXES]
                places["groups"] = {"group": place.replace("column", "caption")}
                settings["sum_over"] = ["group"]
    if "year" not in places and years_named(sheet or ""):
        places["year"] = "sheet"
    if "sex" not in places:
        titles = (
            cell for row in grid[: rows[0]] if sum(map(bool, row)) == 1 for cell in row if cell
        )
        named = {sex_in_caption(text) for text in (*titles, sheet or "")} & set(_SEXES)
        places |= {"sex": named.pop()} if len(named) == 1 else {}
    if "sex" not in places and len(free := [p for p in pairs if p not in places.values()]) == 1:
        places["sex"] = free[0]
    return {"figures": _ranges(grid, rows, figures.columns), **places}, settings


def _head_their_sexes(grid: Grid, figures: _Figures, sexes: Sequence[str | None]) -> bool:
    """Whether each row of no sex is the sum of the two below it, and those rows make the total."""

    def size(index: int) -> int:
        cells = (grid[figures.rows[index]][column] or "" for column in figures.columns)
        return sum(int(re.sub(r"\D", "", cell) or 0) for cell in cells)

    heads = [index for index, sex in enumerate(sexes) if sex is None]
    return (
        sum(sex in _SEXES for sex in sexes) == 2 * len(heads)
        and all(set(sexes[at + 1 : at + 3]) == set(_SEXES) for at in heads)
        and all(size(at) == size(at + 1) + size(at + 2) for at in heads)
        and all(size(at) == sum(map(size, heads)) for at, sex in enumerate(sexes) if sex == ALL)
    )


def _ranges(grid: Grid, rows: Sequence[int], columns: Sequence[int]) -> str | list[str]:
    """As few as will do: one runs on over empty lines and flags, as the reader passes those."""

    def is_idle(cells: Iterator[str | None]) -> bool:
        return all(not cell or re.fullmatch("[a-z]{1,3}", cell) for cell in cells)

    own = set(rows)
    down = [
        row
        for row in range(rows[0], rows[-1] + 1)
        if row in own or not any(grid[row][column] for column in columns)
    ]
    across = [
        column
        for column in range(columns[0], columns[-1] + 1)
        if column in columns or is_idle(grid[row][column] for row in rows)
    ]
    ranges = [
        f"{column_letters(left)}{top + 1}:{column_letters(right)}{bottom + 1}"
        for top, bottom in _runs(down)
        for left, right in _runs(across)
        if own.intersection(range(top, bottom + 1))
    ]
    return ranges[0] if len(ranges) == 1 else ranges


def _runs(indices: Sequence[int]) -> list[tuple[int, int]]:
    runs = (list(run) for _, run in groupby(enumerate(indices), lambda pair: pair[1] - pair[0]))
    return [(run[0][1], run[-1][1]) for run in runs]
