"""A life table to the cycles of an economic model."""

from lifeledger.sections.background_mortality.api import run_cycles
from lifeledger.sections.background_mortality.section import SECTION
from lifeledger.sections.background_mortality.settings import BackgroundMortalitySettings
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.store.step import Context, Output, Prepared
from lifeledger.store.versions import hashed_settings


def prepare(entry: BackgroundMortalitySettings, context: Context) -> Prepared:
    (table,) = map(context.input, entry.needs())
    settings = hashed_settings(entry, without=["life_table"])

    def compute() -> Output:
        result = run_cycles(LifeTable.from_stored(table), entry)
        return Output(
            tables=result.tables(),
            diagnostics=result.diagnostics,
            facts={"options": settings},
            statistics=dict(result.summary.select("quantity", "estimate").iter_rows()),
        )

    return Prepared(SECTION.version(table.version, settings), compute)
