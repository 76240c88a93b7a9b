"""Who stands for a cohort's patients as they were at diagnosis."""

import numpy as np
import polars as pl

from lifeledger.lifetable_models.grid import Floats, Integers

_MOST_REPEATS = 5_000_000


def one_row_each(cohort: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """`columns` with a row for each patient, however their follow-up is split or weighted.

    Values that only late entrants have come once, so that the whole range is there.
    """
    values = cohort.select(columns)
    if not {"entry_years", "weight"} <= set(cohort.columns):
        return values
    weight, from_diagnosis = cohort["weight"].to_numpy(), cohort["entry_years"].to_numpy() == 0
    repeats = from_diagnosis.astype(np.int64)
    if (weight == weight.round()).all() and weight.sum() <= _MOST_REPEATS:
        repeats *= weight.astype(np.int64)
    patients = values[np.repeat(np.arange(cohort.height), repeats)]
    late = values.filter(~from_diagnosis).unique(maintain_order=True)
    return pl.concat([patients, late.join(patients, on=columns, how="anti", maintain_order="left")])


def late_entrants(cohort: pl.DataFrame) -> float:
    """How many join after diagnosis, less those whose row goes on from one that ended alive."""
    joining = cohort.filter(pl.col("entry_years") > 0).select(time="entry_years", net="weight")
    leaving = cohort.filter(status=0).select(time="time_years", net=-pl.col("weight"))
    flows = pl.concat([joining, leaving]).group_by(pl.col("time").round(8)).sum()
    return float(flows["net"].clip(0).sum())


def systematic_sample(weight: Floats, order: Integers, size: int) -> tuple[Integers, Floats]:
    """At most `size` rows, evenly spaced by weight along `order`, and weights with the same sum."""
    if order.size <= size:
        return order, weight[order]
    reached = np.cumsum(weight[order])
    # Off the middle, so that no mark falls on the edge between two rows of whole weights.
    marks = (np.arange(size) + 0.5 + 1e-7) / size * reached[-1]
    chosen, times = np.unique(np.searchsorted(reached, marks), return_counts=True)
    return order[chosen], times * reached[-1] / size
