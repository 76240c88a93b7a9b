"""The cohorts of Mba et al. (2020): men whose group changes their mortality from other causes."""

from dataclasses import dataclass

import numpy as np

from lifeledger.studies.patients import (
    MID_AGES,
    Floats,
    Patients,
    ages_at_diagnosis,
    makeham,
    years_to_accrue,
)

FOLLOW_UP = 6.0
AGE_EFFECT = 0.3  # per decade
GROUP_EFFECT = -0.2  # of each group against group 0
TABLE = makeham(0.001, 0.033, 0.091)  # within 10% of US men in 1990, at ages 30 to 91

_MEAN_AGE = 68.375
_SHAPE, _RATE, _LOCATION = 2.0, 0.2, 0.5


@dataclass(frozen=True)
class BreakpointScenario:
    """Each group's true mortality is the table's times a factor that is log-linear in age."""

    at_65: tuple[float, ...]  # each group's factor
    at_85: tuple[float, ...]

    def factors(self, age: Floats) -> Floats:
        """[group, age]"""
        at_65, at_85 = np.array([self.at_65, self.at_85])[:, :, None]
        return at_65 * (at_85 / at_65) ** ((age - 65) / 20)


# The paper draws its curves and gives no numbers. Each shape here follows its text, and in B to E
# the two free numbers are those that give the UNCORRECTED model the paper's two biases.
SCENARIOS = {
    "A": BreakpointScenario((1.0, 1.0), (1.0, 1.0)),  # no mismatch
    "B": BreakpointScenario((1.12, 0.44), (1.12, 0.44)),  # proportional
    "C": BreakpointScenario(
        (1.76, 4.39), (2.78, 2.78)
    ),  # equal and opposite slopes, crossing at 85
    "D": BreakpointScenario((1.64, 0.168), (1.24, 0.466)),  # converging on the table at 100
    "E": BreakpointScenario((1.24, 0.178), (1.41, 0.066)),  # diverging from the table at 30
    "F": BreakpointScenario(
        (1.76, 1.24, 4.39), (2.78, 1.41, 2.78)
    ),  # C's two groups, and E's first
}


def simulate(
    scenario: BreakpointScenario, size: int, share: float, generator: np.random.Generator
) -> Patients:
    """A cohort with `share` in group 1. With three groups they have 10%, 10% and 80%."""
    shares = [1 - share, share] if len(scenario.at_65) == 2 else [0.1, 0.1, 0.8]
    age = ages_at_diagnosis(generator, size)
    group = generator.choice(len(shares), size, p=shares)
    decades = (age - _MEAN_AGE) / 10
    hazard_ratio = np.exp(AGE_EFFECT * decades + GROUP_EFFECT * (group > 0))
    cancer = years_to_cancer_death(generator.exponential(size=size) / hazard_ratio)
    true_rates = TABLE * scenario.factors(MID_AGES)
    death = np.minimum(
        cancer, years_to_accrue(generator.exponential(size=size), true_rates, group, age)
    )
    indicators = {f"group_{level}": 1.0 * (group == level) for level in range(1, len(shares))}
    return Patients(
        age,
        np.minimum(death, FOLLOW_UP),
        death <= FOLLOW_UP,
        {"age": decades, **indicators},
        TABLE[None],
        np.zeros(size, np.int64),
    )


def years_to_cancer_death(hazard: Floats) -> Floats:
    """When the generalised Weibull's cumulative hazard, a log(1 + (r t)^k / a), reaches `hazard`.

    The paper gives (k, r, a) and no formula. This reading gives its 40% censored.
    """
    return (_LOCATION * np.expm1(hazard / _LOCATION)) ** (1 / _SHAPE) / _RATE
