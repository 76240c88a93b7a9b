"""A short cut for typed frames that are tidy and faultless already, as simulated ones are.

It only ever accepts. Any doubt sends the frame the long way, which finds and words the fault.
"""

from collections.abc import Sequence
from itertools import product

import polars as pl

from lifeledger.readers.ages import OLDEST
from lifeledger.readers.keys import special
from lifeledger.readers.labels import is_total, is_unknown
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.sheet import tidied
from lifeledger.readers.totals import mark_unlabelled_totals

_WHOLE = {
    "year": (1600, 2199),
    "deprivation": (0, 999),
    **dict.fromkeys(("age", "age_start", "age_end"), (0, OLDEST)),
}


def dimensions_of(frame: pl.DataFrame) -> tuple[str, ...]:
    return tuple(name for name in ("sex", "deprivation", "region") if name in frame.columns)


def tidy_counts(frame: pl.DataFrame) -> pl.DataFrame | None:
    """The frame as staged, or None."""
    dimensions = dimensions_of(frame)
    keys = ["year", "sex", "age_start", "age_end", *dimensions[1:]]
    if (typed := _typed(frame, keys, ["deaths", "population"])) is None:
        return None
    strata = ["year", *dimensions]
    start, end = pl.col("age_start"), pl.col("age_end")
    is_first = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in strata)
    follows = pl.when(is_first).then(start == start.min()).otherwise(start == end.shift() + 1)
    # Every stratum ends in an open band, or else all stop at one age.
    at_top = end.is_null() if typed["age_end"].has_nulls() else (end == end.max()) & (end >= start)
    ends = pl.when(is_first.shift(-1, fill_value=True)).then(at_top).otherwise(end >= start)
    if not typed.sort(*strata, "age_start").select((follows & ends).fill_null(False).all()).item():
        return None
    for group, measure in product(dimensions[1:], ("deaths", "population")):
        cells = typed.with_columns(
            pl.col(measure).alias(VALUE), pl.lit(None, pl.String).alias(special(group))
        )
        if mark_unlabelled_totals(cells, group, [key for key in keys if key != group], "")[1]:
            return None
    # The order of `keys`. Sorting on one number takes a tenth of the time.
    order = 2 * pl.col("year") + (pl.col("sex") == "male")
    for name in keys[2:]:
        if name in _WHOLE:
            order = order * (_WHOLE[name][1] + 2) + pl.col(name).fill_null(-1)
    return typed.sort([order, "region"] if "region" in keys else order)


def tidy_rates(frame: pl.DataFrame) -> pl.DataFrame | None:
    """A table of single ages, complete for every stratum and year, as staged; or None."""
    dimensions = dimensions_of(frame)
    keys = ["year", "sex", "age", *dimensions[1:]]
    if (typed := _typed(frame, keys, ["rate"])) is None:
        return None
    ages = typed.select(pl.col("age").max() - pl.col("age").min() + 1).item()
    cells = ages * typed["year"].n_unique() * typed.n_unique(dimensions)
    return typed.sort(keys) if cells == typed.height == typed.n_unique(keys) else None


def _typed(frame: pl.DataFrame, keys: Sequence[str], figures: Sequence[str]) -> pl.DataFrame | None:
    if set(frame.columns) != {*keys, *figures}:
        return None
    columns = []
    for name in (*keys, *figures):
        cells = frame[name]
        if cells.has_nulls() and name != "age_end":
            return None
        if name in _WHOLE:
            fits = cells.dtype.is_integer() and cells.is_between(*_WHOLE[name]).all()
        elif name in figures:
            is_exact = cells.dtype.is_integer() or cells.dtype == pl.Float64
            fits = is_exact and (cells.is_finite() & (cells >= 0)).all()
        else:
            fits = cells.dtype == pl.String and _are_plain(cells.unique())
        if not fits:
            return None
        columns.append(
            cells.cast(pl.Int64 if name in _WHOLE else pl.Float64 if name in figures else pl.String)
        )
    return pl.DataFrame(columns)


def _are_plain(labels: pl.Series) -> bool:
    if labels.name == "sex":
        return set(labels) <= {"male", "female"}
    is_tidy = tidied(labels.to_frame()).to_series().equals(labels)
    return is_tidy and not any(is_total(label) or is_unknown(label) for label in labels)
