"""The period approach: only follow-up inside a window of the calendar counts."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.expected_mortality.api import Followed

_ON_THE_EDGE = 1e-10  # years


def within_window(cohort: Cohort, window: tuple[date, date] | None) -> Cohort:
    """The rows with follow-up in the window, entering as it opens and censored as it closes.

    It opens as the day before ends, so a death counts if its date is in the window.
    """
    if window is None:
        return cohort
    first, last = (
        (pl.lit(each) - pl.col("diagnosis_date")).dt.total_days() / DAYS_PER_YEAR for each in window
    )
    opens, time = first - 1 / DAYS_PER_YEAR, pl.col("time_years")
    ends_inside = time.is_between(opens + _ON_THE_EDGE, last + _ON_THE_EDGE, closed="right")
    cut = cohort.frame.with_columns(
        entry_years=pl.max_horizontal("entry_years", opens.round(12)),
        time_years=pl.when(time > last + _ON_THE_EDGE).then(last).otherwise(time),
        status=(pl.col("status") * ends_inside).cast(cohort.frame["status"].dtype),
    )
    at_risk = (time > pl.col("entry_years") + _ON_THE_EDGE) | (pl.col("status") == 1)
    kept = cut.select(at_risk).to_series()
    if not cut.filter(kept)["status"].sum():
        raise InputError(
            f'Nobody dies between {window[0]} and {window[1]}, the dates of "window". Choose years '
            "in which the patients were followed."
        )
    completions = cohort.completions
    if completions is not None:
        moved = pl.Series(np.cumsum(kept.to_numpy()) - 1)
        values = completions.values.filter(kept.gather(completions.values["position"]))
        values = values.with_columns(position=moved.gather(values["position"]))
        completions = replace(completions, values=values, height=int(kept.sum()))
    rows = cohort.rows.filter(kept)
    return replace(cohort, frame=cut.filter(kept), rows=rows, completions=completions)


def followed_within(followed: Followed, window: tuple[date, date] | None) -> Followed:
    """With the population hazard looked up again, and a count of who is left."""
    if window is None:
        return followed
    cohort = within_window(followed.cohort, window)
    hazards = Followed.of(cohort, followed.table, followed.all_groups).hazards
    outside = followed.cohort.frame.height - cohort.frame.height
    message = (
        f"Only follow-up from {window[0]} to {window[1]} counts. {cohort.frame.height:,} rows have "
        f"some, and {outside:,} have none."
    )
    diagnostics = (*followed.diagnostics, Diagnostic("window", outside, "ok", message))
    return replace(followed, cohort=cohort, hazards=hazards, diagnostics=diagnostics)
