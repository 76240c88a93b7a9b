"""A fitted model, or a user's curve, to survival over a lifetime."""

import re
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from lifeledger.api.background_mortality import BackgroundMortality
from lifeledger.api.extrapolation_floor import floor_curve
from lifeledger.api.extrapolation_model import extrapolate_model
from lifeledger.api.extrapolation_notes import OTHER_LIFE_TABLE
from lifeledger.api.life_table import LifeTable
from lifeledger.api.markov import Extrapolated
from lifeledger.excess_hazard.stored import stored_model
from lifeledger.lifetable_models.findings import Diagnostic, InputError
from lifeledger.pipeline.store import Stored
from lifeledger.readers.table import read_table
from lifeledger.settings.extrapolation import ExtrapolationSettings
from lifeledger.settings.source import Source
from lifeledger.staging.survival_curve import stage_curve
from lifeledger.steps.step import Context, Output, Prepared
from lifeledger.versions import version_of

_REVISION = 4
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
    settings = entry.model_dump(mode="json", exclude=_NAMES_AND_PATHS)
    parts = ("extrapolation", _REVISION, source.version, table.version, settings)

    if entry.curve is not None:
        reading = Source.checked({"sheet": entry.sheet or (), "decimal": entry.decimal})
        curve, notes = stage_curve(read_table(context.locate(entry.curve), reading, private=False))
        return Prepared(
            version_of(*parts, curve.time.tolist(), curve.survival.tolist()),
            lambda: _output(
                floor_curve(curve, BackgroundMortality.from_stored(source), entry), table
            ),
            notes=notes,
        )

    _refuse_stale_derived(entry.profile, upstream["cohorts"].settings.get("derive", {}), source)

    def compute() -> Output:
        model = stored_model(source, entry.model)
        all_groups = source.settings.get("all_groups", ())
        patients, background = source.private("patients"), LifeTable.from_stored(table)
        result = extrapolate_model(
            model, patients, background, all_groups, entry, source.diagnostics
        )
        fitted_with = upstream.get("life_tables")
        if model.kind == "none" or (fitted_with and fitted_with.version == table.version):
            return _output(result, table)
        return _output(result, table, [OTHER_LIFE_TABLE])

    return Prepared(version_of(*parts), compute)


def _refuse_stale_derived(profile: Collection[str], derive: Mapping[str, str], fit: Stored) -> None:
    """A new age with the old centred age would give two patients' hazards to one."""
    model = _words(f"{fit.settings.get('formula')} {fit.settings.get('baseline')}")
    changed = set(profile)
    for name, expression in derive.items():
        if name not in profile and (sources := sorted(changed & _words(expression))):
            if name in model:
                raise InputError(
                    f'"profile" changes {sources[0]}, from which the model\'s {name} is derived. '
                    f'Give {name} its matching value in "profile" too.'
                )
            changed.add(name)


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text))


def _output(result: Extrapolated, table: Stored, more: Sequence[Diagnostic] = ()) -> Output:
    origin = {"life_table": table.name, "life_table_version": table.version}
    stamps = {column: pl.lit(value) for column, value in origin.items()}
    everyone = result.summary.filter(stratum="all").select("quantity", "estimate")
    return Output(
        tables={name: frame.with_columns(**stamps) for name, frame in result.tables().items()},
        diagnostics=(*result.diagnostics, *more),
        facts=origin,
        statistics=dict(everyone.iter_rows()),
    )
