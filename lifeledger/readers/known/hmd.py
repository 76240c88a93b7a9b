"""The Human Mortality Database: a title line, then blank-aligned columns of Year and Age."""

import re
from dataclasses import replace
from typing import Any

import polars as pl

from lifeledger.readers.headings import BY_COHORT
from lifeledger.readers.table import Table

_TITLE = re.compile(
    r"\b(Deaths|Exposure to risk|Population size|Death rates|Life tables|Life expectancy|Births)\b"
    r"(.*?)Last modified",
    re.IGNORECASE,
)


def recognises(table: Table) -> bool:
    return "Year" in table.columns and _TITLE.search(" ".join(table.captions)) is not None


def at_year_ends(table: Table) -> Table | None:
    """With `1959-`, which ends 1958, in place of `1959+`. None if no border moved."""
    if table.format != "hmd" or not table.found.get("drop"):
        return None
    year = pl.col("Year")
    frame = table.frame.filter(~(year + "-").is_in(table.frame["Year"].unique().to_list()))
    found = {**table.found, "drop": {}}
    return replace(table, frame=frame.with_columns(year.str.strip_suffix("-")), found=found)


def adapt(table: Table) -> Table:
    (kind, detail), *_ = _TITLE.findall(" ".join(table.captions))
    found: dict[str, Any] = {"rate_unit": "per_year"}
    frame = table.frame
    if "cohort" in detail.lower():
        found["holds"] = BY_COHORT
    elif kind.lower() == "births":
        found["holds"] = "births"
    elif kind.lower() == "population size":
        found["population_at"] = "1_january"
        # Where a border moved, 1959- is the count before the change and 1959+ the one after it.
        frame = frame.with_columns(pl.col("Year").str.strip_suffix("+"))
        found["drop"] = {"year": ("*-",)} if frame["Year"].str.ends_with("-").any() else {}
    if "Cohort" in table.columns:
        found["sum_over"] = ("Cohort",)  # Lexis triangles
    # The country's name is left out, as "Isle of Man" would name a sex.
    return replace(table, frame=frame, captions=(kind + detail,), found={**table.found, **found})
