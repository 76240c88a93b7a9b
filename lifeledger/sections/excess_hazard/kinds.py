"""The baseline and correction that each `kind` of the settings stands for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lifeledger.estimation.excess.baselines.baseline import Baseline
from lifeledger.estimation.excess.baselines.exponentiated_weibull import exponentiated_weibull
from lifeledger.estimation.excess.baselines.penalised import penalised
from lifeledger.estimation.excess.baselines.piecewise import piecewise
from lifeledger.estimation.excess.baselines.random_intercept import RandomIntercept
from lifeledger.estimation.excess.baselines.royston_parmar import royston_parmar
from lifeledger.estimation.excess.baselines.spline import spline
from lifeledger.estimation.excess.baselines.weibull_cure import weibull_cure
from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.corrections.breakpoints import BreakpointFactors
from lifeledger.estimation.excess.corrections.by_level import LevelFactors
from lifeledger.estimation.excess.corrections.correction import Correction, Levels
from lifeledger.estimation.excess.corrections.frailty import GammaFrailty
from lifeledger.estimation.excess.corrections.none import Uncorrected
from lifeledger.estimation.excess.corrections.regression import RegressionFactor
from lifeledger.estimation.excess.corrections.single import SingleFactor
from lifeledger.estimation.excess.corrections.smooth import SmoothFactor
from lifeledger.estimation.excess.design import CovariateDesign
from lifeledger.estimation.excess.splitting import continued_weight
from lifeledger.estimation.net.strata import PERSONAL
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.sections.excess_hazard.baseline_settings import formulas_of
from lifeledger.sections.excess_hazard.correction_settings import CorrectionSettings
from lifeledger.sections.excess_hazard.settings import ExcessHazardOptions, ExcessSpecification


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
    "royston_parmar": BaselineKind(
        lambda given, cohort: royston_parmar(
            cohort,
            given.df if given.knots is None else given.knots,
            given.time_df if given.time_knots is None else given.time_knots,
            given.boundary_knots,
            given.cure,
        )
    ),
    "weibull_cure": BaselineKind(
        lambda given, cohort: weibull_cure(cohort, given.mixture, given.link)
    ),
}

CORRECTIONS: dict[str, Callable[[Any, ExcessCohort, pl.DataFrame], Correction]] = {
    "none": lambda given, cohort, rows: Uncorrected(),
    "single": lambda given, cohort, rows: SingleFactor(),
    "by_level": lambda given, cohort, rows: LevelFactors(levels_of(given, rows)),
    "breakpoints": lambda given, cohort, rows: BreakpointFactors(
        levels_of(given, rows), given.ages
    ),
    "frailty": lambda given, cohort, rows: GammaFrailty(),
    "smooth": lambda given, cohort, rows: SmoothFactor.of(cohort, levels_of(given, rows)),
    "regression": lambda given, cohort, rows: RegressionFactor.of(given.formula, cohort, rows),
}

# How to rebuild each correction that has `arrays`.
_FROM_ARRAYS: dict[str, Callable[[Any, pl.DataFrame, Mapping[str, Floats]], Correction]] = {
    "smooth": lambda given, rows, arrays: SmoothFactor.restored(levels_of(given, rows), arrays),
    "regression": lambda given, rows, arrays: RegressionFactor(given.formula, rows, arrays["ages"]),
}


def _inner(times: Sequence[float], cohort: ExcessCohort) -> tuple[float, ...]:
    """The end of follow-up is a cut and a knot already, so naming it changes nothing."""
    return tuple(each for each in times if each != cohort.last_time)


def design_of(
    specification: ExcessSpecification, patients: pl.DataFrame, rows: pl.Series | None = None
) -> CovariateDesign:
    baseline = specification.baseline
    formula = " + ".join([specification.formula, *getattr(baseline, "smooth", ())])
    others = formulas_of(baseline)
    design = CovariateDesign.learn(formula, others.pop("time", "1"), patients, rows, others)
    if BASELINES[baseline.kind].needs_main_effects:
        return design.with_main_effects(patients)
    return design


def baseline_of(
    settings: ExcessHazardOptions,
    specification: ExcessSpecification,
    cohort: ExcessCohort,
    patients: pl.DataFrame,
) -> Baseline:
    baseline = BASELINES[specification.baseline.kind].build(specification.baseline, cohort)
    if settings.cluster is None:
        return baseline
    # A window leaves out those who died before it, and not their clusters.
    entry = settings.cluster_entry or ("unconditional" if settings.window else "conditional")
    _, codes = clusters_of(patients[settings.cluster])
    averaged = settings.cluster_effect == "averaged"
    conditional, continued = entry == "conditional", None
    if conditional and set(PERSONAL) <= set(patients.columns):
        continued = continued_weight(patients, [settings.cluster])
    return RandomIntercept(baseline, codes, conditional, averaged, continued)


def correction_of(
    given: CorrectionSettings, cohort: ExcessCohort, patients: pl.DataFrame
) -> Correction:
    return CORRECTIONS[given.kind](given, cohort, patients)


def restored_correction(
    given: CorrectionSettings,
    cohort: ExcessCohort,
    patients: pl.DataFrame,
    arrays: Mapping[str, Floats],
) -> Correction:
    """To be evaluated and not fitted again, so `cohort` need have no population hazard."""
    restore = _FROM_ARRAYS.get(given.kind)
    return restore(given, patients, arrays) if restore else correction_of(given, cohort, patients)


def clusters_of(column: pl.Series) -> tuple[pl.Series, Integers]:
    """The distinct values, sorted, and each row's position among them."""
    if empty := column.null_count():
        raise InputError(
            f'cluster: "{column.name}" is empty for {empty:,} of the patients. Leave them out with '
            '"where", or give them a cluster of their own with "derive".'
        )
    if column.dtype.is_float() and (column != column.round()).any():
        raise InputError(
            f'cluster: "{column.name}" holds fractions, so it is a measurement and not a label. '
            'Name a column such as the hospital, or make groups with "derive".'
        )
    if column.dtype.is_numeric():
        column = column.cast(pl.Int64, strict=False)
    return column.unique().sort(), column.rank("dense").to_numpy().astype(np.int64) - 1


def levels_of(correction: CorrectionSettings, patients: pl.DataFrame) -> Levels:
    variable = getattr(correction, "variable", None)
    return Levels.together(patients.height) if variable is None else Levels.of(patients[variable])
