"""A cohort and its life tables to a registry's tables of net survival."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import polars as pl
import polars.selectors as cs

from lifeledger.estimation.net.intervals import Intervals
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.sections.net_survival.inputs import estimate_net_survival, imputed_columns
from lifeledger.sections.net_survival.section import SECTION
from lifeledger.sections.net_survival.settings import MAIN_SCENARIO, NetSurvivalSettings
from lifeledger.sections.net_survival.standard_settings import Standardise
from lifeledger.settings.entry import Reference
from lifeledger.store.step import ROWS, Context, Output, Prepared
from lifeledger.store.stored import Stored
from lifeledger.store.versions import hashed_settings

if TYPE_CHECKING:
    from lifeledger.sections.excess_hazard.fits import Fits


def prepare(entry: NetSurvivalSettings, context: Context) -> Prepared:
    cohort = context.input(entry.pairing().cohort_entry)
    tables = {each.life_table: context.input(each.life_table_entry) for each in entry.pairings()}
    if entry.reference and (common := entry.reference.life_table):
        tables[common] = context.input(Reference.parse("life_tables", common))
    fits = {
        name: context.input(Reference.parse("excess_hazard", scenario.excess_hazard))
        for name, scenario in entry.sensitivity.items()
        if scenario.excess_hazard
    }

    sources = [context.input(Reference.parse("sources", name)) for name in entry.sources()]

    def compute() -> Output:
        chosen = _with_weights(entry, sources)
        patients = Cohort.from_stored(cohort)
        loaded = {name: LifeTable.from_stored(stored) for name, stored in tables.items()}
        result = estimate_net_survival(patients, loaded, _loaded(fits, context), chosen)
        estimates, strata = (
            result.tables[each] for each in ("net_survival", "net_survival_strata")
        )
        imputations = patients.imputations * bool(imputed_columns(patients, loaded, chosen))
        stated = [patients.most_deprived, *(each.most_deprived for each in loaded.values())]
        most_deprived = next((each for each in stated if each is not None), None)
        sensitivity = result.tables["net_survival_sensitivity"].join(
            _scenarios(entry, tables, fits), on="scenario", maintain_order="left"
        )
        return Output(
            tables={
                **result.tables,
                "net_survival_sensitivity": sensitivity,
                "net_survival_analyses": _description(entry, imputations, most_deprived),
            },
            diagnostics=[*result.diagnostics, *_check_gap(entry, strata, most_deprived)],
            statistics={
                "estimates": estimates.height,
                "suppressed": estimates.filter("suppressed").height,
            },
        )

    inputs = [stored.version for stored in (cohort, *tables.values(), *fits.values(), *sources)]
    settings = hashed_settings(entry, without=["cohort", "life_table"])
    return Prepared(SECTION.version(inputs, settings), compute)


def _with_weights(entry: NetSurvivalSettings, sources: Sequence[Stored]) -> NetSurvivalSettings:
    """With the rows of the source that `standardise.weights` names, in place of its name."""
    if not sources or not entry.standardise:
        return entry
    rows, place = sources[0].private(ROWS), f'The source "{sources[0].name}", as standardise'
    if rows.is_empty():
        raise InputError(f"{place}.weights, has no rows. Give each combination of levels a weight.")
    rows = rows.with_columns(cs.by_name("weight", require_all=False).cast(pl.Float64, strict=False))
    chosen = Standardise.checked({**entry.standardise.model_dump(), "weights": rows}, place)
    return entry.model_copy(update={"standardise": chosen})


def _loaded(fits: Mapping[str, Stored], context: Context) -> Mapping[str, "Fits"]:
    if not fits:  # most analyses have none, and need not load the models' code
        return {}
    from lifeledger.sections.excess_hazard.fits import StoredFits

    return {name: StoredFits.of(stored, context) for name, stored in fits.items()}


def _scenarios(
    entry: NetSurvivalSettings, tables: Mapping[str, Stored], fits: Mapping[str, Stored]
) -> pl.DataFrame:
    """The names and versions behind each scenario, which only a project has."""
    rows = []
    for name, chosen in {MAIN_SCENARIO: None, **entry.sensitivity}.items():
        table = tables[entry.pairing(chosen).life_table]
        correction = None
        if chosen and name in fits:
            correction = f"{chosen.excess_hazard}.{chosen.model or fits[name].facts['selected']}"
        rows.append((name, table.name, table.version, correction))
    columns = ("scenario", "life_table", "life_table_version", "correction")
    return pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row")


def _description(
    entry: NetSurvivalSettings, imputations: int, most_deprived: int | None
) -> pl.DataFrame:
    return pl.select(
        estimator=pl.lit(entry.estimator),
        approach=pl.lit(entry.approach),
        standardisation=pl.lit(entry.standardise and entry.standardise.method, pl.String),
        interval_scale=pl.lit(entry.interval),
        confidence=entry.confidence,
        normal_quantile=Intervals(entry.interval, entry.confidence).normal_quantile,
        table_draws=entry.table_draws,
        imputations=imputations,
        funnel=pl.lit(entry.funnel, pl.String),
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
