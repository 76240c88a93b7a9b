"""Totals that no word of ours marks: a block, a sheet, a sex or an age that sums the others."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.ages import parse_age
from lifeledger.readers.labels import as_text, code_of, is_total, map_distinct
from lifeledger.readers.layout import Layout
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.numbers import parse_numbers
from lifeledger.readers.problems import quoted

PARTS_ADD_UP = "parts_add_up"
_FEWEST_CELLS = 10  # with fewer, figures can add up by chance
_MOST_PARTS = 60
_NEARLY = 0.005  # each figure may have been rounded on its own
_KEYS = ("year", "age", "age_start", "deprivation", "region")
_Figures = dict[tuple[object, object], float]


def without_total_tables(
    layouts: Sequence[Layout], measure: str, are_chosen: bool
) -> tuple[list[Layout], list[Diagnostic]]:
    """Without the blocks and sheets that equal their neighbours together, cell by cell.

    `are_chosen` says that the settings will pick among the tables that are left.
    """
    parts = [each for each in layouts if not any(map(is_total, each.given.values()))]
    # Years and ages are never sums, and groups are told by their labels.
    alike = [
        list(run)
        for _, run in groupby(
            parts, lambda each: {k: v for k, v in each.given.items() if k != "sex"}
        )
    ]
    totals: list[Layout] = []
    of_parts: list[Diagnostic] = []
    for run in alike:
        # Files for different years are many and large, and none is the total of the others.
        firsts = [
            each.table.frame[each.columns["year"]][0] for each in run if "year" in each.columns
        ]
        may_be = len(run) > 2 and (not firsts or len(set(firsts)) < len(firsts))
        figures = [_figures(layout, measure) for layout in run] if may_be else []
        found = _totals_among(figures)
        totals += [run[index] for index in found]
        if found and not are_chosen:
            of_parts += _diagnose_parts(run, figures, found)
    diagnostics = [
        Diagnostic(
            "unlabelled_total",
            None,
            "ok",
            f"{layout.table.name}: the table that starts in row {layout.table.first_row} equals "
            "those beside it together, so it is a total, and was left out.",
        )
        for layout in totals
    ]
    kept = [each for each in layouts if all(each is not total for total in totals)]
    return kept, diagnostics + of_parts


def _totals_among(figures: Sequence[_Figures]) -> list[int]:
    totals: list[int] = []
    while True:  # a whole shows only once its subtotals are out of the way
        left = [index for index in range(len(figures)) if index not in totals]
        tables = [figures[index] for index in left]
        if not (found := [index for at, index in enumerate(left) if _sums_neighbours(tables, at)]):
            break
        totals += found
    if len(totals) < 2:
        return totals
    # A part can be as large as two others. If the whole needs it, it is no subtotal.
    sizes = [sum(each.values()) for each in figures]
    largest = max(totals, key=sizes.__getitem__)
    return [largest] if abs(sum(sizes) / sizes[largest] - 2) <= _NEARLY else sorted(totals)


def _diagnose_parts(
    run: Sequence[Layout], figures: Sequence[_Figures], totals: Sequence[int]
) -> list[Diagnostic]:
    """Whether the other tables divide the total once, or in two ways: by place, then by origin."""
    largest = max(totals, key=lambda index: sum(figures[index].values()))
    parts = [
        index
        for index, each in enumerate(figures)
        if index not in totals and each.keys() == figures[largest].keys()
    ]
    if len({run[index].given.get("sex") for index in parts}) == len(parts):
        return []
    whole, *sizes = (sum(figures[index].values()) for index in (largest, *parts))
    times, name = round(sum(sizes) / whole), run[largest].table.file_name
    if abs(sum(sizes) / whole - times) > _NEARLY * times:
        return []
    if times == 1:
        said = f"{name}: the other {len(parts)} tables add up to that total."
        return [Diagnostic(PARTS_ADD_UP, len(parts), "ok", said)]
    if len(totals) > 1:
        return []
    said = (
        f"{name}: the other tables add up to {times} times their total, so people are counted "
        f'{times} times. Choose one set with "sheet", or with "keep" and the column "block".'
    )
    return [Diagnostic("subtotals", times, "warning", said)]


def _figures(layout: Layout, measure: str) -> _Figures:
    """By what they are of, apart from sex. Rows of totals, and others that have no age, aside."""
    table, headings = layout.table, layout.figures(measure, assume=True)
    figures: _Figures = defaultdict(float)
    names = [name for name in _KEYS if name in layout.columns]
    labels = [as_text(table.frame[layout.columns[name]]).fill_null("") for name in names]
    rows = [_key(zip(names, row, strict=True)) for row in zip(*labels, strict=True)]
    for heading, said in headings.items():
        cells = table.frame[heading]
        numbers = parse_numbers(cells, table.decimal_of(cells) or ".").fill_null(0)
        column = _key(each for each in said.items() if each[0] != "sex")
        for row, number in zip(rows or [()] * len(numbers), numbers, strict=True):
            if row is not None and column is not None and not is_total(said.get("sex", "")):
                figures[row, column] += number
    return figures


def _key(labels: Iterable[tuple[str, str]]) -> tuple[object, ...] | None:
    key = tuple(parse_age(x) if name.startswith("age") else code_of(x) for name, x in labels)
    return None if None in key else key


def _sums_neighbours(tables: Sequence[_Figures], index: int) -> bool:
    total = np.array(list(tables[index].values()))
    if np.count_nonzero(total) < _FEWEST_CELLS:
        return False
    margin = _NEARLY * total.sum()
    before, after = tables[:index][::-1], tables[index + 1 :]
    for side in (before, after, [*before, *after]):
        left = total.copy()
        for figures in side[:_MOST_PARTS]:
            if figures.keys() != tables[index].keys() or left.sum() <= 0:
                break
            part = np.array([figures[key] for key in tables[index]])
            if part.sum() >= total.sum() - 2 * margin:
                break  # a copy, or a twin
            left -= part
            if np.abs(left).sum() <= margin:
                return True
    return False


def with_totals_named(
    long: pl.DataFrame,
    axis: str,
    others: Sequence[str],
    is_read: Callable[[str], bool],
    origin: str,
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """With "Total" for a label that we cannot read, if its figures are the sums of the rest."""
    labels = [label for label in long[axis].drop_nulls().unique() if not is_total(label)]
    unread = sorted(label for label in labels if not is_read(label))
    if len(labels) < 3 or not 0 < len(unread) <= 5:
        return long, []
    cells = long.filter(~map_distinct(long[axis], is_total, pl.Boolean))
    for label in unread:
        own = pl.col(VALUE).filter(pl.col(axis) == label).sum()
        sums = cells.group_by(others).agg(own.alias(" own"), (pl.col(VALUE).sum() - own))
        # Thousands to one decimal, say, add up only to within their rounding.
        margin = (0.002 * pl.col(" own")).clip(lower_bound=0.011)
        agree = sums.select(((pl.col(" own") - pl.col(VALUE)).abs() <= margin).all()).item()
        if agree and sums[" own"].sum() > 0 and (cells[VALUE] > 0).sum() >= _FEWEST_CELLS:
            said = f"{origin}: {quoted([label])} equals the other rows together, so it is a total."
            return long.with_columns(pl.col(axis).replace(label, "Total")), [
                Diagnostic("unlabelled_total", None, "ok", said)
            ]
    return long, []


def total_beside_some_parts(
    before: pl.DataFrame, after: pl.DataFrame, column: str, origin: str
) -> list[Diagnostic]:
    """A warning if `keep` or `drop` took parts of a total away, which leaves it hard to tell."""
    sizes = before.drop_nulls(column).group_by(column).agg(pl.sum(VALUE)).sort(VALUE, column)
    labels = [label for label in sizes[column] if not is_total(label)]
    left = set(labels) & set(after[column].unique())
    if len(left) < 2 or labels[-1] not in left:
        return []
    keys = [name for name in ("sex", *_KEYS[:3]) if name in before.columns]
    if not with_totals_named(before, column, keys, lambda label: label != labels[-1], origin)[1]:
        return []
    name, label = (json.dumps(x, ensure_ascii=False) for x in (column.lstrip("+"), labels[-1]))
    said = (
        f"{origin}: {label} equals the other rows together, with those that were left out, so "
        f'people are counted twice. Add it to "drop": drop = {{ {name} = [{label}] }}.'
    )
    return [Diagnostic("subtotals", 1, "warning", said)]
