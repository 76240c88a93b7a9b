"""A life table to the cycles of an economic model."""

from lifeledger.api.background_mortality import run_cycles
from lifeledger.api.life_table import LifeTable
from lifeledger.settings.background_mortality import BackgroundMortalitySettings
from lifeledger.steps.step import Context, Output, Prepared
from lifeledger.versions import version_of

_REVISION = 3


def prepare(entry: BackgroundMortalitySettings, context: Context) -> Prepared:
    (table,) = map(context.input, entry.needs())
    settings = entry.model_dump(mode="json", exclude={"life_table"})

    def compute() -> Output:
        result = run_cycles(LifeTable.from_stored(table), entry)
        return Output(
            tables=result.tables(),
            diagnostics=result.diagnostics,
            facts={"options": settings},
            statistics=dict(result.summary.select("quantity", "estimate").iter_rows()),
        )

    return Prepared(version_of("background_mortality", _REVISION, table.version, settings), compute)
