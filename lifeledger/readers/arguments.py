"""Checks at the door of the Python API."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError


def as_frame(data: Any, argument: str) -> pl.DataFrame:
    """A polars frame from a polars, pandas or Arrow table, a DuckDB result or a dict of columns."""
    if isinstance(data, pl.DataFrame):
        return data
    if isinstance(data, pl.LazyFrame):
        return data.collect()
    if type(data).__module__.partition(".")[0] == "pandas" and hasattr(data, "columns"):
        return pl.from_pandas(data)
    if isinstance(data, dict) or hasattr(data, "__arrow_c_stream__"):
        try:
            return pl.DataFrame(data, strict=False)
        except (TypeError, ValueError, pl.exceptions.PolarsError):
            # The library's message may quote a patient's value.
            raise InputError(
                f'"{argument}" is not a table. Give every column the same number of values.'
            ) from None
    raise InputError(
        f'"{argument}" is a {type(data).__name__}, not a table. Give a polars or pandas frame; '
        "read_counts, read_life_table and read_cohort make one from a file."
    )


def paths_as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: paths_as_text(each) for key, each in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value
