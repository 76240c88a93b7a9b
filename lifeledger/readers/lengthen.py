"""Turns a table of any layout into one row for each figure, with its labels still as text."""

from collections.abc import Mapping, Sequence

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.columns import (
    find_heading,
)
from lifeledger.readers.labels import as_text
from lifeledger.readers.layout import MEASURES, Layout, outside_labels
from lifeledger.readers.numbers import is_ambiguous, parse_numbers
from lifeledger.readers.problems import ORIGIN, ROW

# Beside `ROW` and `ORIGIN`: the figure, the cell as written, and whether 1.234 left it in doubt.
VALUE, CELL, IN_DOUBT = " value", " cell", " in doubt"


def other_column(name: str) -> str:
    """What the long frame calls a column that is none of ours."""
    return f"+{name}"


def lengthen(
    layout: Layout, figures: Mapping[str, Mapping[str, str]]
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """A row for each figure: its labels under our names, and the table's other columns."""
    table = layout.table
    ours = {name: heading for name, heading in layout.columns.items() if name not in MEASURES}
    ours.pop("value", None)
    used = {*layout.columns.values(), *layout.across}
    others = {other_column(heading): heading for heading in table.columns if heading not in used}
    labels, diagnostics = {}, []
    for name, heading in (ours | others).items():
        labels[name] = as_text(table.frame[heading])
        if name != "age_end" and table.format != "frame" and _is_merged(labels[name], name in ours):
            blanks, labels[name] = labels[name].null_count(), labels[name].forward_fill()
            said = f'{table.name}: {blanks:,} blank cells of "{heading}" took the label above them.'
            diagnostics.append(Diagnostic("labels_filled_down", blanks, "ok", said))

    # A totals row may say so in the first column, whatever that column is for.
    if "age" in labels and (first := other_column(table.columns[0])) in labels:
        is_total = labels["age"].is_null() & (labels[first].str.to_lowercase() == "total")
        labels["age"] = labels["age"].set(is_total.fill_null(False), "Total")

    height, headings = table.frame.height, list(figures)
    is_text = all(table.frame[heading].dtype == pl.String for heading in headings)
    cells = pl.concat([as_text(table.frame[heading]) for heading in headings])
    in_diagnostics = pl.zeros(len(cells), pl.Boolean, eager=True)
    if is_text:
        decimal = table.decimal_of(cells)
        values = parse_numbers(cells, decimal or ".")
        in_diagnostics = in_diagnostics if decimal else is_ambiguous(cells)
    else:
        values = pl.concat([parse_numbers(table.frame[heading], ".") for heading in headings])

    position = pl.int_range(len(cells), eager=True)
    by_row = pl.DataFrame({**labels, ROW: table.frame[ROW], ORIGIN: table.frame[ORIGIN]})
    by_column = {
        axis: pl.Series([said[axis] for said in figures.values()]).gather(position // height)
        for axis in figures[headings[0]]
    }
    outside = {other_column(name): label for name, label in outside_labels(table).items()}
    constants = {name: label for name, label in outside.items() if name not in labels}
    long = (by_row if len(headings) == 1 else by_row[position % height]).with_columns(
        **{name: pl.lit(label, pl.String) for name, label in {**constants, **layout.given}.items()},
        **{VALUE: values, CELL: cells, IN_DOUBT: in_diagnostics},
    )
    return long.with_columns(**by_column), diagnostics


def _is_merged(labels: pl.Series, is_ours: bool) -> bool:
    """Whether each label stands once, atop a run of blanks, as merged cells are saved."""
    if labels.null_count() < len(labels) / 2 or labels[0] is None or len(labels) < 4:
        return False
    runs = labels.is_not_null().cum_sum().value_counts()["count"]
    is_even = runs.median() == runs.max() or is_ours
    return bool(is_even and not (labels == labels.shift()).any())


def column_named(name: str, long: pl.DataFrame, layouts: Sequence[Layout]) -> str | None:
    """The column of the long frame that a setting means, by our name or by the file's heading."""
    ours = {heading: our for layout in layouts for our, heading in layout.columns.items()}
    others = {column[1:]: column for column in long.columns if column.startswith("+")}
    known = {**others, **ours, **{column: column for column in long.columns if column[0].isalpha()}}
    if "age" not in known and "age_start" in known:
        known["age"] = "age_start"
    heading = find_heading([key for key, column in known.items() if column in long.columns], name)
    return known[heading] if heading else None
