"""Which rows carry on a patient's follow-up, and which bring a new patient."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from lifeledger.lifetable_models.grid import Floats

_OF_A_PATIENT = ("age_years", "diagnosis_date", "sex")
_DECIMALS = 8  # of a year, to which one row's entry must be another's exit


def continued_weight(patients: pl.DataFrame, variables: Iterable[str]) -> Floats:
    """The part of each row's weight that enters just as a like patient's row ends alive.

    A cohort keeps no ids. But two rows that agree in `variables`, and meet in time, are one
    patient as far as any model of those variables can tell.
    """
    continued, late = np.zeros(patients.height), pl.col("entry_years") > 0
    if not (patients["entry_years"] > 0).any():
        return continued
    keys = [name for name in patients.columns if name in {*_OF_A_PATIENT, *variables} - {"weight"}]
    time, weight = " time", pl.col("weight")  # no column's name starts with a space
    entering = patients.filter(late).select(
        *keys, weight, pl.col("entry_years").round(_DECIMALS).alias(time)
    )
    leaving = (
        patients.filter(pl.col("status") == 0, pl.col("time_years") > pl.col("entry_years"))
        .group_by(*keys, pl.col("time_years").round(_DECIMALS).alias(time))
        .agg(weight.sum().alias(" left"))
    )
    share = (pl.col(" left") / weight.sum().over(*keys, time)).fill_nan(0).fill_null(0).clip(0, 1)
    met = entering.join(leaving, [*keys, time], "left", nulls_equal=True, maintain_order="left")
    continued[patients.select(late).to_series().to_numpy()] = met.select(share * weight).to_series()
    return continued
