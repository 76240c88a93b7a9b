"""A result's main figures, found from its tables' roles. Suppressed cells are blank.

A table of estimates is one with a chief figure and confidence limits. A section's first is always
shown, cut to its totals if it is long. The others are shown if they are short.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import dagster
import polars as pl

from lifeledger.display.tables import Tables, flags, flags_of
from lifeledger.schema.catalogue import TableSchema, source_tables
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.stored import Stored

_MOST_ROWS = 20
_MOST_PLOTTED = 4
_LIMITS = ("lower", "upper")


def main_figures(stored: Stored) -> dict[str, Any]:
    """With the step's own statistics. The UI plots the numbers over time."""
    schemas = [source_tables()[name] for name in SECTIONS[stored.origin.section].tables]
    of_estimates = [each for each in schemas if _chief(each) and {*_LIMITS} <= {*each.names()}]
    if not of_estimates:
        return dict(stored.statistics)
    first, *others = of_estimates
    short = [each for each in others if 0 < stored.row_counts.get(each.name, 0) <= _MOST_ROWS]
    choosing = [each for each in schemas if {"model", "selected"} <= {*each.names()}][:1]
    tables = _safe_tables(stored, [first, *short, *choosing])
    shown: dict[str, Any] = {}
    selected: list[str] = []
    for schema in choosing:
        selected = tables[schema.name].filter("selected")["model"].to_list()
        shown["selected model"] = ", ".join(selected) or "None: no model converged."
    statistics = dict(stored.statistics)
    for schema in (first, *short):
        frame = tables[schema.name]
        if selected and "model" in schema.names("key"):
            frame = frame.filter(pl.col("model").is_in(selected))
        keys = [key for key in schema.keys_in(frame.columns) if frame[key].count()]
        rows = _totals_first(frame, keys).head(_MOST_ROWS)
        if rows.is_empty():
            continue
        if schema is first:
            if cautions := flags_of(frame):
                shown["caution"] = f"{' and '.join(cautions).capitalize()}."
            shown |= _plotted(rows, keys, schema)
            if rows.row(0, named=True).get("suppressed"):  # the statistics describe everyone too
                statistics = {}
        part = f", {rows.height} of {frame.height:,} rows" * (rows.height < frame.height)
        shown[f"{schema.name}{part}"] = _as_table(rows, keys, schema)
    return shown | statistics


def _chief(schema: TableSchema) -> str:
    return next((each.name for each in schema.columns if each.chief and each.role == "figure"), "")


def _safe_tables(stored: Stored, wanted: Sequence[TableSchema]) -> Tables:
    """With every table that has a say in what is suppressed."""
    names = [
        name
        for name in SECTIONS[stored.origin.section].tables
        if source_tables()[name] in wanted
        or "suppressed" in source_tables()[name].names()
        or name.endswith(("_strata", "_groups"))
    ]
    return Tables({name: stored.table(name) for name in names if stored.row_counts.get(name)})


def _totals_first(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """A long table is cut to its last year and its first age."""
    for key, end in (("year", pl.col("year").max()), ("age", pl.col("age").min())):
        if key in keys and frame.height > _MOST_ROWS:
            frame = frame.filter(pl.col(key).eq_missing(end))
    splits = [
        pl.col(key) != "all" if key == "stratum" else pl.col(key).is_not_null() for key in keys
    ]
    if "part" in keys:  # a model's effects come before its baseline
        splits.append(pl.col("part") != "covariate")
    return frame.sort(pl.sum_horizontal(splits), maintain_order=True) if splits else frame


def _plotted(rows: pl.DataFrame, keys: Sequence[str], schema: TableSchema) -> dict[str, float]:
    known = rows.drop_nulls(_chief(schema)).head(_MOST_PLOTTED)
    return {
        f"{_chief(schema)} ({_label(row, keys)})": row[_chief(schema)]
        for row in known.iter_rows(named=True)
    }


def _label(row: Mapping[str, Any], keys: Sequence[str]) -> str:
    known = {key: row[key] for key in keys if row[key] is not None}
    return ", ".join(v if isinstance(v, str) else f"{key} {_text(v)}" for key, v in known.items())


def _as_table(rows: pl.DataFrame, keys: Sequence[str], schema: TableSchema) -> Any:
    names = [*keys, _chief(schema), *_LIMITS]
    records = [{name: _text(row[name]) for name in names} for row in rows.iter_rows(named=True)]
    if any(cautions := [_caution(row) for row in rows.iter_rows(named=True)]):
        records = [row | {"caution": each} for row, each in zip(records, cautions, strict=True)]
    columns = dagster.TableSchema([dagster.TableColumn(name) for name in records[0]])
    return dagster.MetadataValue.table([dagster.TableRecord(each) for each in records], columns)


def _caution(row: Mapping[str, Any]) -> str:
    marks = [name for name in ("suppressed", "infinite") if row.get(name)]
    return ", ".join(filter(None, [*marks, *flags(row), row.get("caution")]))


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    return "" if value is None else str(value)
