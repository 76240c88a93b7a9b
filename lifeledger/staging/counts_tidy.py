"""Recognises counts that need no reading: typed, faultless, and with every cell just once.

A bootstrap or a simulation fits thousands of such frames, and reading each as if it were a file
would take ten times as long as the fit. Nothing is refused here: a frame in any doubt is read in
full, which is where every message comes from.
"""

import math

import numpy as np
import polars as pl

from lifeledger.readers.ages import OLDEST
from lifeledger.readers.labels import deprivation_level, parse_years
from lifetable_models.grid import Integers

_MEASURES = ("deaths", "population")


def already_tidy(frame: pl.DataFrame) -> pl.DataFrame | None:
    """The staged frame of counts by sex, and perhaps deprivation, or None if they need reading."""
    groups = ["deprivation"] if "deprivation" in frame.columns else []
    keys = ["year", "sex", "age_start", "age_end", *groups]
    if set(frame.columns) != {*keys, *_MEASURES} or not _is_typed(frame):
        return None
    male = frame["sex"] == "male"
    if not (male | (frame["sex"] == "female")).all():
        return None
    frame = frame.select(*keys, *_MEASURES).with_columns(
        pl.col(*_MEASURES).cast(pl.Float64), pl.exclude("sex", *_MEASURES).cast(pl.Int64)
    )
    figures = frame.select(_MEASURES).to_numpy()
    if not (np.isfinite(figures) & (figures >= 0)).all():
        return None

    axes = [frame["year"], male.cast(pl.Int64), frame["age_start"], *frame.select(groups)]
    levels = [axis.unique().sort().to_numpy() for axis in axes]
    years, _, starts, *others = levels
    if (
        math.prod(map(len, levels)) != frame.height
        or any(parse_years(str(year)) != (year, year) for year in years)
        or any(deprivation_level(str(level)) != level for each in others for level in each)
        or not 0 <= starts[0] <= starts[-1] <= OLDEST
    ):
        return None
    codes = [_positions(each, axis) for each, axis in zip(levels, axes, strict=True)]
    row_of_cell = np.full(frame.height, -1)
    cell = np.ravel_multi_index(codes, [len(each) for each in levels])
    row_of_cell[cell] = np.arange(frame.height)
    if (row_of_cell < 0).any() or not _bands_meet(frame["age_end"], starts, codes[2]):
        return None
    return frame[row_of_cell]


def _is_typed(frame: pl.DataFrame) -> bool:
    def suits(column: pl.Series) -> bool:
        if column.name == "sex":
            return column.dtype == pl.String
        is_figure = column.name in _MEASURES and column.dtype == pl.Float64
        return is_figure or column.dtype in (pl.Int8, pl.Int16, pl.Int32, pl.Int64)

    return all(suits(each) and (each.name == "age_end" or not each.has_nulls()) for each in frame)


def _positions(levels: Integers, column: pl.Series) -> Integers:
    """Of each value among the sorted levels, which are small whole numbers."""
    position = np.zeros(levels[-1] + 1, np.int64)
    position[levels] = np.arange(len(levels))
    return position[column.to_numpy()]


def _bands_meet(age_end: pl.Series, starts: Integers, band: Integers) -> bool:
    """Each band ends where the next starts, and the last is open, or ends alike in every row."""
    if (age_end > OLDEST).any():
        return False
    ends = age_end.fill_null(OLDEST + 1).to_numpy()
    last = max(starts[-1], ends.max())
    return bool((ends == np.append(starts[1:] - 1, last)[band]).all())
