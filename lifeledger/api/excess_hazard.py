"""Fit excess-hazard models to a cohort."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from estimation.excess.deaths import DeathsByBand, deaths_by_band
from estimation.excess.model import FittedModel
from lifeledger.api.cohort import as_cohort
from lifeledger.api.expected_mortality import follow, located
from lifeledger.api.life_table import LifeTable, as_life_table
from lifeledger.api.result import Result
from lifeledger.excess_hazard import tables
from lifeledger.excess_hazard.analysis import Analysis, Population, analyse
from lifeledger.excess_hazard.diagnostics import findings
from lifeledger.settings.excess_hazard import ExcessHazardOptions
from lifetable_models.findings import Diagnostic, InputError
from lifetable_models.grid import NotInTableError, RateGrid


@dataclass(frozen=True, repr=False)
class ExcessHazard(Result):
    """The models of one analysis.

    Each table has the columns of its namesake in the warehouse, and is worked out when first
    asked for, so a loop that reads only `coefficients` pays for nothing else.
    """

    _analysis: Analysis
    _notes: tuple[Diagnostic, ...] = ()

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

    @cached_property
    def fits(self) -> pl.DataFrame:
        """Each model's log-likelihood and criteria."""
        return tables.fits(self._analysis)

    @cached_property
    def coefficients(self) -> pl.DataFrame:
        """The parameters of the excess hazard."""
        return tables.coefficients(self._analysis)

    @cached_property
    def corrections(self) -> pl.DataFrame:
        """The factors on the population hazard, with profile-likelihood intervals."""
        return tables.corrections(self._analysis)

    @cached_property
    def predictions(self) -> pl.DataFrame:
        """Net survival and excess hazard over time."""
        return tables.predictions(self._analysis)

    @cached_property
    def candidates(self) -> pl.DataFrame:
        """Every fit of each search for breakpoints."""
        return tables.candidates(self._analysis)

    @cached_property
    def tests(self) -> pl.DataFrame:
        """Likelihood-ratio tests between nested models."""
        return tables.tests(self._analysis)

    @cached_property
    def population_hazard(self) -> pl.DataFrame:
        """The corrected population hazard by age."""
        return tables.population_hazard(self._analysis)

    @cached_property
    def deaths(self) -> pl.DataFrame:
        """Observed and expected deaths by time and by age."""
        return tables.deaths(self._analysis, self._deaths_by_band)

    @cached_property
    def diagnostics(self) -> Sequence[Diagnostic]:  # type: ignore[override]
        """Findings about the cohort and each model, with what to do about them."""
        return (*self._notes, *findings(self._analysis, self._deaths_by_band))

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {
            **self._shown(),
            "excess_predictions": self.predictions,
            "excess_candidates": self.candidates,
            "excess_tests": self.tests,
            "excess_population_hazard": self.population_hazard,
            "excess_deaths": self.deaths,
        }

    def _shown(self) -> Mapping[str, pl.DataFrame]:
        return {
            "excess_fits": self.fits,
            "excess_coefficients": self.coefficients,
            "excess_corrections": self.corrections,
        }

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
    notes = staged.diagnostics
    if life_table is None:
        population = Population.given_in(staged.frame)
    else:
        table = as_life_table(life_table)
        try:
            followed = follow(staged.frame, table, options.all_groups)
        except NotInTableError as error:
            raise located(
                error, "The cohort", sorted(staged.rows.gather(list(error.rows)))
            ) from None
        notes = (*notes, *followed.diagnostics, *table_findings(table))
        expected, draws = followed.expected, draws_of(table, options)
        population = Population(expected.at_exit, expected.cumulative, followed.paths, draws)
    return ExcessHazard(analyse(options, staged.frame, population, staged.rows), tuple(notes))


def draws_of(table: LifeTable, settings: ExcessHazardOptions) -> Iterator[RateGrid] | None:
    """The draws of the table that the settings ask for."""
    if not settings.table_draws:
        return None
    if not table.can_draw:
        raise InputError(
            '"table_draws" needs a life table fitted to counts, and this one has no known '
            'uncertainty. Fit the table, or remove "table_draws".'
        )
    return table.draw_grids(settings.table_draws, settings.seed)


def table_findings(table: LifeTable) -> list[Diagnostic]:
    """A warning if the table's own fit is on a boundary, which every model inherits."""
    message = "The life table's fit is on a boundary. Read its diagnostics before these models."
    return [Diagnostic("life_table_at_boundary", 1, "warning", message)] * table.at_boundary
