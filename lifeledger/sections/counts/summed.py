"""Stored counts summed over their areas, which need never all be in memory."""

import polars as pl

from lifeledger.store.stored import Stored

_ROWS_AT_A_TIME = 1_000_000
_FIGURES = ("deaths", "population")


def without_areas(stored: Stored) -> pl.DataFrame | None:
    """None if the areas of a group differ in their bands of age, so that bands must be merged."""
    parts = [
        _summed(part.drop("area").with_columns(areas=pl.col("population").is_not_null()))
        for part in stored.table_in_parts("counts", _ROWS_AT_A_TIME)
    ]
    frame = _summed(pl.concat(parts))
    stratum = frame.drop("age_start", "age_end", "areas", *_FIGURES).columns
    cells = frame.filter(pl.col("areas") > 0)
    bands_differ = cells.n_unique([*stratum, "age_start"]) < cells.height
    if bands_differ or cells.n_unique([*stratum, "areas"]) > cells.n_unique(stratum):
        return None
    return frame.drop("areas").sort(pl.exclude(*_FIGURES, "areas"))


def _summed(rows: pl.DataFrame) -> pl.DataFrame:
    """In order of size, so that threads cannot change a last digit. Counts by cause keep nulls."""
    sums = (pl.when(pl.col(n).count() > 0).then(pl.col(n).sort().sum()) for n in _FIGURES)
    return rows.group_by(rows.drop("areas", *_FIGURES).columns).agg(*sums, pl.col("areas").sum())
