"""Computing a stored version again, from its stored settings and inputs alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl
from polars.testing import assert_series_equal

from lifeledger import __version__
from lifeledger.history.figures import in_order_of, row_labels
from lifeledger.history.lookup import entry_of
from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import StepContext, compute, prepare_step
from lifeledger.schema.catalogue import STAMPS, source_tables
from lifeledger.sections.registry import SECTIONS
from lifeledger.store.stored import Stored

# Other processors and library releases round differently, and an optimiser passes that on.
RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-9
_DATA = "stored data, matching their checksums"


@dataclass(frozen=True)
class Reproduction:
    stored: Stored
    agrees: bool
    message: str


def reproduce(project: Project, versions: list[Stored]) -> Iterator[Reproduction]:
    """Check these versions and everything that they were computed from, inputs first."""
    done = set()

    def visit(stored: Stored) -> Iterator[Reproduction]:
        if stored.folder not in done:
            done.add(stored.folder)
            for each in project.ledger.inputs_of(stored).values():
                yield from visit(each)
            yield _again(project, stored)

    for stored in versions:
        yield from visit(stored)


def _again(project: Project, stored: Stored) -> Reproduction:
    inputs = project.ledger.inputs_of(stored)
    if stored.erased or any(each.erased for each in inputs.values()):
        stored.verify_tables(thoroughly=True)
        message = "intact, but it cannot be computed again: its patients' rows were erased"
        return Reproduction(stored, False, message)
    stored.verify()
    if not inputs:
        return Reproduction(stored, True, _DATA)
    section, release = stored.origin.section, stored.origin.software
    entry = SECTIONS[section].entry_class().checked(stored.settings, f"[{entry_of(stored)}]")
    files = {setting: stored.copies_of(setting) for setting in entry.files()}
    # Staged data are their own record: no copy of their file is kept.
    if not all(files.values()):
        return Reproduction(stored, True, _DATA)
    context = StepContext(project, stored.name, inputs, files)
    made_by = f"They were made by Lifeledger {release}, and this is {__version__}."
    try:
        prepared = prepare_step(section, entry, context)
        tables = compute(prepared, stored.origin).tables
    except InputError as refusal:
        return Reproduction(stored, False, f"its results cannot be computed: {refusal} {made_by}")
    changed = {
        name: _changed_columns(name, stored.table(name), tables.get(name, pl.DataFrame()))
        for name in stored.row_counts
    }
    figures = [name for name, kinds in changed.items() if any(kind != pl.String for kind in kinds)]
    if not figures:
        reworded = listing(name for name, kinds in changed.items() if kinds)
        verdict = f"figures, and other words in {reworded}" if reworded else "results"
        return Reproduction(stored, True, f"computed again, with the same {verdict}")
    message = f"computed again, but {', '.join(figures)} differ"
    if release != __version__:
        revised = " The method has been revised since." * (prepared.version != stored.version)
        message += f". {made_by}{revised} Install {release} to get the stored figures."
    return Reproduction(stored, False, message)


def _changed_columns(table: str, stored: pl.DataFrame, again: pl.DataFrame) -> set[pl.DataType]:
    """The types of the stored columns that differ in the stored rows. A release may add both."""
    declared = source_tables()[table]
    compared = [
        name for name in stored.columns if name not in {*declared.keys_in(stored.columns), *STAMPS}
    ]
    if not declared.names("figure", "count"):  # it only describes the others
        compared = [name for name in compared if stored[name].dtype == pl.String]
    if stored.is_empty():
        return set()
    every = {stored[name].dtype for name in compared}
    if again.is_empty():
        return every
    places = row_labels(table, in_order_of(stored, again)).with_row_index("place")
    matched = row_labels(table, stored).join(
        places, on=["row", "repeat"], how="left", maintain_order="left"
    )
    if matched["place"].has_nulls():
        return every
    again = again[matched["place"]]
    return {
        stored[name].dtype
        for name in compared
        if name not in again or not _same(stored[name], again[name])
    }


def _same(stored: pl.Series, again: pl.Series) -> bool:
    try:
        assert_series_equal(
            stored,
            again,
            check_dtypes=False,
            rel_tol=RELATIVE_TOLERANCE,
            abs_tol=_ABSOLUTE_TOLERANCE,
        )
    except AssertionError:
        return False
    return True
