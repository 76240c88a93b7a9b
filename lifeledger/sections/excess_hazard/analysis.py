"""Fit every model of an analysis. One that fails does not take the others with it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from lifeledger.estimation.excess.baselines.baseline import Baseline
from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.design import CovariateDesign
from lifeledger.estimation.excess.fit import Fit, fit_uncorrected
from lifeledger.estimation.excess.likelihood import require_deaths
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.nested import no_lower_than
from lifeledger.estimation.excess.search import (
    Candidate,
    decile_ages,
    equal_width_ages,
    search_breakpoints,
)
from lifeledger.estimation.excess.small_levels import SmallLevels
from lifeledger.estimation.excess.splitting import continued_weight
from lifeledger.estimation.excess.uncertainty import Uncertainty, table_spreads
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.formula import refuse_collinear
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, RateGrid
from lifeledger.sections.excess_hazard.correction_settings import Breakpoints, CorrectionSettings
from lifeledger.sections.excess_hazard.kinds import baseline_of, correction_of, design_of, levels_of
from lifeledger.sections.excess_hazard.named_fit import NamedFit
from lifeledger.sections.excess_hazard.settings import ExcessHazardOptions, ExcessSpecification
from lifeledger.settings.entry import unknown_name

Progress = Callable[[str], None]


@dataclass(frozen=True)
class PopulationHazard:
    """Each patient's population hazard, and the table that it came from, if any."""

    at_exit: Floats
    cumulative: Floats
    paths: Paths | None = None
    draws: Callable[[], Iterable[RateGrid] | None] = field(default=lambda: None)

    @classmethod
    def given_in(cls, patients: pl.DataFrame) -> "PopulationHazard":
        if not {"pop_rate", "pop_cumhaz"} <= set(patients.columns):
            raise InputError(
                "The analysis has no life table, and its cohort no pop_rate and pop_cumhaz. Give "
                'it a "life_table", or add those two columns.'
            )
        return cls(patients["pop_rate"].to_numpy(), patients["pop_cumhaz"].to_numpy())


@dataclass(frozen=True)
class Analysis:
    """`design` and `cohort` are those of the main formula. Each model has its own."""

    settings: ExcessHazardOptions
    patients: pl.DataFrame
    design: CovariateDesign
    cohort: ExcessCohort
    models: dict[str, NamedFit]
    failures: dict[str, str]  # why each of the other models could not be fitted
    imputations: tuple["Analysis", ...] = ()  # of each completed cohort; the rest is the first's

    @cached_property
    def selected(self) -> str | None:
        """The converged model with the lowest criterion."""
        converged = [name for name, model in self.models.items() if model.converged]
        return min(
            sorted(converged),
            key=lambda name: self.models[name].mean(self.settings.criterion),
            default=None,
        )

    def fitted_model(self, name: str | None) -> FittedModel:
        name = choose_model(name, self.selected, list(self.models), self.failures)
        model = self.models[name]
        likelihood = model.fit.likelihood
        return FittedModel(
            name,
            model.design,
            likelihood.baseline,
            likelihood.correction,
            *model.estimates,
            model.converged,
            model.at_boundary,
            self.cohort.last_time,
        )

    def small_levels(self, name: str) -> SmallLevels:
        """Those of a model's covariates that have under `min_patients` patients."""
        cohort = self.models[name].fit.likelihood.cohort
        return SmallLevels.of(
            cohort.covariates.every, cohort.patient_weight, self.settings.min_patients
        )


def choose_model(
    name: str | None, selected: str | None, fitted: list[str], failures: dict[str, str]
) -> str:
    if name is None:
        if selected is None:
            raise InputError("No model converged, so none is selected. Simplify the models.")
        return selected
    if name in failures:
        raise InputError(f'The model "{name}" was not fitted. {failures[name]}')
    if name not in fitted:
        raise InputError(unknown_name("model", name, fitted))
    return name


def cohort_of(
    patients: pl.DataFrame,
    design: CovariateDesign,
    population: PopulationHazard,
    continued: Floats | float = 0.0,
) -> ExcessCohort:
    entry, exit_, weight = (
        patients[name].to_numpy() for name in ("entry_years", "time_years", "weight")
    )
    died, covariates = patients["status"].to_numpy() == 1, design.covariates(patients)
    hazards = (population.at_exit, population.cumulative, population.paths)
    return ExcessCohort(entry, exit_, died, weight, covariates, *hazards, continued)


def analyse(
    settings: ExcessHazardOptions,
    patients: pl.DataFrame,
    population: PopulationHazard,
    rows: pl.Series | None = None,
    progress: Progress = lambda _: None,
    like: Analysis | None = None,
    breakpoints: Mapping[str, tuple[float, ...]] | None = None,
) -> Analysis:
    """Fit the models to a staged cohort. `rows` are its row numbers in the file, for messages.

    `like` is the analysis of another imputation, whose designs and baselines are used again.
    `breakpoints` are the ages to take for the models that would search for them.
    """
    _require_columns(settings, patients)
    continued = continued_weight(patients, settings.variables)
    forms = []
    for specification in settings.specifications:
        known = [] if like is None else [like.models.get(name) for name in specification.models]
        earlier = next(filter(None, known), None)
        try:
            design = earlier.design if earlier else design_of(specification, patients, rows)
            cohort = cohort_of(patients, design, population, continued)
            require_deaths(cohort)
            for columns in cohort.covariates.every:
                refuse_collinear(columns, cohort.weight)
            baseline = earlier.fit.likelihood.baseline if earlier else None
            baseline = baseline or baseline_of(settings, specification, cohort, patients)
        except InputError as refusal:
            if specification.alternative is None:
                raise
            raise InputError(f"alternatives.{specification.alternative}: {refusal}") from None
        forms.append(
            _Form(specification, design, cohort, baseline, earlier.fit if earlier else None)
        )

    models: dict[str, NamedFit] = {}
    failures: dict[str, str] = {}
    for form in forms:
        own, failed = _fit_corrections(form, settings, patients, progress, breakpoints or {})
        if (draws := population.draws()) is not None:
            progress(f"Refitting to {settings.table_draws} draws of the life table")
            own |= _with_table_spreads(own, draws)
        models, failures = models | own, failures | failed
    if not models:
        raise InputError("\n".join(f"corrections.{name}: {why}" for name, why in failures.items()))
    return Analysis(settings, patients, forms[0].design, forms[0].cohort, models, failures)


def _require_columns(settings: ExcessHazardOptions, patients: pl.DataFrame) -> None:
    named = {
        f"corrections.{name}.variable": getattr(correction, "variable", None)
        for name, correction in settings.corrections.items()
    }
    for place, column in (named | {"cluster": settings.cluster}).items():
        if column is not None and column not in patients.columns:
            raise InputError(f"{place}: {unknown_name('column', column, patients.columns)}")


@dataclass(frozen=True)
class _Form:
    """One formula and baseline, laid out on the cohort."""

    specification: ExcessSpecification
    design: CovariateDesign
    cohort: ExcessCohort
    baseline: Baseline
    near: Fit | None


def _fit_corrections(
    form: _Form,
    settings: ExcessHazardOptions,
    patients: pl.DataFrame,
    progress: Progress,
    breakpoints: Mapping[str, tuple[float, ...]],
) -> tuple[dict[str, NamedFit], dict[str, str]]:
    uncorrected = fit_uncorrected(form.cohort, form.baseline, form.near)
    models, failures = {}, {}
    for name, correction in form.specification.models.items():
        progress(f'Fitting "{name}"')
        try:
            fit, candidates = _fit(correction, uncorrected, patients, breakpoints.get(name))
        except InputError as refusal:
            failures[name] = str(refusal)
        except (np.linalg.LinAlgError, ArithmeticError):
            failures[name] = "Its likelihood could not be maximised. Use a simpler model."
        else:
            uncertainty = Uncertainty(fit, settings.confidence)
            models[name] = NamedFit(name, form.design, uncertainty, candidates)
    return _above_their_special_cases(models, uncorrected), failures


def _with_table_spreads(
    models: dict[str, NamedFit], draws: Iterable[RateGrid]
) -> dict[str, NamedFit]:
    converged = [model for model in models.values() if model.converged]
    spreads = table_spreads([model.fit for model in converged], draws)
    return {
        model.name: replace(model, uncertainty=replace(model.uncertainty, table=spread))
        for model, spread in zip(converged, spreads, strict=True)
    }


def _above_their_special_cases(
    models: dict[str, NamedFit], uncorrected: Fit
) -> dict[str, NamedFit]:
    """Refit any model that stopped below a simpler one, the smallest first."""
    simpler, raised = [uncorrected], dict(models)
    for model in sorted(models.values(), key=lambda each: (each.fit.parameters.size, each.name)):
        fit = model.fit
        for null in simpler:
            fit = no_lower_than(null, fit)
        simpler.append(fit)
        if fit is not model.fit:
            own = Candidate.of(fit)
            candidates = tuple(own if each.ages == own.ages else each for each in model.candidates)
            uncertainty = replace(model.uncertainty, fit=fit)
            raised[model.name] = replace(model, uncertainty=uncertainty, candidates=candidates)
    return raised


def _fit(
    settings: CorrectionSettings,
    uncorrected: Fit,
    patients: pl.DataFrame,
    chosen: tuple[float, ...] | None,
) -> tuple[Fit, tuple[Candidate, ...]]:
    if settings.kind == "none":
        return uncorrected, ()
    cohort = uncorrected.likelihood.cohort
    if not (isinstance(settings, Breakpoints) and settings.search):
        return uncorrected.corrected(correction_of(settings, cohort, patients)), ()
    if isinstance(settings.candidates, str):
        ages = (decile_ages if settings.candidates == "deciles" else equal_width_ages)(cohort)
    else:
        ages = np.array(settings.candidates)
    numbers = sorted(set(settings.search))
    if chosen is not None:
        given = correction_of(settings.model_copy(update={"ages": chosen}), cohort, patients)
        tried = sum(math.comb(ages.size, number) for number in numbers)
        return replace(uncorrected.corrected(given), candidates=tried), ()
    search = search_breakpoints(uncorrected, levels_of(settings, patients), numbers, ages)
    return search.best, search.candidates
