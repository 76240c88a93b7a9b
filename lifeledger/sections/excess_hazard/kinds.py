"""The baseline and correction that each `kind` of the settings stands for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from lifeledger.estimation.excess.baselines.baseline import Baseline
from lifeledger.estimation.excess.baselines.exponentiated_weibull import exponentiated_weibull
from lifeledger.estimation.excess.baselines.penalised import penalised
from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.baselines.spline import spline
from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.breakpoints import BreakpointFactors
from lifeledger.estimation.excess.corrections.by_level import LevelFactors
from lifeledger.estimation.excess.corrections.correction import Correction, Levels
from lifeledger.estimation.excess.corrections.frailty import GammaFrailty
from lifeledger.estimation.excess.corrections.none import Uncorrected
from lifeledger.estimation.excess.corrections.single import SingleFactor
from lifeledger.estimation.excess.corrections.smooth import SmoothFactor
from lifeledger.estimation.excess.design import CovariateDesign
from lifeledger.lifetable_models.grid import Floats
from lifeledger.sections.excess_hazard.settings import CorrectionSettings, ExcessHazardOptions


@dataclass(frozen=True)
class BaselineKind:
    build: Callable[[Any, ExcessCohort], Baseline]
    # A time-dependent effect that starts from zero needs an effect at diagnosis beside it.
    needs_main_effects: bool = True


BASELINES = {
    "piecewise": BaselineKind(lambda given, cohort: piecewise(cohort, _inner(given.cuts, cohort))),
    "spline": BaselineKind(
        lambda given, cohort: spline(
            cohort, given.knots and _inner(given.knots, cohort), given.degree
        )
    ),
    "penalised": BaselineKind(
        lambda given, cohort: penalised(
            cohort, given.knots and _inner(given.knots, cohort), given.smooth
        )
    ),
    "exponentiated_weibull": BaselineKind(
        lambda given, cohort: exponentiated_weibull(cohort, given.structure),
        needs_main_effects=False,
    ),
}

CORRECTIONS: dict[str, Callable[[Any, ExcessCohort, Levels], Correction]] = {
    "none": lambda given, cohort, levels: Uncorrected(),
    "single": lambda given, cohort, levels: SingleFactor(),
    "by_level": lambda given, cohort, levels: LevelFactors(levels),
    "breakpoints": lambda given, cohort, levels: BreakpointFactors(levels, given.ages),
    "frailty": lambda given, cohort, levels: GammaFrailty(),
    "smooth": lambda given, cohort, levels: SmoothFactor.of(cohort, levels),
}

# How to rebuild each correction that has `arrays`.
FROM_ARRAYS: dict[str, Callable[[Levels, Mapping[str, Floats]], Correction]] = {
    "smooth": SmoothFactor.restored,
}


def _inner(times: Sequence[float], cohort: ExcessCohort) -> tuple[float, ...]:
    """The end of follow-up is a cut and a knot already, so naming it changes nothing."""
    return tuple(each for each in times if each != cohort.last_time)


def design_of(
    settings: ExcessHazardOptions, patients: pl.DataFrame, rows: pl.Series | None = None
) -> CovariateDesign:
    baseline = settings.baseline
    formula = " + ".join([settings.formula, *getattr(baseline, "smooth", ())])
    design = CovariateDesign.learn(formula, getattr(baseline, "time_formula", "1"), patients, rows)
    if BASELINES[baseline.kind].needs_main_effects:
        return design.with_main_effects(patients)
    return design


def levels_of(correction: CorrectionSettings, patients: pl.DataFrame) -> Levels:
    variable = getattr(correction, "variable", None)
    return Levels.together(patients.height) if variable is None else Levels.of(patients[variable])
