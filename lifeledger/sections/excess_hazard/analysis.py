"""Fit every model of an analysis. One that fails does not take the others with it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.design import CovariateDesign
from lifeledger.estimation.excess.fit import Fit, fit_uncorrected
from lifeledger.estimation.excess.likelihood import require_deaths
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.nested import no_lower_than
from lifeledger.estimation.excess.population_hazard import CorrectionEstimate, correction_estimates
from lifeledger.estimation.excess.search import (
    Candidate,
    decile_ages,
    equal_width_ages,
    search_breakpoints,
)
from lifeledger.estimation.excess.uncertainty import Uncertainty, table_spreads
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.formula import refuse_collinear
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, RateGrid
from lifeledger.sections.excess_hazard.kinds import BASELINES, CORRECTIONS, design_of, levels_of
from lifeledger.sections.excess_hazard.predictions import check_predictions
from lifeledger.sections.excess_hazard.settings import (
    Breakpoints,
    CorrectionSettings,
    ExcessHazardOptions,
)
from lifeledger.settings.entry import unknown_name


@dataclass(frozen=True)
class PopulationHazard:
    """Each patient's population hazard, and the table that it came from, if any."""

    at_exit: Floats
    cumulative: Floats
    paths: Paths | None = None
    draws: Iterable[RateGrid] | None = None

    @classmethod
    def given_in(cls, patients: pl.DataFrame) -> "PopulationHazard":
        if not {"pop_rate", "pop_cumhaz"} <= set(patients.columns):
            raise InputError(
                "The analysis has no life table, and its cohort no pop_rate and pop_cumhaz. Give "
                'it a "life_table", or add those two columns.'
            )
        return cls(patients["pop_rate"].to_numpy(), patients["pop_cumhaz"].to_numpy())


@dataclass(frozen=True)
class NamedFit:
    """One named model that was fitted, whether or not it converged."""

    name: str
    design: CovariateDesign
    uncertainty: Uncertainty
    candidates: tuple[Candidate, ...] = ()
    imputations: tuple["NamedFit", ...] = ()  # the fit to each completed cohort, if any

    @property
    def fit(self) -> Fit:
        return self.uncertainty.fit

    @cached_property
    def limits(self) -> list[tuple[float, float]]:
        """Of each parameter of the excess hazard."""
        return [self.uncertainty.interval(each) for each in range(self.fit.likelihood.split)]

    @cached_property
    def corrections(self) -> list[CorrectionEstimate]:
        return correction_estimates(self.uncertainty)


@dataclass(frozen=True)
class Analysis:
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
        converged = [name for name, model in self.models.items() if model.fit.converged]
        return min(
            sorted(converged),
            key=lambda name: getattr(self.models[name].fit, self.settings.criterion),
            default=None,
        )

    def fitted_model(self, name: str | None) -> FittedModel:
        name = choose_model(name, self.selected, list(self.models), self.failures)
        model = self.models[name]
        fit, likelihood = model.fit, model.fit.likelihood
        return FittedModel(
            name,
            model.design,
            likelihood.baseline,
            likelihood.correction,
            fit.parameters,
            model.uncertainty.covariance,
            fit.converged,
            fit.at_boundary,
            self.cohort.last_time,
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
    patients: pl.DataFrame, design: CovariateDesign, population: PopulationHazard
) -> ExcessCohort:
    entry, exit_, weight = (
        patients[name].to_numpy() for name in ("entry_years", "time_years", "weight")
    )
    died, covariates = patients["status"].to_numpy() == 1, design.covariates(patients)
    hazards = (population.at_exit, population.cumulative)
    return ExcessCohort(entry, exit_, died, weight, covariates, *hazards, population.paths)


def analyse(
    settings: ExcessHazardOptions,
    patients: pl.DataFrame,
    population: PopulationHazard,
    rows: pl.Series | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Analysis:
    """Fit the models to a staged cohort. `rows` are its row numbers in the file, for messages."""
    for name, correction in settings.corrections.items():
        variable = getattr(correction, "variable", None)
        if variable is not None and variable not in patients.columns:
            unknown = unknown_name("column", variable, patients.columns)
            raise InputError(f"corrections.{name}.variable: {unknown}")
    design = design_of(settings, patients, rows)
    cohort = cohort_of(patients, design, population)
    require_deaths(cohort)
    refuse_collinear(cohort.covariates.main, cohort.weight)
    refuse_collinear(cohort.covariates.time_dependent, cohort.weight)
    check_predictions(settings, patients, design)

    baseline = BASELINES[settings.baseline.kind].build(settings.baseline, cohort)
    uncorrected = fit_uncorrected(cohort, baseline)
    models, failures = {}, {}
    for name, correction in settings.corrections.items():
        progress(f'Fitting "{name}"')
        try:
            fit, candidates = _fit(correction, uncorrected, patients)
        except InputError as refusal:
            failures[name] = str(refusal)
        except (np.linalg.LinAlgError, ArithmeticError):
            failures[name] = "Its likelihood could not be maximised. Use a simpler model."
        else:
            models[name] = NamedFit(name, design, Uncertainty(fit, settings.confidence), candidates)
    if not models:
        raise InputError("\n".join(f"corrections.{name}: {why}" for name, why in failures.items()))
    models = _above_their_special_cases(models, uncorrected)

    if population.draws is not None:
        progress(f"Refitting to {settings.table_draws} draws of the life table")
        converged = [model for model in models.values() if model.fit.converged]
        spreads = table_spreads([model.fit for model in converged], population.draws)
        for model, spread in zip(converged, spreads, strict=True):
            models[model.name] = replace(
                model, uncertainty=replace(model.uncertainty, table=spread)
            )
    return Analysis(settings, patients, design, cohort, models, failures)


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
            raised[model.name] = NamedFit(
                model.name, model.design, replace(model.uncertainty, fit=fit), candidates
            )
    return raised


def _fit(
    settings: CorrectionSettings, uncorrected: Fit, patients: pl.DataFrame
) -> tuple[Fit, tuple[Candidate, ...]]:
    if settings.kind == "none":
        return uncorrected, ()
    cohort, levels = uncorrected.likelihood.cohort, levels_of(settings, patients)
    if not (isinstance(settings, Breakpoints) and settings.search):
        return uncorrected.corrected(CORRECTIONS[settings.kind](settings, cohort, levels)), ()
    if isinstance(settings.candidates, str):
        ages = (decile_ages if settings.candidates == "deciles" else equal_width_ages)(cohort)
    else:
        ages = np.array(settings.candidates)
    search = search_breakpoints(uncorrected, levels, sorted(set(settings.search)), ages)
    return search.best, search.candidates
