"""A fitted model, or a user's curve, to survival over a lifetime."""

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.table import read_table
from lifeledger.sections.background_mortality.api import BackgroundMortality
from lifeledger.sections.excess_hazard.fits import StoredFits
from lifeledger.sections.excess_hazard.prediction_values import current_derive
from lifeledger.sections.extrapolation.api import extrapolate_fits
from lifeledger.sections.extrapolation.curve import stage_curve
from lifeledger.sections.extrapolation.floor import floor_curve
from lifeledger.sections.extrapolation.result import Extrapolated
from lifeledger.sections.extrapolation.section import SECTION
from lifeledger.sections.extrapolation.settings import ExtrapolationSettings
from lifeledger.sections.life_tables.api import LifeTable
from lifeledger.settings.source import Source
from lifeledger.store.step import Context, Output, Prepared
from lifeledger.store.stored import Stored
from lifeledger.store.versions import hashed_settings

_NAMES_AND_PATHS = {
    "excess_hazard",
    "life_table",
    "background_mortality",
    "curve",
    "sheet",
    "decimal",
}


def prepare(entry: ExtrapolationSettings, context: Context) -> Prepared:
    source, *chosen_table = map(context.input, entry.needs())
    upstream = {each.origin.section: each for each in context.inputs_of(source).values()}
    table = chosen_table[0] if chosen_table else upstream.get("life_tables")
    if table is None:
        raise InputError(
            f'"{source.name}" was fitted without a life table, and a lifetime needs one. '
            'Set "life_table".'
        )
    parts = (source.version, table.version, hashed_settings(entry, without=_NAMES_AND_PATHS))
    if entry.curve is not None:
        reading = Source.checked({"sheet": entry.sheet or (), "decimal": entry.decimal})
        curve, diagnostics = stage_curve(
            read_table(context.locate(entry.curve), reading, private=False)
        )
        return Prepared(
            SECTION.version(*parts, curve.time.tolist(), curve.survival.tolist()),
            lambda: _output(
                floor_curve(curve, BackgroundMortality.from_stored(source), entry), table
            ),
            diagnostics=diagnostics,
        )

    derive = current_derive(context, upstream["cohorts"]) if entry.profile else {}

    def compute() -> Output:
        fits = StoredFits.of(source, context)
        return _output(extrapolate_fits(fits, LifeTable.from_stored(table), entry, derive), table)

    return Prepared(SECTION.version(*parts, *([derive] if derive else [])), compute)


def _output(result: Extrapolated, table: Stored) -> Output:
    origin = {"life_table": table.name, "life_table_version": table.version}
    stamps = {column: pl.lit(value) for column, value in origin.items()}
    everyone = result.summary.filter(stratum="all").select("quantity", "estimate")
    return Output(
        tables={name: frame.with_columns(**stamps) for name, frame in result.tables().items()},
        diagnostics=result.diagnostics,
        facts=origin,
        statistics=dict(everyone.iter_rows()),
    )
