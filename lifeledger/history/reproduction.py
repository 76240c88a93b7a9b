"""Computing a stored version again, from its stored settings and inputs alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl
from polars.testing import assert_frame_equal

from lifeledger.history.lookup import entry_of
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import StepContext, compute, prepare_step
from lifeledger.pipeline.store import Stored
from lifeledger.settings.sections import SECTIONS

# Other processors and library releases round differently, and an optimiser passes that on.
RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-9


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
    stored.verify()
    if not stored.origin.inputs:
        return Reproduction(stored, True, "stored data, matching their checksums")
    section = stored.origin.section
    entry = SECTIONS[section].entry_class().checked(stored.settings, f"[{entry_of(stored)}]")
    files = {setting: stored.copies_of(setting) for setting in entry.files()}
    context = StepContext(project, stored.name, project.ledger.inputs_of(stored), files)
    prepared = prepare_step(section, entry, context)
    if prepared.version != stored.version:
        message = (
            f"its method has been revised since Lifeledger {stored.origin.software}: "
            "install that release to reproduce it"
        )
        return Reproduction(stored, False, message)
    tables = compute(prepared, stored.origin).tables
    if differing := [n for n in stored.row_counts if not _same(stored.table(n), tables.get(n))]:
        return Reproduction(stored, False, f"computed again, but {', '.join(differing)} differ")
    return Reproduction(stored, True, "computed again, with the same results")


def _same(stored: pl.DataFrame, again: pl.DataFrame | None) -> bool:
    if again is None or not set(stored.columns) <= set(again.columns):
        return False
    try:
        assert_frame_equal(
            stored,
            again.select(stored.columns),
            check_dtypes=False,
            rel_tol=RELATIVE_TOLERANCE,
            abs_tol=_ABSOLUTE_TOLERANCE,
        )
    except AssertionError:
        return False
    return True
