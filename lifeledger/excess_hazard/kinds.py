"""The baseline and correction that each `kind` of the settings stands for."""

from collections.abc import Callable, Sequence
from typing import Any

import polars as pl

from lifeledger.estimation.excess.baselines.baseline import Baseline
from lifeledger.estimation.excess.baselines.exponentiated_weibull import exponentiated_weibull
from lifeledger.estimation.excess.baselines.penalised import penalised
from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.baselines.spline import spline
from lifeledger.estimation.excess.cohort import Cohort
from lifeledger.estimation.excess.corrections.breakpoints import Breakpoints
from lifeledger.estimation.excess.corrections.by_level import ByLevel
from lifeledger.estimation.excess.corrections.correction import Correction, Levels
from lifeledger.estimation.excess.corrections.frailty import Frailty
from lifeledger.estimation.excess.corrections.none import NoCorrection
from lifeledger.estimation.excess.corrections.single import Single
from lifeledger.estimation.excess.corrections.smooth import Smooth
from lifeledger.estimation.excess.design import Design
from lifeledger.settings.excess_hazard import CorrectionSettings, ExcessHazardOptions

BASELINES: dict[str, Callable[[Any, Cohort], Baseline]] = {
    "piecewise": lambda given, cohort: piecewise(cohort, _inner(given.cuts, cohort)),
    "spline": lambda given, cohort: spline(
        cohort, given.knots and _inner(given.knots, cohort), given.degree
    ),
    "penalised": lambda given, cohort: penalised(
        cohort, given.knots and _inner(given.knots, cohort), given.smooth
    ),
    "exponentiated_weibull": lambda given, cohort: exponentiated_weibull(cohort, given.structure),
}

CORRECTIONS: dict[str, Callable[[Any, Cohort, Levels], Correction]] = {
    "none": lambda given, cohort, levels: NoCorrection(),
    "single": lambda given, cohort, levels: Single(),
    "by_level": lambda given, cohort, levels: ByLevel(levels),
    "breakpoints": lambda given, cohort, levels: Breakpoints(levels, given.ages),
    "frailty": lambda given, cohort, levels: Frailty(),
    "smooth": lambda given, cohort, levels: Smooth.of(cohort, levels),
}


def _inner(times: Sequence[float], cohort: Cohort) -> tuple[float, ...]:
    """The end of follow-up is a cut and a knot already, so naming it changes nothing."""
    return tuple(each for each in times if each != cohort.last_time)


def design_of(
    settings: ExcessHazardOptions, patients: pl.DataFrame, rows: pl.Series | None = None
) -> Design:
    baseline = settings.baseline
    formula = " + ".join([settings.formula, *getattr(baseline, "smooth", ())])
    design = Design.learn(formula, getattr(baseline, "time_formula", "1"), patients, rows)
    rescales_time = baseline.kind == "exponentiated_weibull"
    return design if rescales_time else design.with_main_effects(patients)


def levels_of(correction: CorrectionSettings, patients: pl.DataFrame) -> Levels:
    variable = getattr(correction, "variable", None)
    return Levels.together(patients.height) if variable is None else Levels.of(patients[variable])
