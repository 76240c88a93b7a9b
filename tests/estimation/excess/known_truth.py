"""Cohorts with a known truth, drawn by inverting closed forms that share no code with the fit."""

import datetime

import numpy as np
import polars as pl
from scipy import stats

from lifeledger.estimation.excess.baselines.exponentiated_weibull import exponentiated_weibull
from lifeledger.estimation.excess.baselines.penalised import penalised
from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.baselines.spline import spline
from lifeledger.estimation.excess.cohort import Columns, Covariates, ExcessCohort
from lifeledger.estimation.excess.corrections.breakpoints import BreakpointFactors
from lifeledger.estimation.excess.corrections.by_level import LevelFactors
from lifeledger.estimation.excess.corrections.correction import Levels
from lifeledger.estimation.excess.corrections.frailty import GammaFrailty
from lifeledger.estimation.excess.corrections.none import Uncorrected
from lifeledger.estimation.excess.corrections.single import SingleFactor
from lifeledger.estimation.excess.corrections.smooth import SmoothFactor
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.lifetable_models.grid import RateGrid

AGES = np.arange(111)
RATES = 0.02 * np.exp(0.09 * (AGES - 70))
TABLE = pl.DataFrame({"year": 2000, "sex": "male", "age": AGES, "rate": RATES})
EFFECTS = {"age_c": 0.2, "group": -0.3}
FOLLOW_UP = 8.0

# The factor on the table in each year of age, for groups 0 and 1.
FACTORS = {
    "none": np.ones((2, 111)),
    "single": np.full((2, 111), 1.8),
    "by_level": np.array([[0.7], [2.0]]) * np.ones(111),
    "breakpoints": np.where(AGES < 75, [[2.5], [0.8]], [[1.2], [2.0]]),
    "frailty": np.ones((2, 111)),
    "smooth": np.exp(0.4 + np.array([[-0.02], [0.02]]) * (AGES + 0.5 - 75)),
}
MU, B = 3.0, 4.0
LOG_FACTOR = [0.3, 0.4, -0.2]  # of a regression: the intercept, group, and decades of age from 75
_BY_REGRESSION = np.exp(0.3 + np.array([[0], [0.4]]) - 0.2 * (AGES + 0.5 - 75) / 10)
SD = 0.4  # between clusters


def _time_reaching(accrued, baseline):
    """The inverse of each true cumulative baseline hazard."""
    if baseline == "piecewise":  # 0.3 up to 1 year, 0.1 up to 3, then 0.04
        return np.interp(accrued, [0, 0.3, 0.5, 4.5], [0, 1, 3, 103])
    if baseline == "exponentiated_weibull":  # scale 4, shape 0.5, power 1.5
        return 4 * (-np.log1p(-((-np.expm1(-np.minimum(accrued, 30))) ** (1 / 1.5)))) ** 2
    if baseline == "weibull":
        return (accrued / 0.25) ** (1 / 0.6)
    if baseline == "early":  # 0.6 (1 - exp(-1.5 t))
        return -np.log(np.maximum(1 - accrued / 0.6, 1e-300)) / 1.5
    return -2.5 * np.log(np.maximum(1 - accrued / 0.75, 1e-300))  # 0.3 exp(-0.4 t)


def true_cumulative(time, baseline):
    if baseline == "piecewise":
        return np.interp(time, [0, 1, 3, 103], [0, 0.3, 0.5, 4.5])
    if baseline == "exponentiated_weibull":
        return -np.log(1 - (1 - np.exp(-np.sqrt(time / 4))) ** 1.5)
    if baseline == "weibull":
        return 0.25 * time**0.6
    if baseline == "early":
        return 0.6 * (1 - np.exp(-1.5 * time))
    if baseline == "mixture":
        return -np.log(0.5 + 0.5 * np.exp(-0.8 * time**1.2))
    return 0.75 * (1 - np.exp(-0.4 * time))


def patients(
    n, baseline="piecewise", correction="none", seed=1, rates=RATES, excess=1.0, clusters=0
):
    generator = np.random.default_rng(seed)
    age, group = generator.uniform(50, 90, n), generator.integers(0, 2, n)
    age_c = (age - 70) / 10
    risk = excess * np.exp(EFFECTS["age_c"] * age_c + EFFECTS["group"] * group)
    accrued, columns = generator.exponential(size=n), {}
    if clusters:
        cluster = generator.integers(0, clusters, n)
        effects = stats.norm.ppf((generator.permutation(clusters) + 0.5) / clusters, 0, SD)
        columns = {"cluster": cluster, "effect": effects[cluster]}
        accrued /= np.exp(effects[cluster])
    if baseline == "mixture":  # `risk` is the odds of cure
        uncured = (np.exp(-accrued) * (1 + risk) - risk).clip(1e-300)
        of_disease = (-np.log(uncured) / 0.8) ** (1 / 1.2)
    else:
        of_disease = _time_reaching(accrued / risk, baseline)

    needed, otherwise = generator.exponential(size=n), np.empty(n)
    if correction == "frailty":
        needed /= np.maximum(generator.gamma(MU / B, B, n), 1e-12)
    factors = _BY_REGRESSION if correction == "regression" else FACTORS[correction]
    for level in (0, 1):
        own, birthdays = group == level, np.arange(112)
        accrued = np.concatenate([[0], np.cumsum(rates * factors[level])])
        reached = np.interp(age[own], birthdays, accrued) + needed[own]
        otherwise[own] = np.interp(reached, accrued, birthdays) - age[own]
    death = np.minimum(of_disease, otherwise)
    return pl.DataFrame(
        {
            "sex": "male",
            "diagnosis_date": datetime.date(2000, 1, 1),
            "age_years": age,
            "time_years": np.minimum(death, FOLLOW_UP),
            "status": (death < FOLLOW_UP).astype(int),
            "entry_years": 0.0,
            "weight": 1.0,
            "age_c": age_c,
            "group": group,
            **columns,
        }
    )


def as_cohort(frame, main=("age_c", "group"), time_dependent=(), table=TABLE):
    columns = (
        Columns.of(len(frame), **{each: frame[each] for each in names})
        for names in (main, time_dependent)
    )
    return ExcessCohort.along(
        Paths.of(RateGrid.from_frame(table, ["sex"]), frame),
        frame["time_years"].to_numpy(),
        frame["status"].to_numpy() == 1,
        Covariates(*columns),
        frame["entry_years"].to_numpy(),
        frame["weight"].to_numpy(),
    )


BASELINES = {
    "piecewise": lambda cohort: piecewise(cohort, [1, 3]),
    "spline": lambda cohort: spline(cohort, [2], degree=2),
    "penalised": penalised,
    "exponentiated_weibull": exponentiated_weibull,
}


def correction_of(kind, cohort, frame):
    levels = Levels.of(frame["group"])
    if kind == "smooth":
        return SmoothFactor.of(cohort, levels)
    return {
        "none": Uncorrected(),
        "single": SingleFactor(),
        "by_level": LevelFactors(levels),
        "breakpoints": BreakpointFactors(levels, (75.0,)),
        "frailty": GammaFrailty(),
    }[kind]
