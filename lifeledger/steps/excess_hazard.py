"""The step that fits the models of an excess-hazard analysis."""

from lifeledger.api.excess_hazard import ExcessHazard
from lifeledger.api.life_table import LifeTable
from lifeledger.api.table_uncertainty import TableFlags, table_draws
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.excess_hazard.analysis import Population, analyse
from lifeledger.excess_hazard.stored import to_store
from lifeledger.settings.entry import Reference
from lifeledger.settings.excess_hazard import ExcessHazardSettings
from lifeledger.steps.step import Context, Output, Prepared
from lifeledger.versions import version_of

_REVISION = 6


def prepare(entry: ExcessHazardSettings, context: Context) -> Prepared:
    cohort = context.input(Reference.parse("cohorts", entry.cohort))
    pairing = next(iter(entry.pairings()), None)
    table = None if pairing is None else context.input(pairing.life_table_entry)

    def compute() -> Output:
        patients = cohort.private("patients")
        if pairing is None or table is None:
            population, flags = Population.given_in(patients), TableFlags()
        else:
            life_table = LifeTable.from_stored(table)
            followed = context.input(pairing.expected_entry)
            expected = Population.given_in(followed.private("expected"))
            flags = TableFlags.of(life_table)
            paths = Paths.of(life_table.grid(), patients, entry.all_groups)
            draws = table_draws(life_table, entry.table_draws, entry.seed)
            population = Population(expected.at_exit, expected.cumulative, paths, draws)
        rows = cohort.private("rows").to_series()
        analysis = analyse(entry, patients, population, rows, context.progress)

        context.progress("Working out intervals, predictions and diagnostics")
        result = ExcessHazard(analysis, tuple(flags.findings()), flags)
        facts, arrays = to_store(analysis)
        fits = {name: model.fit for name, model in analysis.models.items() if model.fit.converged}
        return Output(
            tables=result.tables(),
            diagnostics=result.diagnostics,
            private={"patients": patients},
            arrays=arrays,
            facts=facts,
            statistics={"models_converged": len(fits)}
            | {f"aic {name}": fit.aic for name, fit in fits.items()},
        )

    unused = {"cohort", "life_table"} | (set() if entry.table_draws else {"seed"})
    settings = entry.model_dump(mode="json", exclude=unused)
    version = version_of(
        "excess_hazard", _REVISION, cohort.version, table and table.version, settings
    )
    return Prepared(version, compute)
