"""Fit excess-hazard models to a cohort."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lifeledger.api.cohort import as_cohort
from lifeledger.api.expected_mortality import follow, in_rows_of
from lifeledger.api.life_table import LifeTable, as_life_table
from lifeledger.api.result import Result
from lifeledger.api.table_uncertainty import TableFlags, table_draws
from lifeledger.estimation.excess.deaths import DeathsByBand, deaths_by_band
from lifeledger.estimation.excess.model import FittedModel
from lifeledger.excess_hazard import tables
from lifeledger.excess_hazard.analysis import Analysis, Population, analyse
from lifeledger.excess_hazard.diagnostics import findings
from lifeledger.lifetable_models.findings import Diagnostic, InputError
from lifeledger.settings.excess_hazard import ExcessHazardOptions


@dataclass(frozen=True, repr=False)
class ExcessHazard(Result):
    """The models of one analysis.

    Each table has the columns of its namesake in the warehouse, and is worked out when first
    asked for, so a loop that reads only `coefficients` pays for nothing else.
    """

    _analysis: Analysis
    _notes: tuple[Diagnostic, ...]
    _table_flags: TableFlags

    @property
    def settings(self) -> ExcessHazardOptions:
        return self._analysis.settings

    @property
    def patients(self) -> pl.DataFrame:
        """The cohort as it was fitted."""
        return self._analysis.patients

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

    def fitted_to_other_rates(self, table: LifeTable, all_groups: Collection[str]) -> bool:
        """Whether the corrections are multiples of another table, or of its other groups."""
        if (paths := self._analysis.cohort.paths) is None:
            return False
        same_table = np.array_equal(paths.grid.rates, table.grid().rates, equal_nan=True)
        return not (same_table and {*all_groups} == {*self.settings.all_groups})

    @cached_property
    def fits(self) -> pl.DataFrame:
        """Each model's log-likelihood and criteria."""
        return self._flagged(tables.fits(self._analysis))

    @cached_property
    def coefficients(self) -> pl.DataFrame:
        """The parameters of the excess hazard."""
        return self._flagged(tables.coefficients(self._analysis))

    @cached_property
    def corrections(self) -> pl.DataFrame:
        """The factors on the population hazard, with profile-likelihood intervals."""
        return self._flagged(tables.corrections(self._analysis))

    @cached_property
    def predictions(self) -> pl.DataFrame:
        """Net survival and excess hazard over time."""
        return self._flagged(tables.predictions(self._analysis))

    @cached_property
    def candidates(self) -> pl.DataFrame:
        """Every fit of each search for breakpoints."""
        return self._flagged(tables.candidates(self._analysis))

    @cached_property
    def tests(self) -> pl.DataFrame:
        """Likelihood-ratio tests between nested models."""
        return self._flagged(tables.tests(self._analysis))

    @cached_property
    def population_hazard(self) -> pl.DataFrame:
        """The corrected population hazard by age."""
        return self._flagged(tables.population_hazard(self._analysis))

    @cached_property
    def deaths(self) -> pl.DataFrame:
        """Observed and expected deaths by time and by age."""
        return self._flagged(tables.deaths(self._analysis, self._deaths_by_band))

    @cached_property
    def diagnostics(self) -> Sequence[Diagnostic]:  # type: ignore[override]
        """Findings about the cohort and each model, with what to do about them."""
        return (*self._notes, *findings(self._analysis, self._deaths_by_band))

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {
            "excess_fits": self.fits,
            "excess_coefficients": self.coefficients,
            "excess_corrections": self.corrections,
            "excess_predictions": self.predictions,
            "excess_candidates": self.candidates,
            "excess_tests": self.tests,
            "excess_population_hazard": self.population_hazard,
            "excess_deaths": self.deaths,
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

    def _flagged(self, frame: pl.DataFrame) -> pl.DataFrame:
        return frame.with_columns(
            life_table_converged=pl.repeat(self._table_flags.converged, pl.len()),
            life_table_at_boundary=pl.repeat(self._table_flags.at_boundary, pl.len()),
        )

    @cached_property
    def _deaths_by_band(self) -> dict[str, list[DeathsByBand]]:
        return {name: deaths_by_band(model.fit) for name, model in self._analysis.models.items()}


def fit_excess_hazard(cohort: Any, life_table: Any = None, **settings: Any) -> ExcessHazard:
    """Fit one baseline and formula with each of the `corrections`.

    `cohort` is a frame of patients or the result of `read_cohort`, and `life_table` a frame or a
    `LifeTable`; leave it out if the cohort has pop_rate and pop_cumhaz. The keyword arguments are
    the settings of an `[excess_hazard.NAME]` entry.
    """
    options = ExcessHazardOptions.checked(settings)
    if life_table is None and (reason := options.needing_a_table()):
        raise InputError(reason)
    staged = as_cohort(cohort)
    notes, flags = staged.diagnostics, TableFlags()
    if life_table is None:
        population = Population.given_in(staged.frame)
    else:
        table = as_life_table(life_table)
        with in_rows_of(staged):
            followed = follow(staged.frame, table, options.all_groups)
        notes, flags = (*notes, *followed.diagnostics), TableFlags.of(table)
        expected, draws = followed.expected, table_draws(table, options.table_draws, options.seed)
        population = Population(expected.at_exit, expected.cumulative, followed.paths, draws)
    analysis = analyse(options, staged.frame, population, staged.rows)
    return ExcessHazard(analysis, tuple(notes), flags)
