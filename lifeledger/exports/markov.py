"""The workbook of a published background mortality or extrapolation."""

from pathlib import Path

import duckdb
import polars as pl

from lifeledger.exports.export import Export, Request
from lifeledger.exports.release import released
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.sections.background_mortality.workbook import markov_workbook
from lifeledger.settings.entry import unknown_name

# Each section's cycles, summary and draws.
_TABLES = {
    "background_mortality": (
        "background_mortality",
        "background_life_years",
        "background_mortality_draws",
    ),
    "extrapolation": ("extrapolation_cycles", "extrapolation", "extrapolation_draws"),
}
# Columns that are the same in every row, and so go among the assumptions.
_ORIGIN = {
    "analysis": "Analysis",
    "life_table": "Life table",
    "life_table_version": "Life table version",
    "result_version": "Result version",
}


def export(request: Request) -> Export:
    """The current result of `NAME`, `background_mortality.NAME` or `extrapolation.NAME`."""
    with released(request.project) as release:
        return _workbook(release.connection, request.name, request.target)


def _workbook(warehouse: duckdb.DuckDBPyConnection, name: str, target: Path) -> Export:
    section, analysis = _find(warehouse, name)

    def rows(table: str) -> pl.DataFrame:
        return warehouse.sql(f"FROM {table} WHERE analysis = ?", params=[analysis]).pl()

    cycles, summary, draws = (rows(table) for table in _TABLES[section])
    origin = [(label, cycles[column][0]) for column, label in _ORIGIN.items()]
    stale = "FROM status WHERE stale AND section = ? AND name = ?"
    if warehouse.execute(stale, [section, analysis]).fetchall():
        origin.insert(
            0, ("Warning", "This result is out of date: its last refresh did not finish.")
        )
    rows_found = warehouse.execute(
        "SELECT name, value, severity, message FROM diagnostics "
        "WHERE section = ? AND subject = ? AND severity <> 'ok'",
        [section, analysis],
    ).fetchall()
    diagnostics = [Diagnostic(*row) for row in rows_found]
    content = markov_workbook(
        *(frame.drop(*_ORIGIN) for frame in (cycles, summary, draws)),
        assumptions=rows("economic_assumptions").filter(section=section),
        diagnostics=diagnostics,
        origin=origin,
    )
    return Export({target: content}, diagnostics)


def _find(warehouse: duckdb.DuckDBPyConnection, name: str) -> tuple[str, str]:
    known = warehouse.execute(
        "SELECT DISTINCT section, analysis FROM economic_assumptions"
    ).fetchall()
    found = [entry for entry in known if name in (entry[1], ".".join(entry))]
    if len(found) > 1:
        raise InputError(
            f'"{name}" is in two sections. Write background_mortality.{name} or '
            f"extrapolation.{name}."
        )
    if not found:
        names = {analysis for _, analysis in known}
        raise InputError(unknown_name("background mortality or extrapolation", name, names))
    return found[0][0], found[0][1]
