"""Tells what a file holds: counts, a life table or patients."""

from collections.abc import Sequence
from typing import Literal

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.columns import match_columns, squeezed
from lifeledger.readers.labels import as_text
from lifeledger.readers.layout import Layout
from lifeledger.readers.problems import Problems
from lifeledger.readers.selection import life_table_in_rows
from lifeledger.readers.table import Table
from lifeledger.sections.cohorts import columns as cohort_columns
from lifeledger.sections.counts.settings import MEASURES
from lifeledger.sections.life_tables.staging import LIFE_TABLE_MEASURES

Kind = Literal["counts", "deaths", "population", "life_table", "cohort"]

_OF_PATIENTS = ("id", "status", "diagnosis_date", "birth_date", *cohort_columns.TIME_SOURCES)


def kind_of(layouts: Sequence[Layout]) -> Kind | None:
    """None for figures by age that are not said to be of deaths or of people."""
    largest = max(layouts, key=lambda layout: layout.table.frame.height * layout.table.frame.width)
    table = largest.table
    if holds := table.found.get("holds"):
        raise InputError(_neither(table, f"it holds {holds}"))
    by_age = [layout for layout in layouts if layout.has_axis("age")]
    stated = {
        measure
        for measure in (*MEASURES, *LIFE_TABLE_MEASURES)
        if any(layout.figures(measure, assume=False) for layout in by_age)
    }
    if table.format != "stated" and _lists_patients(largest, stated):
        return "cohort"
    # Beside lx, "Deaths" and "Person-years" are those of the life table's own cohort.
    if "lx" in stated or (not stated and any(map(life_table_in_rows, by_age))):
        return "life_table"
    if stated >= set(MEASURES):
        return "counts"
    if stated - set(MEASURES) and "deaths" not in stated:
        return "life_table"
    if stated:
        return "deaths" if "deaths" in stated else "population"
    for layout in by_age:
        if headings := list(layout.figures("deaths", assume=True)):
            cells = as_text(layout.table.frame[headings[0]])
            is_fraction = cells.str.contains(r"^0?[.,]\d*[1-9]|[eE]-")
            return "life_table" if is_fraction.sum() > len(cells) / 2 else None
    is_other = largest.holds not in (None, *MEASURES, *LIFE_TABLE_MEASURES)
    lacking = "no column of deaths, people or rates" if by_age else "neither ages nor follow-up"
    reason = f"it holds {largest.holds}" if is_other else f"it has {lacking}"
    raise InputError(_neither(table, reason))


def _lists_patients(layout: Layout, stated: set[str]) -> bool:
    """When in doubt it does, as the labels of other files are printed."""
    table = layout.table
    found = match_columns(table, _OF_PATIENTS, {}, Problems(), cohort_columns.SPELLINGS)
    # A status that is mostly empty flags provisional figures.
    filled = (name for name in found.values() if table.frame[name].count() > table.frame.height / 2)
    telling = set(map(squeezed, filled)) - {"death"}
    telling |= {"cens", "event", "stat"} & set(map(squeezed, table.columns))
    if len(telling - {"id"}) >= 2 or (telling and not stated - {"deaths"}):
        return True
    # A region has a row for each age, so a "Name" that does not repeat is a person's.
    if {"age", "region"} <= set(layout.columns):
        names = table.frame[layout.columns["region"]]
        if names.n_unique() > max(2, len(names) / 2):
            return True
    if stated - {"deaths"} or len(layout.across) > 2 or not layout.has_axis("age"):
        return False
    if "age" in layout.given and len(layout.across) > 1:  # the sexes under a tier of ages
        return False
    # Counts repeat each label for every age. Names and identifiers do not repeat.
    figures = {layout.columns.get(name) for name in ("age", "deaths", "value")} | {*layout.across}
    labels = table.frame.select(name for name in table.columns if name not in figures)
    words = (cells for cells in labels if as_text(cells).str.contains(r"\p{L}{2}").any())
    is_listing = any(cells.n_unique() > max(2, len(cells) / 2) for cells in words)
    deaths = layout.columns.get("deaths")
    return is_listing or (deaths is not None and table.frame[deaths].n_unique() <= 2)


def _neither(table: Table, reason: str) -> str:
    return (
        f"{table.name}: {reason}. So it is not a file of counts, a life table or a cohort, or its "
        "words are not known. Say what it is with --as: deaths, population, counts, life_table or "
        'cohort. Unless it is a cohort, its cells are then shown, and a "layout" is drafted.'
    )
