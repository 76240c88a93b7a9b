"""From a cohort, its life tables and any fitted corrections to an analysis of net survival."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.net.analysis import NetAnalysis, NetInputs, analyse
from lifeledger.estimation.net.design import MortalityScenario
from lifeledger.estimation.net.population import FittedFactor, PopulationMortality
from lifeledger.estimation.net.strata import level_text
from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.lifetable_models.grid import RateGrid
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.cohorts.outcomes import outcomes_among
from lifeledger.sections.cohorts.sites import Sites
from lifeledger.sections.expected_mortality.api import imputed_dimensions, in_rows_of
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.sections.life_tables.uncertainty import table_draws
from lifeledger.sections.net_survival.design import design_of
from lifeledger.sections.net_survival.settings import (
    MAIN_SCENARIO,
    NetSurvivalSettings,
    ReferenceTable,
)
from lifeledger.sections.net_survival.standard_settings import SITE

if TYPE_CHECKING:
    from lifeledger.estimation.excess.model import FittedModel
    from lifeledger.sections.excess_hazard.fits import Fits


def estimate_net_survival(
    patients: Cohort,
    tables: Mapping[str, LifeTable],
    fits: Mapping[str, Fits],
    settings: NetSurvivalSettings,
) -> NetAnalysis:
    """`tables` go by the settings' names, and `fits` by scenario."""
    design = design_of(settings, patients.closing_date, _sites_present(patients))
    models = {name: _model(name, each, tables, settings) for name, each in fits.items()}
    imputed = imputed_columns(patients, tables, settings)
    incomplete = patients.frame.select(pl.any_horizontal(pl.lit(False), pl.col(imputed).is_null()))

    def inputs_of(cohort: Cohort) -> NetInputs:
        main, *others = _scenarios(cohort.frame, tables, models, settings)
        reference = None
        if chosen := settings.reference:
            table = tables[chosen.life_table or settings.life_table]
            reference = _reference(cohort.frame, main, table, chosen)
        draws = table_draws(tables[settings.life_table], settings.table_draws, settings.seed)
        rows = None
        if imputed and patients.completions:
            rows = incomplete.to_series().to_numpy()[patients.completions.positions]
        return NetInputs(cohort.frame, main, others, draws, reference, rows)

    cohorts = patients.completed() if imputed else iter([patients])
    first = next(cohorts)
    with in_rows_of(first):
        analysis = analyse(design, map(inputs_of, chain([first], cohorts)))
    periods = ["diagnosis_date"] * (len(design.approaches) > 1)
    notes = patients.imputation_notes([*design.variables, *periods]) if imputed else ()
    outcomes = outcomes_among(patients.frame, design.variables)
    return replace(analysis, diagnostics=(*notes, *outcomes, *analysis.diagnostics))


def imputed_columns(
    patients: Cohort, tables: Mapping[str, LifeTable], settings: NetSurvivalSettings
) -> list[str]:
    """Those that the analysis reads. With none, every imputation would give the same tables."""
    if not patients.imputed:
        return []
    used = {*design_of(settings, patients.closing_date, patients.sites).variables}
    for each in settings.pairings():
        used |= {*imputed_dimensions(patients, tables[each.life_table], each.all_groups)}
    if chosen := settings.reference:
        table = tables[chosen.life_table or settings.life_table]
        used |= {*imputed_dimensions(patients, table, [*chosen.all_groups, *chosen.levels])}
    if any(each.excess_hazard for each in settings.sensitivity.values()):
        return list(patients.imputed)  # a correction may be by any of them
    return [name for name in patients.imputed if name in used]


def _sites_present(patients: Cohort) -> Sites | None:
    if patients.sites is None:
        return None
    present = {*patients.frame[SITE].unique(), *patients.sites.groups}
    standards = {name: each for name, each in patients.sites.standards.items() if name in present}
    return replace(patients.sites, standards=standards)


def _reference(
    cohort: pl.DataFrame, main: MortalityScenario, table: LifeTable, chosen: ReferenceTable
) -> MortalityScenario:
    grid = _in_one_year(table.grid(), chosen.year)
    for name in (*chosen.all_groups, *chosen.levels):
        if name not in grid.dimensions:
            raise InputError(
                f'"reference" names "{name}", but its life table is by '
                f"{listing(grid.dimensions) or 'nothing but age and year'}. Correct the name."
            )
    for name, level in chosen.levels.items():
        known = grid.strata[name].drop_nulls().unique().sort()
        texts = [level_text(each) for each in known]
        if level_text(level) not in texts:
            raise InputError(
                f'"reference.levels" has {name} "{level}", but its life table has '
                f"{listing(texts, most=12)}. Give one of those."
            )
        cohort = cohort.with_columns(pl.lit(known[texts.index(level_text(level))]).alias(name))
    return MortalityScenario(
        "reference",
        replace(main.population, reference=Paths.of(grid, cohort, chosen.all_groups)),
        converged=main.converged and table.converged,
        at_boundary=main.at_boundary or table.at_boundary,
    )


def _in_one_year(grid: RateGrid, year: int | None) -> RateGrid:
    """A table of one year applies in every other."""
    if year is None:
        return grid
    if not grid.first_year <= year <= grid.last_year:
        raise InputError(
            f'"reference.year" is {year}, but its life table runs from {grid.first_year} to '
            f"{grid.last_year}. Give one of its years."
        )
    rates = np.ascontiguousarray(grid.rates[:, [year - grid.first_year]])
    return replace(grid, first_year=year, rates=rates, carried=np.zeros(1, bool))


def _model(
    scenario: str, fits: Fits, tables: Mapping[str, LifeTable], settings: NetSurvivalSettings
) -> FittedModel:
    """A correction is a multiple of the rates that it was fitted to, and of no others."""
    from lifeledger.sections.excess_hazard.fits import fitted_to_other_rates

    chosen = settings.sensitivity[scenario]
    pairing = settings.pairing(chosen)
    if fitted_to_other_rates(fits, tables[pairing.life_table], pairing.all_groups):
        name = getattr(fits.settings, "life_table", None)
        table = f'life_table = "{name}"' if name else "the fit's life_table"
        raise InputError(
            f"sensitivity.{scenario}: the correction was fitted to other rates than this "
            f"scenario's. Add {table} and all_groups = "
            f"{json.dumps(sorted(fits.settings.all_groups))} to the scenario."
        )
    return fits.model(chosen.model)


def _scenarios(
    cohort: pl.DataFrame,
    tables: Mapping[str, LifeTable],
    models: Mapping[str, FittedModel],
    settings: NetSurvivalSettings,
) -> Iterator[MortalityScenario]:
    for name, chosen in {MAIN_SCENARIO: None, **settings.sensitivity}.items():
        pairing, model = settings.pairing(chosen), models.get(name)
        table = tables[pairing.life_table]
        paths = Paths.of(table.grid(), cohort, pairing.all_groups)
        correction = None if model is None else _correction(model, cohort)
        yield MortalityScenario(
            name,
            PopulationMortality(paths, chosen.scale if chosen else 1.0, correction),
            by_deprivation=bool(
                {"deprivation", "area"} & {*paths.grid.dimensions} - {*pairing.all_groups}
            ),
            converged=table.converged and (model is None or model.converged),
            at_boundary=table.at_boundary or (model is not None and model.at_boundary),
        )


def _correction(model: FittedModel, cohort: pl.DataFrame) -> FittedFactor:
    level = model.levels(cohort)
    return FittedFactor(
        lambda patient, age, accrued: model.factor(level[patient], age, accrued),
        tuple(model.ages),
        continuous=not model.correction.is_stepwise,
    )
