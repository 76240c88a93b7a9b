"""A cohort and its life tables to a registry's tables of net survival."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING

import polars as pl

from lifeledger.api.life_table import LifeTable
from lifeledger.api.net_survival import estimate_net_survival
from lifeledger.estimation.net.intervals import Intervals
from lifeledger.lifetable_models.findings import Diagnostic, InputError
from lifeledger.pipeline.store import Stored
from lifeledger.settings.entry import Reference
from lifeledger.settings.net_survival import MAIN_SCENARIO, NetSurvivalSettings
from lifeledger.steps.step import Context, Output, Prepared
from lifeledger.versions import version_of

if TYPE_CHECKING:
    from lifeledger.estimation.excess.model import FittedModel

_REVISION = 3


def prepare(entry: NetSurvivalSettings, context: Context) -> Prepared:
    cohort = context.input(entry.pairing().cohort_entry)
    tables = {each.life_table: context.input(each.life_table_entry) for each in entry.pairings()}
    fits = {
        name: context.input(Reference.parse("excess_hazard", scenario.excess_hazard))
        for name, scenario in entry.sensitivity.items()
        if scenario.excess_hazard
    }

    def compute() -> Output:
        models = {name: _model(entry, name, fit, tables) for name, fit in fits.items()}
        loaded = {name: LifeTable.from_stored(stored) for name, stored in tables.items()}
        closing_date = cohort.facts.get("closing_date")
        result = estimate_net_survival(
            cohort.private("patients"),
            loaded,
            models,
            entry,
            date.fromisoformat(closing_date) if closing_date else None,
        )
        stated = [
            cohort.facts.get("most_deprived"),
            *(each.most_deprived for each in loaded.values()),
        ]
        most_deprived = next((each for each in stated if each is not None), None)
        sensitivity = result.sensitivity.join(
            _scenarios(entry, tables, models), on="scenario", maintain_order="left"
        )
        return Output(
            tables={
                **result.tables(),
                "net_survival_sensitivity": sensitivity,
                "net_survival_analyses": _description(entry, most_deprived),
            },
            diagnostics=[*result.diagnostics, *_check_gap(entry, result.strata, most_deprived)],
            statistics={
                "estimates": result.frame.height,
                "suppressed": result.frame.filter("suppressed").height,
            },
        )

    inputs = [stored.version for stored in (cohort, *tables.values(), *fits.values())]
    settings = entry.model_dump(mode="json", exclude={"cohort", "life_table"})
    return Prepared(version_of("net_survival", _REVISION, inputs, settings), compute)


def _model(
    entry: NetSurvivalSettings, scenario: str, fit: Stored, tables: Mapping[str, Stored]
) -> FittedModel:
    """A correction is a multiple of the rates that it was fitted to, and of no others."""
    from lifeledger.excess_hazard.stored import stored_model

    pairing = entry.pairing(entry.sensitivity[scenario])
    fitted_to = [
        version for section, _, version in fit.origin.inputs.values() if section == "life_tables"
    ]
    all_groups = sorted(fit.settings.get("all_groups", ()))
    if fitted_to and (
        fitted_to != [tables[pairing.life_table].version] or all_groups != list(pairing.all_groups)
    ):
        groups = ", ".join(f'"{name}"' for name in all_groups)
        raise InputError(
            f'sensitivity.{scenario}: the correction of "{fit.name}" was fitted to other rates '
            f'than this scenario\'s. Add life_table = "{fit.settings["life_table"]}" and '
            f"all_groups = [{groups}] to the scenario."
        )
    return stored_model(fit, entry.sensitivity[scenario].model)


def _scenarios(
    entry: NetSurvivalSettings, tables: Mapping[str, Stored], models: Mapping[str, FittedModel]
) -> pl.DataFrame:
    rows = []
    for name, chosen in {MAIN_SCENARIO: None, **entry.sensitivity}.items():
        table = tables[entry.pairing(chosen).life_table]
        correction = (
            f"{chosen.excess_hazard}.{models[name].name}" if chosen and name in models else None
        )
        rows.append((name, table.name, table.version, correction))
    columns = ("scenario", "life_table", "life_table_version", "correction")
    return pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row")


def _description(entry: NetSurvivalSettings, most_deprived: int | None) -> pl.DataFrame:
    return pl.select(
        estimator=pl.lit(entry.estimator),
        approach=pl.lit(entry.approach),
        standardisation=pl.lit(entry.standardise and entry.standardise.method, pl.String),
        interval_scale=pl.lit(entry.interval),
        confidence=entry.confidence,
        normal_quantile=Intervals(entry.interval, entry.confidence).normal_quantile,
        table_draws=entry.table_draws,
        most_deprived=pl.lit(most_deprived, pl.Int64),
    )


def _check_gap(
    entry: NetSurvivalSettings, strata: pl.DataFrame, most_deprived: int | None
) -> list[Diagnostic]:
    levels = strata.filter(variable="deprivation")["level"]
    if "deprivation" not in entry.by or str(most_deprived) in levels:
        return []
    message = (
        'The table "deprivation_gap" has no rows for this analysis, because no stratum is known '
        'to be the most deprived. Set the cohort\'s "most_deprived" to one of its levels.'
    )
    return [Diagnostic("deprivation_gap", None, "warning", message)]
