"""The United Nations' World Population Prospects, as CSV. Counts are in thousands."""

from dataclasses import replace
from typing import Any

import polars as pl

from lifeledger.readers.table import Table

_CODES = "SortOrder Notes ISO2_code SDMX_code LocTypeID ParentID VarID MidPeriod SexID AgeGrpStart "
_CODES += "AgeGrpSpan"


def recognises(table: Table) -> bool:
    return {"LocID", "Location", "Time", "AgeGrp", "AgeGrpStart", "AgeGrpSpan"} <= set(
        table.columns
    )


def adapt(table: Table) -> Table:
    start, span = (
        pl.col(name).cast(pl.Int64, strict=False) for name in ("AgeGrpStart", "AgeGrpSpan")
    )
    band = (
        pl.when(span < 0)
        .then(pl.format("{}+", start))
        .otherwise(pl.format("{}-{}", start, start + span - 1))
    )
    frame = table.frame.with_columns(band.fill_null(pl.col("AgeGrp")).alias("AgeGrp"))
    found: dict[str, Any] = {
        "rate_unit": "per_year",
        "multiply": {"deaths": 1e3, "population": 1e3},
    }
    frame = frame.drop(_CODES.split(), strict=False)
    return replace(table, frame=frame, found={**table.found, **found})
