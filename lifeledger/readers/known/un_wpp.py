"""The United Nations' World Population Prospects, as CSV or workbooks. Counts are in thousands."""

from dataclasses import replace
from typing import Any

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.problems import counted
from lifeledger.readers.table import Table

_CODES = "SortOrder Notes ISO2_code SDMX_code LocTypeID ParentID VarID MidPeriod SexID AgeGrpStart "
_CODES += "AgeGrpSpan"
_CSV_HEADINGS = {"LocID", "Location", "Time", "AgeGrp", "AgeGrpStart", "AgeGrpSpan"}
_LOCATION = "Region, subregion, country or area *"
_YEAR_IN_2019 = "Reference date (as of 1 July)"
_UNITS: dict[str, Any] = {"rate_unit": "per_year", "multiply": {"deaths": 1e3, "population": 1e3}}


def recognises(table: Table) -> bool:
    return set(table.columns) >= _CSV_HEADINGS or {"Variant", _LOCATION} <= set(table.columns)


def adapt(table: Table) -> Table:
    return _from_workbook(table) if _LOCATION in table.columns else _from_csv(table)


def _from_workbook(table: Table) -> Table:
    frame, diagnostics, found = table.frame, table.diagnostics, {**table.found, **_UNITS}
    if "Type" in table.columns:
        frame = frame.filter(pl.col("Type").ne_missing("Label/Separator"))
    if headers := table.frame.height - frame.height:
        said = f"{table.name}: left out {counted(headers, 'row')} naming a group of locations."
        diagnostics = (*diagnostics, Diagnostic("rows_without_data", headers, "ok", said))
    # Some of the workbooks give shares of the population, in the same layout.
    if not any("thousands" in caption for caption in table.captions):
        del found["multiply"]
    named = {"region": _LOCATION, "year": _YEAR_IN_2019}
    found["columns"] = {name: heading for name, heading in named.items() if heading in frame}
    frame = frame.drop("Index", "Notes", strict=False)
    return replace(table, frame=frame, diagnostics=diagnostics, found=found)


def _from_csv(table: Table) -> Table:
    start, span = (
        pl.col(name).cast(pl.Int64, strict=False) for name in ("AgeGrpStart", "AgeGrpSpan")
    )
    band = (
        pl.when(span < 0)
        .then(pl.format("{}+", start))
        .otherwise(pl.format("{}-{}", start, start + span - 1))
    )
    frame = table.frame.with_columns(band.fill_null(pl.col("AgeGrp")).alias("AgeGrp"))
    frame = frame.drop(_CODES.split(), strict=False)
    return replace(table, frame=frame, found={**table.found, **_UNITS})
