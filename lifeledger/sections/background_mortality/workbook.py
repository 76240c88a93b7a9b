"""A workbook of cycles, ready to paste into a Markov model."""

from collections.abc import Sequence

import polars as pl

from lifeledger import __version__
from lifeledger.display.workbook import Worksheet, workbook_bytes
from lifeledger.lifetable_models.diagnostics import Diagnostic


def markov_workbook(
    cycles: pl.DataFrame,
    summary: pl.DataFrame,
    draws: pl.DataFrame,
    *,
    assumptions: pl.DataFrame,
    diagnostics: Sequence[Diagnostic],
    origin: Sequence[tuple[str, str]] = (),
) -> bytes:
    """Sheets of plain values: Cycles, Assumptions, Summary and, if there are any, Draws."""
    strata = ["stratum"] if "stratum" in cycles.columns else []
    stated = [
        *(("Warning", each.message) for each in diagnostics if each.severity != "ok"),
        *origin,
        *assumptions.sort("position").select("assumption", "value").iter_rows(),
        ("Software", f"Lifeledger {__version__}"),
    ]
    sheets = {
        "Cycles": _sheet(cycles.sort(*strata, "cycle")),
        "Assumptions": Worksheet(["assumption", "value"], stated),
        "Summary": _sheet(summary),
    }
    if draws.height:
        sheets["Draws"] = _draws(draws, strata)
    return workbook_bytes(sheets)


def _sheet(frame: pl.DataFrame) -> Worksheet:
    return Worksheet(frame.columns, frame.iter_rows())


def _draws(draws: pl.DataFrame, strata: list[str]) -> Worksheet:
    """Probabilities, with the rows of the Cycles sheet and a column for each draw."""
    wide = draws.group_by(*strata, "cycle").agg(pl.col("probability").sort_by("draw"))
    header = [*strata, "cycle", *(f"draw_{draw}" for draw in draws["draw"].unique().sort())]
    rows = ([*keys, *values] for *keys, values in wide.sort(*strata, "cycle").iter_rows())
    return Worksheet(header, rows)
