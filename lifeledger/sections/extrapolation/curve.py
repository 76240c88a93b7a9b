"""Check a survival curve that the user brings."""

import numpy as np
import polars as pl

from lifeledger.lifetable_models.background.floor import SurvivalCurve
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.readers.problems import ROW, Problems
from lifeledger.readers.table import Table

# The headings that time may have, and how many of each unit make a year.
_PER_YEAR = {"time_years": 1.0, "time_months": 12.0, "time_days": DAYS_PER_YEAR, "time": 1.0}


def stage_curve(table: Table) -> tuple[SurvivalCurve, list[Diagnostic]]:
    """Points in order from (0, 1). Of several at one time, as on a step, the lowest counts."""
    headings = {name.lower(): name for name in table.columns}
    unit = next((name for name in _PER_YEAR if name in headings), None)
    if unit is None or "survival" not in headings:
        raise InputError(
            f"{table.name}: a curve needs the columns survival and one of time_years, time_months "
            f"or time_days, but this has {listing(table.columns)}. Rename the columns."
        )
    problems = Problems()
    points = table.frame.with_columns(
        _time=table.numbers(headings[unit], problems) / _PER_YEAR[unit],
        _survival=table.numbers(headings["survival"], problems),
    ).sort("_time", "_survival", ROW, descending=[False, True, False])
    problems.raise_if_any()
    time, survival = pl.col("_time"), pl.col("_survival")
    for wrong, cause, remedy in (
        (time.is_null() | survival.is_null(), "a cell is empty", "Fill it in, or remove the row."),
        (time < 0, "the time is negative", "Count it from the model's start."),
        (~survival.is_between(0, 1), "survival is not from 0 to 1", "Write 85% as 0.85."),
        ((time == 0) & (survival < 1), "survival at time 0 is not 1", "Start the curve at 1."),
        (survival.diff() > 0, "survival rises", "Correct it, and give one curve to a file."),
    ):
        rows = points.select(wrong.fill_null(False)).to_series()
        problems.add_rows(points, rows, cause, remedy=remedy)
        problems.raise_if_any()

    points = points.unique("_time", keep="last", maintain_order=True).filter(
        time > 0, survival.shift(fill_value=1) > 0
    )
    if points.is_empty():
        raise InputError(f"{table.name}: the curve has no point after time 0. Add some.")
    diagnostics = list(table.diagnostics)
    if unit == "time":
        message = f'{table.name}: "time" was read as years. Name it time_years to confirm that.'
        diagnostics.append(Diagnostic("time_unit", None, "warning", message))
    return SurvivalCurve(
        np.append(0, points["_time"]), np.append(1, points["_survival"])
    ), diagnostics
