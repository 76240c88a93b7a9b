"""What a baseline and a correction each hand to the likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

from lifeledger.lifetable_models.grid import Floats

# Given a weight for each death or patient, the weighted sum of their second derivatives.
Curvature = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Derivatives:
    """A number, with its gradient and Hessian in the parameters."""

    value: float
    gradient: Floats
    hessian: Floats


@dataclass(frozen=True)
class ExcessTerms:
    """The log excess hazard at each death, and the excess hazard that the cohort accrued."""

    log_at_death: Floats
    slope: Floats  # of the log hazard: [parameter, death]
    curvature: Curvature | None  # of the log hazard; None where it is linear
    accrued: Derivatives


@dataclass(frozen=True)
class PopulationTerms:
    """The corrected population hazard at each death, and what the cohort accrued of it."""

    at_death: Floats
    slope: Floats  # of the hazard itself, which can be zero: [parameter, death]
    curvature: Curvature | None
    accrued: Derivatives


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model.

    `part` is `baseline`, `covariate`, `time_scale`, `time_dependent`, `smooth` or `correction`.
    A change of 1 / `spread` moves a log hazard by about 1.
    """

    part: str
    name: str
    spread: float = 1.0
    non_negative: bool = False
    held_at_first: bool = False  # until the others have settled round its starting value
    of_a_curve: bool = False  # has a meaning only as part of a curve
    always_counted: bool = False  # as fitted, even where another's estimate leaves it no effect
    # Warnings in place of the general ones. The parameters' names go in the {}.
    if_zero: str | None = None
    if_infinite: str | None = None
