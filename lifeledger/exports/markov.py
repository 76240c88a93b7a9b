"""A workbook of cycles, ready to paste into a Markov model."""

from collections.abc import Sequence
from pathlib import Path

import duckdb
import polars as pl

from lifeledger import __version__
from lifeledger.exports.export import Export
from lifeledger.exports.workbook import Sheet, workbook_bytes
from lifeledger.lifetable_models.findings import Diagnostic, InputError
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


def export(warehouse: duckdb.DuckDBPyConnection, name: str, target: Path) -> Export:
    """The current result of `NAME`, `background_mortality.NAME` or `extrapolation.NAME`."""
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
    findings = warehouse.execute(
        "SELECT name, value, severity, message FROM diagnostics "
        "WHERE section = ? AND subject = ? AND severity <> 'ok'",
        [section, analysis],
    ).fetchall()
    notes = [Diagnostic(*finding) for finding in findings]
    content = markov_workbook(
        *(frame.drop(*_ORIGIN) for frame in (cycles, summary, draws)),
        assumptions=rows("economic_assumptions").filter(section=section),
        findings=notes,
        origin=origin,
    )
    return Export({target: content}, notes)


def markov_workbook(
    cycles: pl.DataFrame,
    summary: pl.DataFrame,
    draws: pl.DataFrame,
    *,
    assumptions: pl.DataFrame,
    findings: Sequence[Diagnostic],
    origin: Sequence[tuple[str, str]] = (),
) -> bytes:
    """Sheets of plain values: Cycles, Assumptions, Summary and, if there are any, Draws."""
    strata = ["stratum"] if "stratum" in cycles.columns else []
    stated = [
        *(("Warning", each.message) for each in findings if each.severity != "ok"),
        *origin,
        *assumptions.sort("position").select("assumption", "value").iter_rows(),
        ("Software", f"Lifeledger {__version__}"),
    ]
    sheets = {
        "Cycles": _sheet(cycles.sort(*strata, "cycle")),
        "Assumptions": Sheet(["assumption", "value"], stated),
        "Summary": _sheet(summary),
    }
    if draws.height:
        sheets["Draws"] = _draws(draws, strata)
    return workbook_bytes(sheets)


def _sheet(frame: pl.DataFrame) -> Sheet:
    return Sheet(frame.columns, frame.iter_rows())


def _draws(draws: pl.DataFrame, strata: list[str]) -> Sheet:
    """Probabilities, with the rows of the Cycles sheet and a column for each draw."""
    wide = draws.group_by(*strata, "cycle").agg(pl.col("probability").sort_by("draw"))
    header = [*strata, "cycle", *(f"draw_{draw}" for draw in draws["draw"].unique().sort())]
    rows = ([*keys, *values] for *keys, values in wide.sort(*strata, "cycle").iter_rows())
    return Sheet(header, rows)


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
