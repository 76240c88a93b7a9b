"""Blank the small cells of a result table before it leaves the warehouse."""

import functools

import polars as pl

from lifeledger.schema.catalogue import source_tables


def suppress(frame: pl.DataFrame, table: str | None = None) -> pl.DataFrame:
    """Blank the figures and counts of the rows whose `suppressed` is true; the rows stay.

    A column that `table` does not declare, as in a user's own model, has the role of its namesakes
    in our tables, and with none any number is a figure. There a null flag counts as true; in our
    own tables it marks a version that is older than the flag. A frame with no `suppressed` column
    is returned as it is.
    """
    if "suppressed" not in frame.columns:
        return frame
    is_result = _results_by_name()
    if is_declared := table in source_tables():
        declared = source_tables()[str(table)].columns
        is_result = is_result | {each.name: each.role in ("figure", "count") for each in declared}
    shown = ~pl.col("suppressed").cast(pl.Boolean).fill_null(not is_declared)
    return frame.with_columns(
        pl.when(shown).then(column).alias(column.name)
        for column in frame
        if is_result.get(column.name, column.dtype.is_numeric())
    )


@functools.cache
def _results_by_name() -> dict[str, bool]:
    """Whether a column of this name is a figure or a count in any table."""
    found: dict[str, bool] = {}
    for table in source_tables().values():
        for column in table.columns:
            found[column.name] = found.get(column.name) or column.role in ("figure", "count")
    return found
