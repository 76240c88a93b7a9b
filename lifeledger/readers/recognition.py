"""Tells a column by its cells, where its heading is blank, unusual or misleading."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import polars as pl

from lifeledger.readers.ages import is_unnamed_open_band, parse_age
from lifeledger.readers.columns import is_something_else, life_table_function, plain
from lifeledger.readers.headings import facets
from lifeledger.readers.labels import ALL, SEX_WORDS, as_text, map_distinct, parse_years, sex_named
from lifeledger.readers.table import Table

_WORDS = {
    "age": r"\b(ages?|alter|edad|eta|idade|leeftijd|alder)\b",
    "deprivation": r"\b(deprivation|[a-z]?imd\d*|quintiles?|deciles?)\b",
}
_YES_OR_NO = {"0", "1", "true", "false", "TRUE", "FALSE"}
_SAMPLED_COLUMNS = 40
_SAMPLED_ROWS = 5000
_SAMPLED_LABELS = 150


def without_false_matches(
    table: Table, columns: Mapping[str, str], given: Collection[str]
) -> dict[str, str]:
    """The matched columns, less those that only share a heading with ours or repeat another."""

    def is_false(name: str, heading: str) -> bool:
        if name == "value":  # Eurostat's "freq" is A, for annual
            return not as_text(table.frame[heading]).str.contains(r"\d").any()
        if name == "year":  # the corner of a table with years across names them, not the rows
            is_corner = any("year" in facets(other) for other in table.columns)
            return is_corner and not _mostly(parse_years, _labels(table, heading))
        return False

    kept = {name: h for name, h in columns.items() if name in given or not is_false(name, h)}
    if {"age_start", "age_end"} <= set(kept) and "age" not in given:
        kept.pop("age", None)
    elif "age" in kept:
        kept = {name: h for name, h in kept.items() if name not in ("age_start", "age_end")}
    return kept


def unusual_columns(table: Table, free: Sequence[str], lacking: Collection[str]) -> dict[str, str]:
    """For each axis that is `lacking`, the one free column whose heading or labels give it."""
    found: dict[str, str] = {}
    sexed = [heading for heading in free if "sex" in facets(heading)]
    if "sex" in lacking and len(sexed) == 1 and set(_labels(table, sexed[0])) <= _YES_OR_NO:
        found["sex"] = sexed[0]  # "female", 0 or 1, holds no figures
    headings = [heading for heading in free if not facets(heading)]
    for axis in ("age", "deprivation", "sex", "year"):
        if axis in found or axis not in lacking or (axis == "age" and "age_start" not in lacking):
            continue
        like = [heading for heading in headings if _is_named(axis, heading)] or [
            heading for heading in headings[:_SAMPLED_COLUMNS] if _is_labelled(axis, table, heading)
        ]
        # A statistics bank gives each label beside its code, and a year is its own code.
        if like and all(table.frame[h].equals(table.frame[like[0]]) for h in like[1:]):
            found[axis] = like[0]
            headings.remove(like[0])
    return found


def with_sex_from_sections(table: Table, age: str) -> Table | None:
    """With a column for sex, if the rows `Males` and `Females` each head a run of ages."""
    labels = as_text(table.frame[age])
    sexes = map_distinct(labels, lambda label: SEX_WORDS.get(plain(label)), pl.String)
    if not {"male", "female"} <= set(sexes.unique()) or "sex" in table.columns:
        return None
    # "Total" also closes a section, so only "Persons" and the like open one.
    opens = sexes.is_not_null() & (labels.str.to_lowercase() != "total")
    opens |= map_distinct(labels, lambda label: sex_named(label) == ALL, pl.Boolean)
    sex = labels.set(~opens.fill_null(False), None).forward_fill().fill_null("Total")
    ages = labels.set(opens.fill_null(False), "Total")
    return replace(table, frame=table.frame.with_columns(ages, sex=sex))


def has_figures(cells: pl.Series) -> bool:
    is_figure = as_text(cells).drop_nulls().str.contains(r"^[^\p{L}]+([eE][-+]?\d+)?$")
    return is_figure.sum() > 0.5 * len(is_figure)


def _is_named(axis: str, heading: str) -> bool:
    words = plain(heading)
    is_figure = re.search(r"\b(rates?|ranks?|scores?)\b", words)
    is_symbol = re.search(r"\(x\)\]$", heading) and life_table_function(heading)
    if axis not in _WORDS or is_figure or is_symbol or is_something_else(axis, heading):
        return False
    # "Number dying between ages x and x + 1" is no column of ages.
    return re.search(_WORDS[axis], words) is not None and not re.search(r"\w \w+ ages? x\b", words)


def _is_labelled(axis: str, table: Table, heading: str) -> bool:
    """Bare numbers could be anything, and years could be of birth: those need a blank heading."""
    is_blank = re.fullmatch(r"(column|dimension) \d+", heading) is not None
    if axis == "deprivation" or table.format == "frame":
        return False
    labels = _labels(table, heading)
    if axis == "sex":
        return {SEX_WORDS.get(plain(label)) for label in labels} >= {"male", "female"}
    if axis == "year":
        is_date = plain(heading) in ("date", "reference date")
        return (is_blank or is_date) and _mostly(parse_years, labels)
    bands = [band for label in labels if (band := parse_age(label))]
    is_open = any(band.end is None for band in bands) or any(map(is_unnamed_open_band, labels))
    has_ends = is_open and any(band.start == 0 for band in bands)
    is_run = is_blank and [band.start for band in bands[:2]] == [0, 1]
    return (has_ends or is_run) and len(bands) > max(2, len(labels) / 2)


def _labels(table: Table, heading: str) -> list[str]:
    distinct = table.frame[heading].head(_SAMPLED_ROWS).unique(maintain_order=True)
    return as_text(distinct).drop_nulls().head(_SAMPLED_LABELS).to_list()


def _mostly(parse: Callable[[str], object], labels: Sequence[str]) -> bool:
    return sum(parse(label) is not None for label in labels) >= max(1, len(labels) / 2)
