"""Totals that no word of ours marks: a block, a sheet, a sex or an age that sums the others."""

from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.labels import as_text, is_total, map_distinct
from lifeledger.readers.layout import Layout
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.numbers import parse_numbers
from lifeledger.readers.problems import quoted

_FEWEST_CELLS = 10  # with fewer, figures can add up by chance
_MOST_PARTS = 60


def without_total_tables(
    layouts: Sequence[Layout], measure: str
) -> tuple[list[Layout], list[Diagnostic]]:
    """Without the blocks and sheets that equal their neighbours together, cell by cell."""
    parts = [each for each in layouts if not any(map(is_total, each.given.values()))]
    # Years and ages are never sums, and groups are told by their labels.
    alike = [
        list(run)
        for _, run in groupby(
            parts, lambda each: {k: v for k, v in each.given.items() if k != "sex"}
        )
    ]
    totals: list[Layout] = []
    for run in alike:
        # Tables that hold their own years are parts only if those are the same years.
        figures = [_figures(layout, measure) for layout in run] if len(run) > 2 else []
        totals += [run[index] for index in range(len(figures)) if _sums_neighbours(figures, index)]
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
    return [each for each in layouts if all(each is not total for total in totals)], diagnostics


def _figures(layout: Layout, measure: str) -> tuple[object, np.ndarray]:
    """What the figures are of, apart from sex; and the figures."""
    table, headings = layout.table, layout.figures(measure, assume=True)
    cells = pl.concat([as_text(table.frame[heading]).alias("") for heading in headings])
    labels = [table.frame[h].to_list() for name, h in layout.columns.items() if name in _KEYS]
    keys = (labels, [{k: v for k, v in said.items() if k != "sex"} for said in headings.values()])
    return keys, parse_numbers(cells, table.decimal_of(cells) or ".").fill_null(0).to_numpy()


_KEYS = ("year", "age", "age_start", "deprivation", "region")


def _sums_neighbours(tables: Sequence[tuple[object, np.ndarray]], index: int) -> bool:
    keys, total = tables[index]
    if np.count_nonzero(total) < _FEWEST_CELLS:
        return False
    before, after = tables[:index][::-1], tables[index + 1 :]
    for side in (before, after, [*before, *after]):
        left, filled = total.copy(), 0
        for other, figures in side[:_MOST_PARTS]:
            if other != keys or figures.shape != total.shape or left.sum() <= 0:
                break
            left, filled = left - figures, filled + bool(figures.any())
            if filled > 1 and np.abs(left).max() <= 0.011:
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
