"""`lifeledger diff`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lifeledger.orchestration.cli.options import ProjectFolder, TableFormat
from lifeledger.orchestration.console import show

if TYPE_CHECKING:
    from lifeledger.history.differences import Difference

_VERSION = typer.Argument(help="NAME@VERSION, NAME for its current version, a version or a label.")
_COLUMNS = ("section", "name", "table", "figure", "row", "before", "after", "change")
# These have a row for every age or moment, so the readable form shows their largest changes.
_SUMMARISED = {
    *("counts", "life_tables", "background_mortality"),  # sections
    *("excess_predictions", "excess_population_hazard", "net_survival_curves"),  # tables
    *("extrapolation_cycles", "extrapolation_draws", "excess_curves", "standardised_rates"),
}
_LARGEST = 8


def command(
    first: Annotated[str, _VERSION],
    second: Annotated[str, _VERSION],
    form: TableFormat = "table",
    project: ProjectFolder = Path(),
) -> None:
    """Show what changed between two versions, and what it did to every figure downstream."""
    from lifeledger.history.differences import differences
    from lifeledger.pipeline.project import Project

    found = differences(Project.open(project), first, second)
    if form != "table":
        show(_COLUMNS, (row for each in found for row in _rows(each)), form)
        return
    for difference in found:
        _show_readably(difference)
    if not found:
        print("They are the same version.")


def _rows(difference: Difference) -> Iterator[tuple[object, ...]]:
    entry = (difference.after.origin.section, difference.after.name)
    yield (*entry, None, "version", None, difference.before.version, difference.after.version, None)
    for what, before, after in difference.causes:
        yield (*entry, None, what, None, before, after, None)
    for table, figures in difference.figures.items():
        for row in figures.with_columns(change=figures["after"] - figures["before"]).iter_rows():
            yield (*entry, table, *row)


def _show_readably(difference: Difference) -> None:
    old, new = difference.before, difference.after
    print(f"== {new.origin.section}: {old.name}@{old.version} -> {new.name}@{new.version}")
    for what, before, after in difference.causes:
        print(f"{what}: {before or 'not set'} -> {after or 'not set'}")
    for table, figures in difference.figures.items():
        rows = figures.with_columns(change=figures["after"] - figures["before"])
        heading = f"{table}: {rows.height:,} of {difference.compared[table]:,} figures differ"
        if {new.origin.section, table} & _SUMMARISED and rows.height > _LARGEST:
            relative = table == "life_tables"
            size = (rows["change"] / rows["before"] if relative else rows["change"]).abs()
            rows = rows[size.fill_nan(None).arg_sort(descending=True, nulls_last=True)[:_LARGEST]]
            heading += f". The largest{', in proportion,' * relative} follow; --format csv has all"
        print(f"\n{heading}.")
        if rows.height:
            show(rows.columns, rows.rows())
    print()
