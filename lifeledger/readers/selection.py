"""Chooses what is read: the tables that hold a measure, and the rows that the settings keep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.columns import missing_column
from lifeledger.readers.definitions import years_of_birth_alone
from lifeledger.readers.headings import BY_COHORT, figures_named
from lifeledger.readers.hidden_totals import without_total_tables
from lifeledger.readers.labels import code_of, is_total, map_distinct
from lifeledger.readers.layout import (
    Layout,
    find_layout,
    likely_year,
    missing_axes,
    unread_figures,
)
from lifeledger.readers.lengthen import column_named
from lifeledger.readers.problems import ORIGIN, ROW, Problems, counted, quoted
from lifeledger.readers.table import Table
from lifeledger.readers.unmatched import advice, fits, unmatched_label
from lifeledger.settings.source import CellSource

_NOUNS = {"rate": "rates", "population": "populations"}
_MOST_FUNCTIONS = 20


def layouts_with(
    tables: Sequence[Table], source: CellSource, measures: Sequence[str], assume: bool
) -> tuple[str, list[Layout], list[Diagnostic]]:
    """The first of `measures` that the tables hold, and those tables.

    With `assume`, figures that are not said to be anything else are taken for that measure.
    """
    faults = [Problems() for _ in tables]
    layouts = [find_layout(table, source, own) for table, own in zip(tables, faults, strict=True)]
    readable = [each for each in layouts if each.table.found.get("holds", "") != each.holds]
    measure = next(
        (m for m in measures if any(each.figures(m, assume=False) for each in readable)),
        measures[0],
    )
    chosen: list[Layout] = []
    problems = Problems()
    for file_name in dict.fromkeys(table.file_name for table in tables):
        own = [layout for layout in readable if layout.table.file_name == file_name]
        stated = [layout for layout in own if layout.figures(measure, assume=False)]
        unstated = [layout for layout in own if layout.figures(measure, assume)]
        found = unstated if source.sheet or not stated else stated
        # A block that is of no stated kind belongs with the rest of its sheet.
        by_age = (each for each in found if not is_total(each.given.get("age", "")))
        sheets = {layout.table.sheet for layout in by_age if layout.has_axis("age")}
        found = [layout for layout in unstated if layout.table.sheet in sheets] or found
        if not found:
            own = [layout for layout in layouts if layout.table.file_name == file_name]
            found = [max(own, key=lambda each: len(each.columns) + len(each.across))]
            problems.add(_why_not(found[0], measures, assume), found[0].table.name)
            if measure not in ("deaths", "population"):
                problems.likely |= life_table_in_rows(found[0])
            if found[0].holds or len(missing_axes(found[0])) == 3:
                continue
        chosen += found
    totals: list[Diagnostic] = []
    if measure in ("deaths", "population") and not problems:
        are_chosen = bool({"block", "sheet"} & {*source.keep, *source.drop})
        chosen, totals = without_total_tables(chosen, measure, are_chosen)
    for layout, fault in zip(layouts, faults, strict=True):
        if any(layout is each for each in chosen):
            with problems.collecting():
                fault.raise_if_any()
            if born := years_of_birth_alone(layout, measure):
                problems.likely["columns"] = {"year": born}
                problems.add(
                    f'its only years are years of birth. Set columns = {{ year = "{born}" }}, and '
                    "each age is filed under its calendar year.",
                    layout.table.name,
                )
                continue
            for message in missing_axes(_only(layout, measure), chosen) if not fault else ():
                problems.add(message, layout.table.name)
            if not layout.has_axis("year"):
                problems.likely |= likely_year(layout.table)
    problems.raise_if_any()

    diagnostics = _condensed([note for layout in chosen for note in layout.table.diagnostics])
    diagnostics += totals
    diagnostics += unread_figures(chosen[0], measure) if measure not in chosen[0].columns else []
    used = {(layout.table.file_name, layout.table.sheet) for layout in chosen}
    if any((table.file_name, table.sheet) not in used for table in tables):
        sheets_read = quoted([str(layout.table.sheet) for layout in chosen])
        said = (
            f"{tables[0].file_name}: read {_NOUNS.get(measure, measure)} from {sheets_read} only."
        )
        diagnostics.append(Diagnostic("sheets_read", len(used), "ok", said))
    headings = {tuple(layout.table.columns) for layout in chosen}
    if untitled := [
        str(layout.table.sheet)
        for layout in readable
        if (layout.table.file_name, layout.table.sheet) not in used
        and tuple(layout.table.columns) in headings
        and layout.holds is None
        and not totals
    ]:
        said = (
            f"{tables[0].file_name}: left out {quoted(untitled)}, with the same headings but no "
            f'word of {_NOUNS.get(measure, measure)}. List the sheets to read under "sheet".'
        )
        diagnostics.append(Diagnostic("sheets_not_read", len(untitled), "warning", said))
    return measure, chosen, diagnostics


def _only(layout: Layout, measure: str) -> Layout:
    """Beside "qx male", a plain "mx" still has no sex."""
    return replace(layout, across=layout.figures(measure, assume=True) or layout.across)


def life_table_in_rows(layout: Layout) -> dict[str, Any]:
    """Settings for a table that has a row for each of qx, lx and so on; none for any other."""
    if not (layout.across or "value" in layout.columns):
        return {}
    table, used = layout.table, {*layout.columns.values(), *layout.across}
    for heading in table.columns:
        labels = table.frame[heading].unique(maintain_order=True).drop_nulls()
        if heading in used or labels.dtype != pl.String or len(labels) > _MOST_FUNCTIONS:
            continue
        named = {figures_named(label): label for label in labels.reverse()}
        if "qx" in named or {"rate", "lx"} <= set(named):
            measure = "rate" if "rate" in named else "qx"
            return {"measure": measure, "keep": {heading: named[measure]}}
    return {}


def _condensed(diagnostics: Sequence[Diagnostic]) -> list[Diagnostic]:
    """One note for the titles of forty sheets, not forty."""
    distinct = list(dict.fromkeys(diagnostics))
    outside = [note for note in distinct if note.name == "figures_outside_layout"]
    if len(outside) > 3:
        said = f"{outside[0].message} There are {len(outside) - 1} more such rows or columns."
        distinct = [replace(outside[0], message=said), *(n for n in distinct if n not in outside)]
    titles = [note for note in distinct if note.name == "rows_without_data"]
    if len(titles) <= 3:
        return distinct
    total = sum(note.value or 0 for note in titles)
    said = f"{titles[0].message[:-1]}; in all, {total:,.0f} such rows of {len(titles)} tables."
    others = [note for note in distinct if note not in titles]
    return [Diagnostic("rows_without_data", total, "ok", said), *others]


def _why_not(layout: Layout, measures: Sequence[str], assume: bool) -> str:
    measure = measures[0]
    noun = "life table" if measure == "rate" else _NOUNS.get(measure, measure)
    has_figures = bool(layout.across) or "value" in layout.columns
    if layout.holds == BY_COHORT:
        return (
            f"it holds {BY_COHORT}, and no {noun} by period. Get one of those. A life table with "
            'every birth cohort of a year is converted by year_definition = "birth".'
        )
    if layout.holds not in (None, *measures) and (has_figures or "holds" in layout.table.found):
        holds = _NOUNS.get(str(layout.holds), layout.holds)
        return f"it holds {holds}, and no {noun}. Check that it is the right file or sheet."
    if has_figures and measure not in ("deaths", "population"):
        if likely := life_table_in_rows(layout):
            ((heading, label),) = likely["keep"].items()
            return (
                f'its rows are of several kinds. Choose one: measure = "{likely["measure"]}" and '
                f'keep = {{ "{heading}" = "{label}" }}.'
            )
        return (
            "nothing says whether its figures are rates or probabilities. "
            'Set measure = "rate", "qx", "px" or "lx".'
        )
    if has_figures and not assume:
        return (
            "nothing says whether its figures are deaths or populations. "
            'Give it as "deaths" or "population" instead of "path".'
        )
    if len(missing_axes(layout)) == 3:
        return (
            f"no column is a year, a sex or an age, so it holds no {noun}. Check that it is the "
            'right file, or name the columns with "columns".'
        )
    message = missing_column(layout.table, measure)
    return f'{message} "qx", "px" or "lx" will do as well.' if measure == "rate" else message


def filtered(
    long: pl.DataFrame,
    layouts: Sequence[Layout],
    setting: str,
    patterns_by_column: Mapping[str, Sequence[str]],
) -> tuple[pl.DataFrame, list[Diagnostic], set[str]]:
    """Apply `keep` or `drop`. Also gives the columns that lost labels."""
    diagnostics, columns = [], set()
    origin = layouts[0].table.file_name or layouts[0].table.name
    for name, patterns in patterns_by_column.items():
        if (column := column_named(name, long, layouts)) is None:
            continue  # it may be a column of the other file
        labels = long[column].fill_null("")
        hit = _matching(labels, patterns)
        if setting == "keep":
            for pattern in patterns:
                if not _matching(labels.unique(), [pattern]).any():
                    raise InputError(
                        f'{origin}: "keep" asks for {name} "{pattern}", which no row has. '
                        f"{_advice(pattern, labels, layouts)}"
                    )
        gone = ~hit if setting == "keep" else hit
        if gone.all():
            raise InputError(f'{origin}: "{setting}" leaves no rows. Change it.')
        if gone.any():
            rows = long.filter(gone).select(ORIGIN, ROW).n_unique()
            said = (
                f'{origin}: "{setting}" left out {counted(int(gone.sum()), "figure")} in '
                f"{counted(rows, 'row')}, where {name} is {quoted(labels.filter(gone), most=3)}."
            )
            diagnostics.append(Diagnostic("rows_filtered", rows, "ok", said))
            long = long.filter(~gone)
            columns.add(column)
    return long, diagnostics, columns


def _matching(labels: pl.Series, patterns: Sequence[str]) -> pl.Series:
    return map_distinct(labels, lambda x: any(fits(x, each) for each in patterns), pl.Boolean)


def _advice(label: str, cells: pl.Series, layouts: Sequence[Layout]) -> str:
    heading = layouts[0].columns.get(cells.name, cells.name.removeprefix("+"))
    labels = [each for each in cells.unique() if each]
    return advice(label, labels, layouts[0].table.value_labels(heading))


def label_uses(
    long: pl.DataFrame, layouts: Sequence[Layout], source: CellSource, origin: str
) -> dict[tuple[str, str, str], Diagnostic | None]:
    """For each setting, column and label of `drop` and `recode`: a warning if no row has it."""
    headings = {text for each in layouts for text in (*each.table.columns, *each.table.captions)}
    uses: dict[tuple[str, str, str], Diagnostic | None] = {}
    for setting, by_column in (("drop", source.drop), ("recode", source.recode)):
        for name, labels in by_column.items():
            is_applied = name == "measure" and layouts[0].table.format == "stated"
            if is_applied or (column := column_named(name, long, layouts)) is None:
                continue
            present = long[column].unique().fill_null("")
            codes = {"", *map(code_of, present)}
            for label in labels:
                if setting == "drop":
                    is_used = not label or _matching(present, [label]).any()
                    is_used = is_used or label in layouts[0].table.captions
                else:
                    is_used = code_of(label) in codes or label in headings
                remedy = "" if is_used else _advice(label, present, layouts)
                uses[setting, name, label] = (
                    None if is_used else unmatched_label(origin, setting, name, label, remedy)
                )
    return uses
