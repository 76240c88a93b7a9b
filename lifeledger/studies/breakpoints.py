"""The study of Mba et al. (2020), with the smooth correction beside their models."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.corrections.by_level import LevelFactors
from lifeledger.estimation.excess.corrections.correction import Levels
from lifeledger.estimation.excess.corrections.smooth import SmoothFactor
from lifeledger.estimation.excess.fit import Fit, fit_uncorrected
from lifeledger.estimation.excess.search import decile_ages, equal_width_ages, search_breakpoints
from lifeledger.studies.breakpoints_truth import AGE_EFFECT, GROUP_EFFECT, SCENARIOS, simulate
from lifeledger.studies.corrections import CRITERIA, Target, as_cohort, attempted, run_replicates
from lifeledger.studies.patients import Patients
from lifeledger.studies.performance import Contest, Performance, performance
from lifeledger.studies.runner import Running

_CUTS = (1, 2, 3, 4, 5)
_MODELS = ("none", "by_level", "one_breakpoint", "two_breakpoints", "one_or_two", "smooth")
_CONTESTS = (
    *(Contest("aic", ("none", "by_level", each)) for each in ("one_breakpoint", "two_breakpoints")),
    *(
        Contest(each, ("none", "by_level", "one_or_two"), f"selected_by_{each}")
        for each in CRITERIA
    ),
    Contest("search_aic", ("none", "by_level", "one_or_two", "smooth")),
)


@dataclass(frozen=True)
class BreakpointStudy:
    """Models 1, 2, 3.1, 3.2 and 4 of the paper, then `smooth`, on a baseline with yearly steps."""

    patients: int = 2000
    share: float = 0.9  # in group 1
    candidates: Literal["deciles", "equal-widths"] = "deciles"
    seed: int = 1

    def run(self, scenarios: Sequence[str], replicates: int, running: Running) -> Performance:
        rows = run_replicates(self, scenarios or list(SCENARIOS), replicates, running)
        return performance(rows, _CONTESTS)

    def simulate(self, scenario: str, generator: np.random.Generator) -> Patients:
        return simulate(SCENARIOS[scenario], self.patients, self.share, generator)

    def targets(self, scenario: str) -> dict[str, tuple[Target, ...]]:
        groups = [f"group_{level}" for level in range(1, len(SCENARIOS[scenario].at_65))]
        truths = {"age": AGE_EFFECT} | dict.fromkeys(groups, GROUP_EFFECT)
        targets = tuple(Target(name, truth, name) for name, truth in truths.items())
        return dict.fromkeys(_MODELS, targets)

    def fits(self, patients: Patients) -> dict[str, Fit | None]:
        cohort = as_cohort(patients)
        none = attempted(lambda: fit_uncorrected(cohort, piecewise(cohort, _CUTS)))
        if none is None:
            return {}
        indicators = cohort.covariates.main.values[1:]
        levels = Levels.of(pl.Series("group", np.arange(1, len(indicators) + 1) @ indicators))
        ages = (decile_ages if self.candidates == "deciles" else equal_width_ages)(cohort)
        search = attempted(lambda: search_breakpoints(none, levels, (1, 2), ages))
        return {
            "none": none,
            "by_level": attempted(lambda: none.corrected(LevelFactors(levels))),
            "one_breakpoint": search.winners[1] if search else None,
            "two_breakpoints": search.winners[2] if search else None,
            "one_or_two": search.best if search else None,
            "smooth": attempted(lambda: none.corrected(SmoothFactor.of(cohort, levels))),
        }
