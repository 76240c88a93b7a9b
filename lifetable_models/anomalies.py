"""Shapes that real mortality rarely has: rates that fall with age, and groups that cross."""

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Flags
from lifeledger.lifetable_models.schedule import Schedule
from lifeledger.lifetable_models.strata import deprivation_sets

RISING_FROM = 40
PLATEAU_FROM = 100  # from this age a smoothed table's rates never fall
_CONVERGING_FROM = 90  # groups commonly meet and cross above this age, so it is no warning


def anomalies(schedule: Schedule, top_age: int, lowest_is_most_deprived: bool) -> pl.DataFrame:
    """A row for each run of ages with an anomaly. A crossing is filed under the most deprived."""
    rows, rates = schedule.rows(top_age), schedule.rates
    falling = np.zeros_like(rows)
    falling[..., 1:] = rates[..., 1:] < rates[..., :-1] * (1 - 1e-9)
    falling &= rows & (schedule.ages > RISING_FROM)

    crossed = np.zeros_like(rows)
    if (sets := deprivation_sets(schedule.strata, lowest_is_most_deprived)) is not None:
        crossed[sets[:, 0]] = rates[sets[:, 0]] < rates[sets[:, -1]]
    crossed &= rows[..., :1] & (schedule.ages <= top_age)
    return pl.concat([_runs(schedule, falling, "falling"), _runs(schedule, crossed, "crossing")])


def _runs(schedule: Schedule, found: Flags, kind: str) -> pl.DataFrame:
    padded = np.pad(found, [(0, 0), (0, 0), (1, 1)])
    first, last = found & ~padded[..., :-2], found & ~padded[..., 2:]
    return (
        schedule.keys(first)
        .rename({"age": "age_from"})
        .with_columns(age_to=pl.Series(schedule.ages[np.nonzero(last)[2]]), kind=pl.lit(kind))
    )


def anomaly_diagnostics(found: pl.DataFrame, smoothed: bool) -> list[Diagnostic]:
    """Noise makes both kinds in a table that is not smoothed, so there they are only counted."""
    keys = [name for name in found.columns if not name.startswith("age_")]
    falling = found.filter(pl.col("kind") == "falling", pl.col("age_from") <= PLATEAU_FROM)
    diagnostics = [
        (
            "falling_rates",
            falling,
            f"rates fall with age between {RISING_FROM} and {PLATEAU_FROM}",
        )
    ]
    if "deprivation" in found.columns:
        early = found.filter(pl.col("kind") == "crossing", pl.col("age_from") < _CONVERGING_FROM)
        what = (
            f"the most deprived have lower rates than the least at an age under {_CONVERGING_FROM}"
        )
        diagnostics.append(("crossing_groups", early, what))
    result = []
    for name, runs, what in diagnostics:
        tables = runs.select(keys).n_unique()
        message = f"In {tables:,} combinations of group and year, {what}."
        message += " See life_table_anomalies." * bool(tables)
        result.append(Diagnostic(name, tables, "warning" if tables and smoothed else "ok", message))
    return result
