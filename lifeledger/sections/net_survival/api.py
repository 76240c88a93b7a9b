"""Net survival without a model."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.net.analysis import analyse
from lifeledger.estimation.net.design import MortalityScenario
from lifeledger.estimation.net.population import FittedFactor, PopulationMortality
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.sections.cohorts.api import Cohort, as_cohort, read_cohort
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.expected_mortality.api import follow, in_rows_of
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.life_tables.api import LifeTable, as_life_table
from lifeledger.sections.life_tables.uncertainty import table_draws
from lifeledger.sections.net_survival.design import design_of
from lifeledger.sections.net_survival.section import SECTION
from lifeledger.sections.net_survival.settings import MAIN_SCENARIO, NetSurvivalSettings
from lifeledger.sections.result import Result, rows_of_table

if TYPE_CHECKING:
    from lifeledger.estimation.excess.model import FittedModel
    from lifeledger.sections.excess_hazard.fits import Fits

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

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "frame": rows_of_table("net_survival"),
        "curves": rows_of_table("net_survival_curves"),
        "crude": rows_of_table("crude_probabilities"),
        "conditional": rows_of_table("conditional_survival"),
        "tests": rows_of_table("net_survival_tests"),
        "sensitivity": rows_of_table("net_survival_sensitivity"),
        "strata": rows_of_table("net_survival_strata"),
    }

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


@keywords_of(
    NetSurvivalSettings,
    without=["cohort"],
    also={"closing_date": CohortSettings.model_fields["closing_date"]},
)
def net_survival(cohort: Any, life_table: Any, **settings: Any) -> NetSurvival:
    """Pohar Perme or Ederer II net survival, with crude probabilities of death.

    The keywords are the settings of `[net_survival.NAME]`, such as `times=[1, 5], by=["sex"],
    standardise="icss1"`. In `sensitivity`, `life_table` is a table and `excess_hazard` is the
    result of `fit_excess_hazard` under that scenario's table. The cohort's `closing_date` is a
    keyword too, for the cohort approach.

    References:
        Pohar Perme, Stare and Estève (2012), Biometrics 68:113-20.
        Corazziari, Quinn and Capocaccia (2004), Eur J Cancer 40:2307-16, for the standards.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> survival = lifeledger.net_survival(cohort, table, times=[1, 5], by=["sex"]).frame
    """
    closing = CohortSettings.checked(
        {"closing_date": settings.pop("closing_date", None)}
    ).closing_date
    tables = {_OWN_TABLE: as_life_table(life_table)}
    fits: dict[str, Fits] = {}
    if isinstance(scenarios := settings.get("sensitivity"), Mapping):
        settings["sensitivity"] = {
            name: _by_name(str(name), scenario, tables, fits)
            for name, scenario in scenarios.items()
        }
    checked = NetSurvivalSettings.checked({**settings, "cohort": "", "life_table": _OWN_TABLE})
    staged = read_cohort(cohort, closing_date=closing) if closing else as_cohort(cohort)
    diagnostics = list(staged.diagnostics)
    with in_rows_of(staged):
        for pairing in checked.pairings():
            _, found = follow(staged, tables[pairing.life_table], pairing.all_groups)
            is_main = pairing == checked.pairing()
            diagnostics += [
                each if is_main else replace(each, model=pairing.life_table)
                for each in found
                if is_main or each.severity != "ok"
            ]
    result = estimate_net_survival(staged, tables, fits, checked)
    return replace(result, diagnostics=(*diagnostics, *result.diagnostics))


def _by_name(name: str, scenario: Any, tables: dict[str, LifeTable], fits: dict[str, Fits]) -> Any:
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
    patients: Cohort,
    tables: Mapping[str, LifeTable],
    fits: Mapping[str, Fits],
    settings: NetSurvivalSettings,
) -> NetSurvival:
    """`tables` go by the settings' names, and `fits` by scenario."""
    cohort, closing_date = patients.frame, patients.closing_date
    models = {name: _model(name, each, tables, settings) for name, each in fits.items()}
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
            by_deprivation="deprivation" in {*paths.grid.dimensions} - {*pairing.all_groups},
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
