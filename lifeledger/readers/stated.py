"""Reads a sheet by the layout that the settings state. Nothing is looked for, so any will do."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.readers.ages import parse_age
from lifeledger.readers.headings import facets, figures_named
from lifeledger.readers.labels import (
    as_text,
    code_of,
    map_distinct,
    parse_years,
    sex_in_caption,
    years_named,
)
from lifeledger.readers.problems import ROW, counted, quoted
from lifeledger.readers.sheet import Sheet
from lifeledger.settings.source import CellSource
from lifeledger.settings.stated_layout import (
    CellRange,
    LabelPlace,
    StatedLayout,
    column_index,
    column_letters,
)

NUMBER = r"^[-+]?[\d.,\s'\u2019]*\d[.,]?([eE][-+]?\d+)?$"
# With a flag or a footnote mark, or suppressed as <5.
_MARKED_NUMBER = r"^[-+<>]?[\d.,\s'\u2019]*\d\s*([*†¹²³]+|[a-z]{1,2}|[\[(]\w{1,2}[\])])?$"
_COLUMN = " column"
_FLAG = r"^[a-z]{1,3}$"
_MOST_CAPTIONS = 30


@dataclass(frozen=True)
class StatedFigures:
    """For each kind of figure, a frame of the labels, the figures under that name, and `ROW`."""

    frames: Mapping[str, pl.DataFrame]
    captions: tuple[str, ...]
    diagnostics: tuple[Diagnostic, ...]


def grid_of(sheet: Sheet) -> pl.DataFrame:
    """The cells as text, with A1 first. Headings that the format holds apart are row 1."""
    names = [str(index) for index in range(sheet.frame.width)]
    if sheet.headed:
        cells = (
            pl.concat([pl.Series([column.name]), as_text(column).alias("")])
            for column in sheet.frame
        )
        return pl.DataFrame(dict(zip(names, cells, strict=True)))
    return sheet.frame.rename(dict(zip(sheet.frame.columns, names, strict=True)))


def stated_figures(
    sheet: Sheet, layout: StatedLayout, source: CellSource, file_name: str, origin: str
) -> StatedFigures:
    grid = grid_of(sheet)
    cells, diagnostics = _figures(grid, layout.figures, [*filter(None, source.marks)], origin)
    outside = {"sheet": sheet.name, "file": file_name}
    labels = []
    for name, place in layout.places().items():
        texts = _texts(grid, cells, place, outside)
        if texts.has_nulls():
            row, column = cells.filter(texts.is_null()).select(ROW, _COLUMN).row(0)
            raise InputError(
                f'{origin}: "layout" finds no {name} in {place.at} for the figure in '
                f"{column_letters(column)}{row}. Correct the one or the other."
            )
        recoded = {code_of(old) for old in source.recode.get(name, {})}
        label = partial(_label, name=name, place=place, recoded=recoded)
        labels.append(map_distinct(texts, label, pl.String).alias(name))
    frame = pl.DataFrame([*labels, cells["value"], cells[ROW]])
    captions = (*_captions(grid, cells, layout), *sheet.captions)
    if layout.measure is None:
        return StatedFigures({"value": frame}, captions, tuple(diagnostics))
    frames, said = _by_measure(frame, source.recode.get("measure", {}), origin)
    return StatedFigures(frames, captions, (*diagnostics, *said))


def _figures(
    grid: pl.DataFrame, ranges: Sequence[str], marks: Sequence[str], origin: str
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """`ROW`, `_COLUMN` and value. Empty rows and columns, and columns of flags, hold no figure."""
    parts, flags = [], dict[str, None]()
    for text in ranges:
        area = CellRange.parse(text)
        block = grid[area.top : _after(area.bottom), area.left : _after(area.right)]
        numbers = block.select(pl.all().str.contains(NUMBER).fill_null(False))
        if not any(column.any() for column in numbers):
            raise InputError(
                f'{origin}: "layout" gives the figures as {text}, where there is no number. The '
                f"cells run to {column_letters(grid.width - 1)}{grid.height}. Correct the range."
            )
        numbers = block.select(
            pl.any_horizontal(
                numbers[name], pl.col(name).str.contains(_MARKED_NUMBER), pl.col(name).is_in(marks)
            )
            .fill_null(False)
            .alias(name)
            for name in block.columns
        )
        if area.right is None:
            block = block[:, : max(i for i, column in enumerate(numbers) if column.any()) + 1]
        if area.bottom is None:
            block = block.head(max(c.arg_true()[-1] for c in numbers if c.any()) + 1)
        used = [c.name for c in block if not (c.str.contains(_FLAG) & ~c.is_in(marks)).all()]
        flags |= {column_letters(int(name)): None for name in block.columns if name not in used}
        rows = block.select(used).with_row_index(ROW, offset=area.top + 1)
        rows = rows.filter(pl.any_horizontal(pl.col(used).is_not_null()))
        parts.append(rows.unpivot(index=ROW, variable_name=_COLUMN))
    cells = pl.concat(parts).cast({ROW: pl.Int64, _COLUMN: pl.Int64})
    if cells.n_unique([ROW, _COLUMN]) < cells.height:
        raise InputError(f'{origin}: the ranges of "figures" overlap. Give each cell once.')
    which = f"{counted(len(flags), 'column')} ({listing(flags, most=5)})"
    said = f"{origin}: left out {which} with nothing in the range, or only flags."
    diagnostics = [Diagnostic("flags", len(flags), "ok", said)] if flags else []
    return cells, diagnostics + _beyond(grid, cells, origin)


def _after(last: int | None) -> int | None:
    return None if last is None else last + 1


def _beyond(grid: pl.DataFrame, cells: pl.DataFrame, origin: str) -> list[Diagnostic]:
    """A file that has grown by a year or an age no longer fits the range that was stated."""
    rows, columns = (cells[name].unique().sort().to_list() for name in (ROW, _COLUMN))
    lines = {}
    if rows[-1] < grid.height:
        below = grid.row(rows[-1])
        lines[f"row {rows[-1] + 1}"] = pl.Series([below[c] for c in columns], dtype=pl.String)
    if (right := columns[-1] + 1) < grid.width:
        lines[f"column {column_letters(right)}"] = grid[:, right].gather([r - 1 for r in rows])
    return [
        Diagnostic(
            "figures_outside_layout",
            len(line),
            "ok",
            f'{origin}: {name} has numbers too, and lies outside "figures", so it was not read.',
        )
        for name, line in lines.items()
        if line.str.contains(NUMBER).sum() > len(line) / 2
    ]


def _texts(
    grid: pl.DataFrame, cells: pl.DataFrame, place: LabelPlace, outside: Mapping[str, str | None]
) -> pl.Series:
    """For each figure, the text at a label's place; null where there is none."""
    kind, _, address = (place.at or "").lower().partition(" ")
    row = int(re.sub(r"\D", "", address) or 1) - 1
    column = column_index(re.sub(r"\d", "", address) or "A")
    text = place.value or outside.get(kind)
    if address and row < grid.height and column < grid.width:
        if kind == "row":
            return pl.Series(grid.row(row), dtype=pl.String).forward_fill().gather(cells[_COLUMN])
        line = grid[:, column]
        if kind == "caption":
            line = line.clone().scatter(cells[ROW].unique().sort() - 1, None)
            if place.pattern:
                fits = map_distinct(line, lambda x: bool(_taken(x, place.pattern)), pl.Boolean)
                line = line.set(~fits.fill_null(False), None)
            # The corner of a header that every block repeats tells none of them apart.
            nearest = line.forward_fill().gather(cells[ROW] - 1).unique()
            if len(nearest) == 1 and (is_corner := line.eq_missing(nearest[0])).sum() > 1:
                further = line.set(is_corner, None)
                if further.forward_fill().gather(cells[ROW] - 1).drop_nulls().n_unique() > 1:
                    line = further
        if kind != "cell":
            return line.forward_fill().gather(cells[ROW] - 1)
        text = line[row]
    return pl.repeat(text, cells.height, dtype=pl.String, eager=True)


def _taken(text: str, patterns: Sequence[str]) -> str | None:
    """What stands in the place of `{}` in the first pattern that fits."""
    text = " ".join(text.split())
    for pattern in patterns:
        expression = re.escape(" ".join(pattern.split())).replace(r"\*", ".*?")
        # A number is tried first, so that "*{}*" finds the year in a title.
        for label in (r"(?<!\\d)(\\d+)(?!\\d)", "(.+?)"):
            if found := re.fullmatch(re.sub(r"\\\{\\\}", label, expression), text, re.IGNORECASE):
                return "-".join(found.groups())
    return None


def _label(text: str, name: str, place: LabelPlace, recoded: set[str]) -> str:
    """The label in a text: by the pattern, or else by the word for a sex or the year in it."""
    if code_of(text) in recoded:
        return text
    if place.pattern:
        return _taken(text, place.pattern) or text
    is_title = not (place.at or "").lower().startswith(("row", "column"))
    if name == "year" and not parse_years(text):
        return (years_named(text) if is_title else facets(text).get(name)) or text
    if name == "sex" and (is_title or len(facets(text)) > 1):
        return (sex_in_caption(text) if is_title else facets(text).get(name)) or text
    return facets(text).get(name, text) if name == "age" and not parse_age(text) else text


def _by_measure(
    frame: pl.DataFrame, recode: Mapping[str, str], origin: str
) -> tuple[dict[str, pl.DataFrame], list[Diagnostic]]:
    meant = {code_of(old): new for old, new in recode.items()}
    labels = frame["measure"]
    kinds = map_distinct(labels, lambda x: figures_named(meant.get(code_of(x), x)), pl.String)
    others = labels.filter(kinds.is_null())
    remedy = (
        f'recode = {{ measure = {{ {quoted(others, most=1).partition(" and ")[0]} = "..." }} }}'
    )
    if len(others) == len(labels):
        raise InputError(
            f"{origin}: the measures are {quoted(others)}. Say which is deaths, population, "
            f"rate, qx, px or lx: {remedy}."
        )
    frames = {
        kind: frame.filter(kinds == kind).rename({"value": kind})
        for kind in kinds.drop_nulls().unique(maintain_order=True)
    }
    if others.is_empty():
        return frames, []
    said = f"{origin}: left out {counted(len(others), 'figure')} of {quoted(others, most=3)}."
    return frames, [Diagnostic("other_measures", len(others), "ok", said)]


def _captions(grid: pl.DataFrame, cells: pl.DataFrame, layout: StatedLayout) -> list[str]:
    """The texts above the figures that are none of their labels, the nearest first."""
    top, left = cells.select(pl.col(ROW, _COLUMN).min()).row(0)
    places = {(place.at or "").lower() for place in layout.places().values()}
    texts = [
        cell
        for number in range(top - 1, max(top - 1 - _MOST_CAPTIONS, 0), -1)
        for cell in grid.row(number - 1)[: left if f"row {number}" in places else None]
        if cell and not re.match(NUMBER, cell)
    ]
    return list(dict.fromkeys(texts))[:_MOST_CAPTIONS]
