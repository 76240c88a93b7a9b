"""Rubio's design I: a lethal cancer, and a gamma factor on each patient's other mortality."""

from dataclasses import dataclass

import numpy as np

from lifeledger.studies.patients import (
    Floats,
    Patients,
    ages_at_diagnosis,
    makeham,
    years_to_accrue,
)

FOLLOW_UP = 5.0
DROP_OUT = 0.05  # a year
SCALE, SHAPE, POWER = 1.75, 0.6, 2.5
TIME_SCALE_EFFECTS = {"age": 0.1, "sex": 0.1, "treated": 0.1}  # age is in years from 70
EFFECTS = {"age": 0.05, "sex": 0.2, "treated": 0.25}
# Women, then men: within 8% of the UK rates in the paper's example cohort, from age 60.
TABLE = np.array([makeham(0, 0.024, 0.102), makeham(0, 0.044, 0.090)])


@dataclass(frozen=True)
class FrailtyScenario:
    """The factor has mean `mu` and variance `mu * b`."""

    mu: float
    b: float


SCENARIOS = {
    "none": FrailtyScenario(1.0, 0.0),
    "moderate": FrailtyScenario(1.2, 0.02),
    "severe": FrailtyScenario(1.875, 0.075),
    "wide": FrailtyScenario(6.5, 10.0),
}


def simulate(scenario: FrailtyScenario, size: int, generator: np.random.Generator) -> Patients:
    age = ages_at_diagnosis(generator, size)
    sex, treated = generator.integers(2, size=(2, size))
    covariates = {"age": age - 70, "sex": 1.0 * sex, "treated": 1.0 * treated}
    speed, level = (
        np.exp(sum(effect * covariates[name] for name, effect in effects.items()))
        for effects in (TIME_SCALE_EFFECTS, EFFECTS)
    )
    # The cumulative excess hazard is H0(t speed) level / speed.
    cancer = years_to_cancer_death(generator.exponential(size=size) * speed / level) / speed
    censored = np.minimum(generator.exponential(1 / DROP_OUT, size), FOLLOW_UP)
    hazard = generator.exponential(size=size)
    mu, b = scenario.mu, scenario.b
    factor = generator.gamma(mu / b, b, size) if b else mu
    death = np.minimum(cancer, years_to_accrue(hazard / factor, TABLE, sex, age))
    return Patients(age, np.minimum(death, censored), death <= censored, covariates, TABLE, sex)


def years_to_cancer_death(hazard: Floats) -> Floats:
    """When the exponentiated Weibull's cumulative hazard, -log(1 - F0), reaches `hazard`."""
    log_failure = _log_one_minus_exp(-hazard)
    return SCALE * (-_log_one_minus_exp(log_failure / POWER)) ** (1 / SHAPE)


def _log_one_minus_exp(x: Floats) -> Floats:
    """log(1 - exp(x)) for negative x, by whichever form keeps its digits."""
    with np.errstate(divide="ignore"):
        return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))
