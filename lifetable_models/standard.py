"""Standard schedules: the shape of mortality that a method starts from."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import expit

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.kannisto import close_rates


def built_in_standard(ages: Floats | Integers, male_share: Floats) -> Floats:
    """A generic human schedule, [stratum, age]: a fall, a young-adult step and a logistic rise.

    The round figures describe no one country. Life expectancy is about 75 for males and 80 for
    females.
    """
    age = ages.astype(float) + 0.5
    childhood = np.where(ages < 1, 0.008, 0.0008 * age**-1.0)
    adult = young_adulthood(ages)
    male = childhood + 0.0007 * adult + expit(_senescence(age, -2.60, 0.088, 0.028))
    female = 0.82 * childhood + 0.0002 * adult + expit(_senescence(age, -3.00, 0.090, 0.042))
    return female * (male / female) ** male_share[:, None]


def young_adulthood(ages: Floats | Integers) -> Floats:
    """From 0 in childhood to 1 by the early twenties: the onset of accidents and violence."""
    return expit((ages + 0.5 - 16.5) / 1.5)


def old_age_bend(age: Floats) -> Floats:
    """Level until about age 72, and from there rising by 1 a year."""
    return 6 * np.logaddexp(0, (age - 72) / 6)


def _senescence(age: Floats, at_80: float, slope: float, steepening: float) -> Floats:
    """Logit rates that rise in a line, which bends upward around age 72."""
    bend = old_age_bend(age) - old_age_bend(np.array(80.0))
    return at_80 + slope * (age - 80) + steepening * bend


def standard_rows(
    table: pl.DataFrame, dimensions: Sequence[str], sexes: Sequence[str | None], year: int
) -> pl.DataFrame:
    """Sex, age and rate from a table's rows for all groups, in its year nearest to `year`."""
    for name in dimensions:
        if name != "sex":
            table = table.filter(pl.col(name).is_null())
    parts = []
    for sex in sexes:
        rows = table.filter(pl.col("sex").eq_missing(sex)) if "sex" in dimensions else table
        if rows.is_empty():
            raise InputError(
                f"The standard has no rates for all {f'{sex}s' if sex else 'people'} together. "
                'Use a table that has them, or leave out "standard".'
            )
        nearest = min(rows["year"].unique().sort(), key=lambda each: abs(each - year))
        rows = rows.filter(pl.col("year") == nearest).sort("age")
        parts.append(rows.select(pl.lit(sex, pl.String).alias("sex"), "age", "rate"))
    return pl.concat(parts)


def standard_schedules(rows: pl.DataFrame, ages: Integers) -> dict[str | None, Floats]:
    """Each sex's standard at these single ages: bands are interpolated, and the top is closed."""
    schedules = {}
    for (sex,), part in rows.group_by("sex"):
        starts, rates = part["age"].to_numpy(), part["rate"].to_numpy()
        if starts[0] > ages[0] or len(starts) < 5 or (rates <= 0).any():
            raise InputError(
                f"A standard needs rates above zero from age {ages[0]}, in five or more bands. "
                "Use a smoothed table that covers the ages of the counts."
            )
        from scipy.interpolate import PchipInterpolator  # slow to import

        middles = (starts[:-1] + starts[1:] - 1) / 2
        schedule = np.exp(PchipInterpolator(middles, np.log(rates[:-1]))(np.minimum(ages, 130)))
        if starts[-1] < ages[-1]:
            schedule[ages >= starts[-1]] = close_rates(starts, rates, ages[ages >= starts[-1]])
        else:
            schedule[ages >= starts[-1]] = rates[-1]
        schedules[sex] = schedule
    return schedules
