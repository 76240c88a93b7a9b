"""The step that fits the models of an excess-hazard analysis."""

from collections.abc import Collection
from dataclasses import replace

from lifeledger.sections.excess_hazard.api import fit_models
from lifeledger.sections.excess_hazard.baseline_settings import (
    ExponentiatedWeibull,
    WeibullCure,
    formulas_of,
)
from lifeledger.sections.excess_hazard.prediction_values import current_derive
from lifeledger.sections.excess_hazard.section import SECTION
from lifeledger.sections.excess_hazard.settings import ExcessHazardSettings
from lifeledger.sections.expected_mortality.api import Followed
from lifeledger.settings.entry import Reference
from lifeledger.store.step import Context, Output, Prepared
from lifeledger.store.versions import hashed_settings


def prepare(entry: ExcessHazardSettings, context: Context) -> Prepared:
    cohort = context.input(Reference.parse("cohorts", entry.cohort))
    pairing = next(iter(entry.pairings()), None)
    table_version = pairing and context.input(pairing.life_table_entry).version
    derive = current_derive(context, cohort)
    if not (entry.patterns or entry.contrasts or _has_ratios_over_time(entry, derive)):
        derive = {}

    def compute() -> Output:
        followed = Followed.from_stored(context, entry.cohort, pairing)
        followed = replace(followed, cohort=replace(followed.cohort, derive=derive))
        result = fit_models(followed, entry, context.progress)
        context.progress("Working out intervals, predictions and diagnostics")
        facts, arrays = result.to_store()
        converged = result.fits.filter("converged")
        return Output(
            tables=result.tables(),
            diagnostics=result.diagnostics,
            arrays=arrays,
            facts=facts,
            statistics={"models_converged": converged.height}
            | {f"aic {name}": aic for name, aic in converged.select("model", "aic").rows()},
        )

    unused = {"cohort", "life_table"} | (set() if entry.table_draws else {"seed"})
    settings = hashed_settings(entry, without=unused)
    parts = (cohort.version, table_version, settings, *([derive] if derive else []))
    return Prepared(SECTION.version(*parts), compute)


def _has_ratios_over_time(entry: ExcessHazardSettings, derived: Collection[str]) -> bool:
    """Whether it may have any that set the inputs of a derived covariate, as a pattern does."""
    return not entry.variables.isdisjoint(derived) and any(
        isinstance(each.baseline, WeibullCure | ExponentiatedWeibull)
        or {*formulas_of(each.baseline).values()} != {"1"}
        for each in entry.specifications
    )
