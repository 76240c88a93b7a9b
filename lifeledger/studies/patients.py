"""Simulated patients and their deaths from other causes, for the studies of corrections.

Nothing here, or in the `_truth` modules built on it, uses the estimators' code. A fault in the
likelihood therefore shows as bias, and cannot cancel against the same fault in the simulator.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

BIRTHDAYS = np.arange(101.0)  # nobody is followed to 100
MID_AGES = BIRTHDAYS[:-1] + 0.5


@dataclass(frozen=True)
class Patients:
    """One simulated cohort, with the life table that its analyst is given."""

    age: Floats  # at diagnosis
    time: Floats  # years of follow-up
    died: NDArray[np.bool_]
    covariates: Mapping[str, Floats]
    table: Floats  # rates per year: [stratum, completed years of age]
    stratum: Integers


def makeham(constant: float, at_70: float, slope: float) -> Floats:
    """A rate for each year of age: constant + at_70 exp(slope (age - 70)), taken at mid-year."""
    return constant + at_70 * np.exp(slope * (MID_AGES - 70))


def ages_at_diagnosis(generator: np.random.Generator, size: int) -> Floats:
    """Both papers' mixture: 25% aged 30 to 65, 35% 65 to 75 and 40% 75 to 85, evenly in each."""
    return np.interp(generator.random(size), [0, 0.25, 0.6, 1], [30, 65, 75, 85])


def years_to_accrue(hazard: Floats, rates: Floats, row: Integers, age: Floats) -> Floats:
    """How long people take to accrue `hazard` under their `row` of `rates`; infinite past 100.

    With `hazard` drawn from the unit exponential, this is the time to death from other causes.
    """
    years = np.empty(age.size)
    for index, by_age in enumerate(rates):
        own = row == index
        since_birth = np.concatenate([[0], np.cumsum(by_age)])
        wanted = np.interp(age[own], BIRTHDAYS, since_birth) + hazard[own]
        years[own] = np.interp(wanted, since_birth, BIRTHDAYS, right=np.inf) - age[own]
    return years
