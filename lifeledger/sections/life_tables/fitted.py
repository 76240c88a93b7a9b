"""A life table's results, from a fit in this process."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lifeledger.lifetable_models import goodness_of_fit, plausibility
from lifeledger.lifetable_models.anomalies import anomalies, anomaly_diagnostics
from lifeledger.lifetable_models.banded import BandedTable
from lifeledger.lifetable_models.causes import gap_by_cause
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import RateGrid
from lifeledger.lifetable_models.level import CommonBands
from lifeledger.lifetable_models.modelled import ModelledTable
from lifeledger.lifetable_models.results import Results
from lifeledger.lifetable_models.shock_deaths import shock_deaths
from lifeledger.lifetable_models.shocks import undeclared_shocks
from lifeledger.sections.life_tables.specification import Specification


@dataclass(frozen=True)
class Fitted:
    specification: Specification
    results: Results
    of_staging: Sequence[Diagnostic] = ()
    _frames: dict[str, pl.DataFrame | None] = field(default_factory=dict)

    @cached_property
    def facts(self) -> Mapping[str, Any]:
        table = self.results.table
        fits = [each.fit for each in table.submodels] if isinstance(table, ModelledTable) else []
        return {
            "method": self.specification.method,
            "dimensions": self.specification.dimensions,
            "most_deprived": self.specification.most_deprived,
            "converged": all(fit.converged for fit in fits),
            "at_boundary": any(fit.at_boundary for fit in fits),
            "can_draw": not self.specification.ready_made,
            "held_year": table.calendar.held_year(self.specification.years),
            "options": self.specification.options.model_dump(mode="json"),
        }

    def table(self, name: str) -> pl.DataFrame | None:
        if name not in self._frames:
            frame = self._makers()[name]()
            if frame is not None and name != "life_table_fits":
                flags = {flag: pl.lit(self.facts[flag]) for flag in ("converged", "at_boundary")}
                frame = _with_usual_dimensions(frame, name).with_columns(**flags)
            self._frames[name] = frame
        return self._frames[name]

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        specification, table = self.specification, self.results.table
        diagnostics = [*self.of_staging, *specification.diagnostics, *table.diagnostics]
        if isinstance(table, ModelledTable):
            diagnostics += goodness_of_fit.fit_diagnostics(table)
        diagnostics += plausibility.implausible_tables(table, self.results.top_age)
        diagnostics += self._undeclared_shocks()
        if not specification.ready_made:
            counts = specification.counts
            diagnostics += goodness_of_fit.count_diagnostics(counts)
            diagnostics += plausibility.missing_deaths(counts)
            if specification.method != "penalised":
                diagnostics += plausibility.wide_first_band(counts)
        diagnostics += anomaly_diagnostics(
            self._anomalies, smoothed=isinstance(table, ModelledTable)
        )
        if "deprivation" in specification.dimensions and specification.most_deprived is None:
            diagnostics.append(_DIRECTION_ASSUMED)
        return tuple(diagnostics)

    def grid(self) -> RateGrid:
        return self.results.grid()

    def draw_grids(self, n: int, seed: int) -> Iterator[RateGrid]:
        random = np.random.default_rng(seed)
        for _ in range(n):
            yield self.results.draw(random)

    def _undeclared_shocks(self) -> list[Diagnostic]:
        specification, table = self.specification, self.results.table
        if specification.options.period_years > 1:
            return []
        if isinstance(table, BandedTable) and table.tally is None:
            hazard = np.nancumsum(table.rates, axis=-1)
            bands = CommonBands.of_rates(table.ages, table.rates, np.exp(-hazard))
        else:
            bands = CommonBands.of(specification.counts)
        years = np.unique(specification.data["year"].to_numpy())
        smoothed = specification.method in ("penalised", "flexible_poisson")
        return undeclared_shocks(bands, years, specification.years, smoothed)

    @cached_property
    def _anomalies(self) -> pl.DataFrame:
        results = self.results
        return anomalies(results.table.schedule, results.top_age, results.lowest_is_most_deprived)

    def _makers(self) -> Mapping[str, Callable[[], pl.DataFrame | None]]:
        results = self.results
        return {
            "life_tables": results.rows,
            "life_expectancy": results.life_expectancy,
            "life_table_fits": self._fits,
            "inequality": results.inequality,
            "inequality_by_age": results.gap_by_age,
            "inequality_by_cause": self._gap_by_cause,
            "shock_deaths": self._shock_deaths,
            "birth_cohort_effects": self._cohorts,
            "life_table_residuals": self._residuals,
            "life_table_anomalies": lambda: self._anomalies,
        }

    def _gap_by_cause(self) -> pl.DataFrame | None:
        specification, results = self.specification, self.results
        if specification.by_cause is None or results.gap is None:
            return None
        groups = specification.counts.strata
        return gap_by_cause(results.table.schedule, results.gap, groups, specification.by_cause)

    def _shock_deaths(self) -> pl.DataFrame | None:
        specification, table = self.specification, self.results.table
        options = specification.options
        if specification.ready_made or not options.shock_years or table.calendar.ordinary.sum() < 2:
            return None
        fitted = (
            table if isinstance(table, ModelledTable) and not table.method.from_survivors else None
        )
        return shock_deaths(
            specification.counts, fitted, specification.years, options.confidence, options.seed
        )

    def _cohorts(self) -> pl.DataFrame | None:
        table = self.results.table
        cohorts = table.cohorts if isinstance(table, ModelledTable) else None
        return cohorts.frame(self.results.confidence) if cohorts else None

    def _fits(self) -> pl.DataFrame | None:
        if isinstance(table := self.results.table, ModelledTable):
            return goodness_of_fit.fit_summaries(table)
        if self.specification.ready_made:
            return None
        return goodness_of_fit.observed_summaries(self.specification.counts)

    def _residuals(self) -> pl.DataFrame | None:
        table = self.results.table
        if isinstance(table, ModelledTable) and table.has_counts:
            return goodness_of_fit.residuals(table)
        return None


def _with_usual_dimensions(frame: pl.DataFrame, table: str) -> pl.DataFrame:
    """Sex, deprivation and region are always columns, null if the table is not by them."""
    if "year" not in frame.columns:
        return frame
    usual = {"sex": pl.String, "deprivation": pl.Int64, "region": pl.String}
    if table.startswith("inequality"):
        del usual["deprivation"]
    absent = [pl.lit(None, kind).alias(name) for name, kind in usual.items() if name not in frame]
    return frame.with_columns(absent).select("year", *usual, pl.exclude("year", *usual))


_DIRECTION_ASSUMED = Diagnostic(
    "deprivation_direction",
    None,
    "warning",
    "Inequality takes the lowest level of deprivation for the most deprived. "
    'Set "most_deprived" where the data are read, to confirm it or to turn it round.',
)
