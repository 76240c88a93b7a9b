"""The search for breakpoints of Mba et al. (2020): fit every candidate, keep the lowest AIC."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.breakpoints import (
    BreakpointFactors,
    ExpectedBySegment,
)
from lifeledger.estimation.excess.corrections.correction import Levels
from lifeledger.estimation.excess.fit import Fit, fit
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats

_TENTHS = np.arange(1, 10) / 10


@dataclass(frozen=True)
class Candidate:
    """One fit of a search."""

    ages: tuple[float, ...]
    loglik: float
    n_parameters: float
    aic: float
    converged: bool
    at_boundary: bool

    @classmethod
    def of(cls, found: Fit) -> "Candidate":
        summary = (found.loglik, found.n_parameters, found.aic, found.converged, found.at_boundary)
        return cls(found.likelihood.correction.ages, *summary)


@dataclass(frozen=True)
class Search:
    """Every candidate, and the best fit for each number of breakpoints."""

    candidates: tuple[Candidate, ...]
    winners: dict[int, Fit]

    @property
    def best(self) -> Fit:
        return replace(min(self.winners.values(), key=_rank), candidates=len(self.candidates))


def decile_ages(cohort: ExcessCohort) -> Floats:
    """The deciles of age at death."""
    at_exit = cohort.age_at_diagnosis('The correction "breakpoints"') + cohort.exit
    return np.unique(cohort.quantiles_at_death(at_exit, _TENTHS))


def equal_width_ages(cohort: ExcessCohort) -> Floats:
    """The paper's candidates: the range of attained age, cut into ten."""
    age = cohort.age_at_diagnosis('The correction "breakpoints"')
    youngest, oldest = (age + cohort.entry).min(), (age + cohort.exit).max()
    return np.unique(youngest + _TENTHS * (oldest - youngest))


def search_breakpoints(
    near: Fit, levels: Levels, numbers: Sequence[int] = (1, 2), ages: Floats | None = None
) -> Search:
    """Try every set of `numbers` of the `ages`, by default the deciles of age at death.

    `near` is any fit of the baseline. Each candidate starts from the one before it.
    """
    cohort = near.likelihood.cohort
    ages = decile_ages(cohort) if ages is None else np.asarray(ages, float)
    if max(numbers) > ages.size:
        raise InputError(
            f"A search for {max(numbers)} breakpoints has only {ages.size} distinct ages to try. "
            'Give more "candidates", or search for fewer.'
        )
    tally = ExpectedBySegment.of(cohort, levels, ages)
    candidates: list[Candidate] = []
    winners: dict[int, Fit] = {}
    for number in numbers:
        previous, best = None, None
        sets = list(combinations(ages.tolist(), number))
        for chosen in sets:
            likelihood = near.likelihood.corrected(BreakpointFactors(levels, chosen, tally))
            guess = None
            if previous is not None and previous.converged:
                guess = np.maximum(previous.parameters[likelihood.split :], 0.1)
            found = previous = fit(likelihood, previous or near, guess)
            candidates.append(Candidate.of(found))
            best = found if best is None else min(best, found, key=_rank)
        assert best is not None
        winners[number] = replace(best, candidates=len(sets))
    return Search(tuple(candidates), winners)


def _rank(found: Fit) -> tuple[bool, float]:
    return not found.converged, found.aic
