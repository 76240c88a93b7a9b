"""Which years of a life table rest on data of their own, from its rows."""

from collections.abc import Collection

import polars as pl


def filled_years(rows: pl.DataFrame) -> list[int]:
    """The years whose rates were carried from another year, or follow a trend."""
    filled = pl.col("status").is_in(["carried", "extrapolated", "predicted"]).fill_null(False)
    return rows.group_by("year").agg(filled.all()).filter("status")["year"].sort().to_list()


def last_year_with_data(rows: pl.DataFrame, but: Collection[int] = ()) -> int:
    years = set(rows["year"].unique())
    return max(years - {*filled_years(rows), *but} or years)
