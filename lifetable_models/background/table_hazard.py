"""The hazard at each single age that gives back a life table's own survivors.

A table's rate is deaths over person-years. Held constant, it reproduces the table wherever a row
is one year wide, but not in the first year of life, where deaths come early, nor in a wider band,
where the table spreads them evenly and the hazard therefore rises.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lifeledger.lifetable_models.grid import Floats, RateGrid


def hazard_per_rate(
    table: pl.DataFrame, dimensions: Sequence[str], held_year: int | None = None
) -> Floats:
    """What to multiply each cell of the table's `RateGrid` by: 1, but at age 0 and in bands."""
    rows = table.sort("age").with_columns(
        width=(pl.col("age").shift(-1) - pl.col("age")).over("year", *dimensions)
    )

    def spread(column: str) -> Floats:
        values = rows.with_columns(rate=pl.col(column).cast(pl.Float64))
        return RateGrid.from_frame(values, dimensions).holding(held_year).rates

    rate, qx, width, first = (spread(column) for column in ("rate", "qx", "width", "age"))
    into_band = np.nanmin(first) + np.arange(rate.shape[2]) - first
    with np.errstate(divide="ignore", invalid="ignore"):
        deaths_even = np.isclose(qx, width * rate / (1 + width * rate / 2), rtol=1e-9, atol=0)
        hazard = np.where(
            deaths_even, -np.log1p(-qx / (width - qx * into_band)), -np.log1p(-qx) / width
        )
        factor = hazard / rate
    return np.where(((first == 0) | (width > 1)) & np.isfinite(factor), factor, 1.0)
