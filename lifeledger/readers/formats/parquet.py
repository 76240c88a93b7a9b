"""Parquet."""

import io

import polars as pl

from lifeledger.readers import limits
from lifeledger.readers.sheet import File, Sheet
from lifeledger.settings.source import Source


def recognises(file: File) -> bool:
    return file.data.startswith(b"PAR1")


def read(file: File, source: Source) -> list[Sheet]:
    scan = pl.scan_parquet(io.BytesIO(file.data))
    limits.check_shape(
        file.name, scan.select(pl.len()).collect().item(), len(scan.collect_schema())
    )
    return [Sheet(scan.collect(), headed=True)]
