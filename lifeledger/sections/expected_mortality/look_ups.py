"""Whether a cohort and its life table put each small area in the same group."""

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.readers.problems import counted
from lifeledger.sections.areas.api import Areas
from lifeledger.sections.areas.patients import place_patients
from lifeledger.settings.entry import Pairing, Reference
from lifeledger.store.step import Context
from lifeledger.store.stored import Stored


def look_ups_differ(context: Context, pairing: Pairing) -> list[Diagnostic]:
    """They can when one is pinned, or when they name different look-ups."""
    named = _named(context, pairing.cohort_entry, "areas")
    if named and named == _named(
        context, _named(context, pairing.life_table_entry, "counts"), "areas"
    ):
        return []  # even if a revision of the look-up left one of them as it was
    cohort, table = context.input(pairing.cohort_entry), context.input(pairing.life_table_entry)
    counts = _input(context, table, "counts")
    ours, theirs = _input(context, cohort, "areas"), counts and _input(context, counts, "areas")
    matched_on = {*table.facts["dimensions"]} - {*pairing.all_groups}
    if not ours or not theirs or ours.version == theirs.version or "area" in matched_on:
        return []
    patients, look_up = cohort.private("patients"), Areas.from_stored(theirs)
    diagnosed = patients.get_column("diagnosis_date", default=None)
    placed = place_patients(look_up, patients["area"], diagnosed).columns
    differs = {
        name: patients[name].cast(pl.String) != placed[name].cast(pl.String)
        for name in look_up.gives
        if name in matched_on and name in patients.columns
    }
    if not (names := [name for name, rows in differs.items() if rows.any()]):
        return []
    n = int(pl.select(pl.any_horizontal(differs.values()).sum()).item())
    message = (
        f"The cohort was grouped by the look-up {ours.name}@{ours.version}, and the life table by "
        f"{theirs.name}@{theirs.version}. They differ in {listing(names)} for {counted(n, 'row')} "
        "of the cohort, which so take the rates of a group that leaves out their own area. Give "
        'the cohort and the counts the same "areas", or pin the cohort and the table together.'
    )
    return [Diagnostic("look_ups_differ", n, "warning", message)]


def _named(context: Context, reference: Reference | None, section: str) -> Reference | None:
    """What today's settings give an entry, unless it is pinned."""
    entry = context.entry(reference) if reference and not reference.version else None
    return (
        next((each for each in entry.needs() if each.section == section), None) if entry else None
    )


def _input(context: Context, stored: Stored, section: str) -> Stored | None:
    inputs = context.inputs_of(stored).values()
    return next((each for each in inputs if each.origin.section == section), None)
