"""Parquet."""

import io

import polars as pl

from lifeledger.readers import limits
from lifeledger.readers.formats.r_times import local_dates
from lifeledger.readers.sheet import File, Sheet
from lifeledger.settings.source import Source


def recognises(file: File) -> bool:
    return file.data.startswith(b"PAR1")


def read(file: File, source: Source) -> list[Sheet]:
    scan = pl.scan_parquet(io.BytesIO(file.data))
    limits.check_shape(
        file.name, scan.select(pl.len()).collect().item(), len(scan.collect_schema())
    )
    frame = scan.collect()
    moved = [dates for column in frame if (dates := _local_midnights(column)) is not None]
    found = {"midnights_in_utc": [dates.name for dates in moved]} if moved else {}
    return [Sheet(frame.with_columns(moved), headed=True, found=found)]


def _local_midnights(column: pl.Series) -> pl.Series | None:
    """R and databases write a local midnight as a time in UTC, which may be on the day before."""
    if not isinstance(column.dtype, pl.Datetime) or column.dtype.time_zone != "UTC":
        return None
    dates = local_dates(column.dt.epoch("s").cast(pl.Float64))
    return None if dates.equals(column.dt.date()) else dates
