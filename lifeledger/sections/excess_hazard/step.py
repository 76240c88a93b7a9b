"""The step that fits the models of an excess-hazard analysis."""

from lifeledger.sections.excess_hazard.api import fit_models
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

    def compute() -> Output:
        followed = Followed.from_stored(context, entry.cohort, pairing)
        result = fit_models(followed, entry, context.progress)
        context.progress("Working out intervals, predictions and diagnostics")
        facts, arrays = result.to_store()
        converged = result.fits.filter("converged")
        return Output(
            tables=result.tables(),
            diagnostics=result.diagnostics,
            private={"patients": followed.cohort.frame},
            arrays=arrays,
            facts=facts,
            statistics={"models_converged": converged.height}
            | {f"aic {name}": aic for name, aic in converged.select("model", "aic").rows()},
        )

    unused = {"cohort", "life_table"} | (set() if entry.table_draws else {"seed"})
    settings = hashed_settings(entry, without=unused)
    return Prepared(SECTION.version(cohort.version, table_version, settings), compute)
