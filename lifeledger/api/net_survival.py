"""Net survival without a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any

import polars as pl

from lifeledger.api.cohort import as_cohort, read_cohort
from lifeledger.api.expected_mortality import follow, in_rows_of
from lifeledger.api.life_table import LifeTable, as_life_table
from lifeledger.api.net_survival_design import design_of
from lifeledger.api.result import Result
from lifeledger.api.table_uncertainty import table_draws
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.net.analysis import analyse
from lifeledger.estimation.net.design import Scenario
from lifeledger.estimation.net.population import Correction, Population
from lifeledger.lifetable_models.findings import Diagnostic, InputError
from lifeledger.settings.cohorts import CohortSettings
from lifeledger.settings.net_survival import MAIN_SCENARIO, NetSurvivalSettings

if TYPE_CHECKING:
    from lifeledger.estimation.excess.model import FittedModel

_OWN_TABLE = "life_table"


@dataclass(frozen=True, repr=False)
class NetSurvival(Result):
    """The tables of one analysis, with nothing suppressed: `suppressed` marks the small cells.

    `frame` has the rows of `net_survival`. `conditional` and `tests` are None unless `given` and
    `compare` ask for them.
    """

    frame: pl.DataFrame
    curves: pl.DataFrame
    crude: pl.DataFrame
    conditional: pl.DataFrame | None
    tests: pl.DataFrame | None
    sensitivity: pl.DataFrame
    strata: pl.DataFrame
    diagnostics: Sequence[Diagnostic]

    def tables(self) -> Mapping[str, pl.DataFrame]:
        tables = {
            "net_survival": self.frame,
            "net_survival_curves": self.curves,
            "crude_probabilities": self.crude,
            "conditional_survival": self.conditional,
            "net_survival_tests": self.tests,
            "net_survival_sensitivity": self.sensitivity,
            "net_survival_strata": self.strata,
        }
        return {name: frame for name, frame in tables.items() if frame is not None}

    def _shown(self) -> Mapping[str, pl.DataFrame]:
        chief = ("stratum", "standard", "time", "n_at_risk", "estimate", "lower", "upper")
        return {"net_survival": self.frame.select(*chief, "suppressed", "converged", "at_boundary")}


def net_survival(cohort: Any, life_table: Any, **settings: Any) -> NetSurvival:
    """Pohar Perme or Ederer II net survival, with crude probabilities of death.

    The keywords are the settings of `[net_survival.NAME]`, such as `times=[1, 5], by=["sex"],
    standardise="icss1"`. In `sensitivity`, `life_table` is a table and `excess_hazard` is the
    result of `fit_excess_hazard` under that scenario's table. The cohort's `closing_date` is a
    keyword too, for the cohort approach.
    """
    closing = CohortSettings.checked(
        {"closing_date": settings.pop("closing_date", None)}
    ).closing_date
    tables = {_OWN_TABLE: as_life_table(life_table)}
    fits: dict[str, Any] = {}
    if isinstance(scenarios := settings.get("sensitivity"), Mapping):
        settings["sensitivity"] = {
            name: _by_name(str(name), scenario, tables, fits)
            for name, scenario in scenarios.items()
        }
    checked = NetSurvivalSettings.checked({**settings, "cohort": "", "life_table": _OWN_TABLE})
    models = {name: fit.model(checked.sensitivity[name].model) for name, fit in fits.items()}
    for name, fit in fits.items():
        pairing = checked.pairing(checked.sensitivity[name])
        if fit.fitted_to_other_rates(tables[pairing.life_table], pairing.all_groups):
            raise InputError(
                f"sensitivity.{name}: the correction was fitted to other rates than this "
                "scenario's. Give the scenario the fit's life_table, and "
                f"all_groups={list(fit.settings.all_groups)}."
            )

    staged = read_cohort(cohort, closing_date=closing) if closing else as_cohort(cohort)
    findings = list(staged.diagnostics)
    with in_rows_of(staged):
        for pairing in checked.pairings():
            followed = follow(staged.frame, tables[pairing.life_table], pairing.all_groups)
            is_main = pairing == checked.pairing()
            findings += [
                each if is_main else replace(each, model=pairing.life_table)
                for each in followed.diagnostics
                if is_main or each.severity != "ok"
            ]
    result = estimate_net_survival(staged.frame, tables, models, checked, closing)
    return replace(result, diagnostics=(*findings, *result.diagnostics))


def _by_name(name: str, scenario: Any, tables: dict[str, LifeTable], fits: dict[str, Any]) -> Any:
    """Move a scenario's table and fit into `tables` and `fits`, and leave names in their place."""
    if not isinstance(scenario, Mapping):
        return scenario
    named = dict(scenario)
    if (table := scenario.get("life_table")) is not None:
        named["life_table"] = f"sensitivity.{name}"
        tables[named["life_table"]] = as_life_table(table)
    if (fit := scenario.get("excess_hazard")) is not None:
        if not callable(getattr(fit, "model", None)):
            raise InputError(
                f'sensitivity.{name}: "excess_hazard" is a {type(fit).__name__}. Give the result '
                "of fit_excess_hazard."
            )
        named["excess_hazard"], fits[name] = name, fit
    return named


def estimate_net_survival(
    cohort: pl.DataFrame,
    tables: Mapping[str, LifeTable],
    models: Mapping[str, FittedModel],
    settings: NetSurvivalSettings,
    closing_date: date | None,
) -> NetSurvival:
    """Analyse a staged cohort. `tables` go by the settings' names, and `models` by scenario."""
    draws = table_draws(tables[settings.life_table], settings.table_draws, settings.seed)
    main, *others = _scenarios(cohort, tables, models, settings)
    analysis = analyse(cohort, design_of(settings, closing_date), main, others, draws)
    return NetSurvival(
        analysis.estimates,
        analysis.curves,
        analysis.crude,
        analysis.conditional,
        analysis.tests,
        analysis.sensitivity,
        analysis.strata,
        analysis.diagnostics,
    )


def _scenarios(
    cohort: pl.DataFrame,
    tables: Mapping[str, LifeTable],
    models: Mapping[str, FittedModel],
    settings: NetSurvivalSettings,
) -> Iterator[Scenario]:
    for name, chosen in {MAIN_SCENARIO: None, **settings.sensitivity}.items():
        pairing, model = settings.pairing(chosen), models.get(name)
        table = tables[pairing.life_table]
        paths = Paths.of(table.grid(), cohort, pairing.all_groups)
        correction = None if model is None else _correction(model, cohort)
        yield Scenario(
            name,
            Population(paths, chosen.scale if chosen else 1.0, correction),
            by_deprivation="deprivation" in {*paths.grid.dimensions} - {*pairing.all_groups},
            converged=table.converged and (model is None or model.converged),
            at_boundary=table.at_boundary or (model is not None and model.at_boundary),
        )


def _correction(model: FittedModel, cohort: pl.DataFrame) -> Correction:
    level = model.levels(cohort)
    return Correction(
        lambda patient, age, accrued: model.factor(level[patient], age, accrued),
        tuple(model.ages),
        continuous=model.kind not in ("none", "single", "by_level", "breakpoints"),
    )
