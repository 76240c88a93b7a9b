"""Fit excess-hazard models to a cohort."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import polars as pl

from lifeledger.estimation.excess.deaths import DeathsByBand, mean_deaths_by_band
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import Floats
from lifeledger.schema.frames import frame_of
from lifeledger.schema.strata import with_levels, without_levels
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.cohorts.outcomes import outcomes_among
from lifeledger.sections.excess_hazard import comparisons, tables
from lifeledger.sections.excess_hazard.analysis import Analysis, PopulationHazard, analyse
from lifeledger.sections.excess_hazard.clusters import cluster_rows
from lifeledger.sections.excess_hazard.diagnostics import analysis_diagnostics
from lifeledger.sections.excess_hazard.imputed import analyse_imputations
from lifeledger.sections.excess_hazard.prediction_tables import Predicted
from lifeledger.sections.excess_hazard.section import SECTION
from lifeledger.sections.excess_hazard.settings import ExcessHazardOptions
from lifeledger.sections.excess_hazard.stored import to_store
from lifeledger.sections.excess_hazard.window import followed_within
from lifeledger.sections.expected_mortality.api import Followed, as_followed
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.sections.life_tables.uncertainty import table_draws
from lifeledger.sections.result import Result


@dataclass(frozen=True, repr=False)
class ExcessHazard(Result):
    """The models of one analysis.

    Each table has the columns of its namesake in the warehouse, and is worked out when first
    asked for, so a loop that reads only `coefficients` pays for nothing else.
    """

    _analysis: Analysis
    _followed: Followed
    _predicted: Predicted

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "fits": None,
        "coefficients": None,
        "corrections": None,
        "predictions": None,
        "curves": None,
        "candidates": None,
        "tests": None,
        "population_hazard": None,
        "deaths": None,
        "clusters": None,
        "selected": None,
        "converged": None,
        "at_boundary": None,
        "model": None,
    }

    @property
    def settings(self) -> ExcessHazardOptions:
        return self._analysis.settings

    @property
    def cohort(self) -> Cohort:
        """As it was fitted."""
        return self._followed.cohort

    @property
    def life_table(self) -> LifeTable | None:
        return self._followed.table

    @property
    def selected(self) -> str | None:
        """The name of the best model, or None if none converged."""
        return self._analysis.selected

    @property
    def converged(self) -> bool:
        """Whether every model converged."""
        return bool(self.fits["converged"].all())

    @property
    def at_boundary(self) -> bool:
        """Whether any model has an estimate at zero or infinity."""
        return bool(self.fits["at_boundary"].any())

    def model(self, name: str | None = None) -> FittedModel:
        """One model, by default the selected one, to evaluate for other people or times."""
        return self._analysis.fitted_model(name)

    def to_store(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        """The facts and arrays from which `StoredFits` gives its models back."""
        return to_store(self._analysis)

    @cached_property
    def fits(self) -> pl.DataFrame:
        """Each model's log-likelihood and criteria."""
        return self._frame("excess_fits", tables.fits(self._analysis))

    @cached_property
    def coefficients(self) -> pl.DataFrame:
        """The parameters of the excess hazard."""
        return self._frame("excess_coefficients", tables.coefficients(self._analysis))

    @cached_property
    def corrections(self) -> pl.DataFrame:
        """The factors on the population hazard, with profile-likelihood intervals."""
        return self._frame("excess_corrections", tables.corrections(self._analysis))

    @cached_property
    def predictions(self) -> pl.DataFrame:
        """Net survival, excess hazard and any other `quantities`, at `times`."""
        rows = self._frame("excess_predictions", self._predicted.rows())
        return with_levels(rows, self._predicted.strata())

    @cached_property
    def curves(self) -> pl.DataFrame:
        """Net survival, excess hazard and ratios over time on a fine grid, to draw."""
        rows = self._frame("excess_curves", self._predicted.curves())
        return with_levels(rows, self._predicted.strata())

    @cached_property
    def candidates(self) -> pl.DataFrame:
        """Every fit of each search for breakpoints."""
        return self._frame("excess_candidates", tables.candidates(self._analysis))

    @cached_property
    def tests(self) -> pl.DataFrame:
        """Likelihood-ratio tests between nested models."""
        return self._frame("excess_tests", comparisons.tests(self._analysis))

    @cached_property
    def population_hazard(self) -> pl.DataFrame:
        """The corrected population hazard by age."""
        return self._frame("excess_population_hazard", tables.population_hazard(self._analysis))

    @cached_property
    def deaths(self) -> pl.DataFrame:
        """Observed and expected deaths by time and by age."""
        return self._frame("excess_deaths", tables.deaths(self._analysis, self._deaths_by_band))

    @cached_property
    def clusters(self) -> pl.DataFrame:
        """Each cluster's shrunken effect, if the analysis has a `cluster`."""
        return self._frame("excess_clusters", cluster_rows(self._analysis))

    @cached_property
    def diagnostics(self) -> Sequence[Diagnostic]:  # type: ignore[override]
        """Diagnostics about the cohort and each model, with what to do about them."""
        used = {*self.settings.variables, *self.settings.by} - {self.settings.cluster}
        return (
            *self._followed.diagnostics,
            *(self.cohort.imputation_notes(used) if self._analysis.imputations else ()),
            *outcomes_among(self.cohort.frame, used),
            *self._predicted.diagnostics(),
            *analysis_diagnostics(self._analysis, self._deaths_by_band),
        )

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {
            "excess_fits": self.fits,
            "excess_coefficients": self.coefficients,
            "excess_corrections": self.corrections,
            "excess_predictions": without_levels("excess_predictions", self.predictions),
            "excess_candidates": self.candidates,
            "excess_tests": self.tests,
            "excess_population_hazard": self.population_hazard,
            "excess_deaths": self.deaths,
            "excess_clusters": self.clusters,
            "excess_curves": without_levels("excess_curves", self.curves),
            "excess_strata": self._predicted.strata(),
        }

    def _shown(self) -> Mapping[str, pl.DataFrame]:
        criteria = dict.fromkeys(("loglik", "n_parameters", "aic", self.settings.criterion))
        interval, flags = ("estimate", "lower", "upper"), ("converged", "at_boundary")
        cell = ("parameter", "level", "age_from", "age_to")
        shown = {
            "excess_fits": self.fits.select("model", *criteria, "selected", *flags),
            "excess_coefficients": self.coefficients.select(
                "model", "part", "term", "estimate", "se", "lower", "upper", *flags
            ),
            "excess_corrections": self.corrections.select("model", *cell, *interval, *flags),
        }
        return {name: frame for name, frame in shown.items() if frame.height}

    def _frame(self, table: str, rows: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
        return frame_of(table, rows).with_columns(
            life_table_converged=pl.repeat(self._followed.flags.converged, pl.len()),
            life_table_at_boundary=pl.repeat(self._followed.flags.at_boundary, pl.len()),
        )

    @cached_property
    def _deaths_by_band(self) -> dict[str, list[DeathsByBand]]:
        return {
            name: mean_deaths_by_band([each.fit for each in model.each])
            for name, model in self._analysis.models.items()
        }


@keywords_of(ExcessHazardOptions)
def fit_excess_hazard(cohort: Any, life_table: Any = None, **settings: Any) -> ExcessHazard:
    """Fit a baseline and formula, and any `alternatives`, with each of the `corrections`.

    `cohort` is a frame of patients or the result of `read_cohort`, and `life_table` a frame or a
    `LifeTable`; leave it out if the cohort has pop_rate and pop_cumhaz. The keyword arguments are
    the settings of an `[excess_hazard.NAME]` entry.

    References:
        Estève et al. (1990), Stat Med 9:529-38.
        Touraine et al. (2020), Stat Methods Med Res 29:122-36, for `by_level`.
        Mba et al. (2020), BMC Med Res Methodol 20:268, for `breakpoints`.
        Rubio et al. (2019), doi:10.1093/biostatistics/kxz017, for `frailty`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> fit = lifeledger.fit_excess_hazard(cohort, table, formula="C(sex) + age_years")
    """
    options = ExcessHazardOptions.checked(settings)
    if life_table is None and (reason := options.needing_a_table()):
        raise InputError(reason)
    return fit_models(as_followed(cohort, life_table, options.all_groups), options)


def fit_models(
    followed: Followed,
    options: ExcessHazardOptions,
    progress: Callable[[str], None] = lambda _: None,
) -> ExcessHazard:
    followed = followed_within(followed, options.window)
    if options.cluster in (imputed := followed.cohort.imputed):
        raise InputError(
            f'cluster: "{options.cluster}" is imputed, and a patient\'s cluster must be known. '
            'Leave out those who have none with "where", in place of "impute".'
        )

    def inputs(own: Followed) -> tuple[pl.DataFrame, PopulationHazard, pl.Series]:
        population = replace(PopulationHazard.given_in(own.hazards), paths=own.paths)
        if own.table is not None:
            draws = partial(table_draws, own.table, options.table_draws, options.seed)
            population = replace(population, draws=draws)
        return own.cohort.frame, population, own.cohort.rows

    # Whom predictions are for can rest on any column, and a column made from any other.
    chosen = options.reference or options.patterns or options.contrasts
    if followed.needs_pooling({*options.variables, *options.by, *(imputed if chosen else ())}):
        analysis = analyse_imputations(options, map(inputs, followed.completed()), progress)
    else:
        analysis = analyse(options, *inputs(followed), progress)
    return ExcessHazard(analysis, followed, Predicted.of(analysis, followed))
