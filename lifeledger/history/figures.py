"""Setting the figures of two versions of a result table side by side."""

import polars as pl

from lifeledger.schema.catalogue import source_tables
from lifeledger.schema.protection import protected
from lifeledger.schema.strata import Stratification
from lifeledger.store.stored import Stored

COLUMNS = {"figure": pl.String, "row": pl.String, "before": pl.Float64, "after": pl.Float64}


def side_by_side(table: str, before: Stored, after: Stored) -> pl.DataFrame:
    """The chief figures of a table in each version, null in one that lacks the row."""
    old, new = (_shown(table, stored) for stored in (before, after))
    sides = _long(table, old), _long(table, in_order_of(old, new))
    keys = ["figure", "row", "repeat"]
    joined = sides[0].join(
        sides[1], on=keys, how="full", coalesce=True, maintain_order="left_right"
    )
    return joined.select("figure", "row", before="value", after="value_right")


def in_order_of(model: pl.DataFrame, frame: pl.DataFrame) -> pl.DataFrame:
    """With its columns in another frame's order, so that the same rows get the same labels."""
    names = dict.fromkeys([*model.columns, *frame.columns])
    return pl.DataFrame([frame[name] for name in names if name in frame])


def row_labels(table: str, frame: pl.DataFrame) -> pl.DataFrame:
    """`row`, such as "stratum=all time=5", and `repeat`, which numbers rows of the same label.

    A key that is NULL is left out, so a row keeps its label when its table gains a key.
    """
    keys = [
        pl.lit(f"{name}=") + _as_text(frame[name])
        for name in source_tables()[table].keys_in(frame.columns)
    ]
    row = pl.concat_str(keys or [pl.repeat("all", frame.height)], separator=" ", ignore_nulls=True)
    return frame.select(row=row).with_columns(repeat=pl.int_range(pl.len()).over("row"))


def _shown(table: str, stored: Stored) -> pl.DataFrame:
    if table not in stored.row_counts:
        return pl.DataFrame()
    if "suppressed" not in source_tables()[table].names():
        return stored.table(table)
    frames = {name: stored.table(name) for name in stored.row_counts}
    return protected(frames, Stratification.among(frames))[table]


def _long(table: str, frame: pl.DataFrame) -> pl.DataFrame:
    declared = source_tables()[table].columns
    if not (figures := [each.name for each in declared if each.chief and each.name in frame]):
        schema = {"row": pl.String, "repeat": pl.Int64, "figure": pl.String, "value": pl.Float64}
        return pl.DataFrame(schema=schema)
    wide = row_labels(table, frame).hstack(frame.select(pl.col(figures).cast(pl.Float64)))
    return wide.unpivot(index=["row", "repeat"], variable_name="figure")


def _as_text(key: pl.Series) -> pl.Series:
    if key.dtype == pl.List:
        return key.list.eval(pl.element().round(6).cast(pl.String)).list.join(",")
    if key.dtype.is_float():
        return key.round(6).cast(pl.String).str.strip_suffix(".0")
    return key.cast(pl.String)
