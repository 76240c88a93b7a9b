"""A life table that someone else computed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from lifeledger.lifetable_models.banded import BandedTable, band_widths, sum_in_bands
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.kannisto import too_low_to_be_open
from lifeledger.lifetable_models.life_columns import LifeColumns
from lifeledger.lifetable_models.strata import Strata
from lifeledger.lifetable_models.years import Calendar, YearOptions

_MANY_SURVIVORS = 0.1


def ready_made_table(
    frame: pl.DataFrame, dimensions: Sequence[str], years: YearOptions, close_to: int | None
) -> BandedTable:
    """From rows of year, age, rate and the dimensions. `close_to` asks for Kannisto's closure."""
    strata = Strata.crossed(frame, dimensions).with_totals()[0]
    have, year = np.unique(frame["year"].to_numpy().astype(np.int64), return_inverse=True)
    age = frame["age"].to_numpy().astype(np.int64)
    ages = np.arange(age.min(), max(age.max(), close_to or 0) + 1)
    shape, cell = (len(strata), len(have), len(ages)), (strata.index(frame), year, age - ages[0])
    rates, starts = np.zeros(shape), np.zeros(shape, bool)
    rates[cell], starts[cell] = frame["rate"].to_numpy(), True

    if (late := starts.any(axis=2) & ~starts[..., 0]).any():
        stratum, year = np.argwhere(late)[0]
        raise InputError(
            f"The table for {strata.labels()[stratum]} in {have[year]} does not start at age "
            f"{ages[0]}, as others do. Give every group and year the same first age."
        )
    rates = np.where(starts[..., :1], sum_in_bands(rates, starts), np.nan)
    if close_to is None and (immortal := rates[..., -1] == 0).any():
        stratum, year = np.argwhere(immortal)[0]
        raise InputError(
            f"The table for {strata.labels()[stratum]} in {have[year]} ends with a rate of 0, so "
            'nobody would die. Correct its last row, or set closure = "kannisto".'
        )
    calendar = Calendar.plan(have, years, fill_gaps=False)
    table = BandedTable(strata, ages, rates, starts, calendar, tally=None)
    if close_to is None:
        return replace(table, diagnostics=_cut_short(table))
    return table.with_closure()


def _cut_short(table: BandedTable) -> list[Diagnostic]:
    """Tables that rise with age and stop while many live, on a rate too low for an open band."""
    rates = table.rates.reshape(-1, len(table.ages))
    starts, last_ages = table.starts.reshape(rates.shape), list[int]()
    for layout in {row.tobytes(): row for row in starts if row.any()}.values():
        alike, ages = rates[(starts == layout).all(axis=1)], table.ages[layout]
        survivors = np.exp(-alike[:, table.ages < ages[-1]].sum(axis=1))
        found = too_low_to_be_open(ages, alike[:, layout]) & (survivors > _MANY_SURVIVORS)
        last_ages += [int(ages[-1])] * int(found.sum())
    if not last_ages:
        return []
    message = (
        f"In {len(last_ages):,} tables the last row, at age {min(last_ages)}, has too low a rate "
        "to stand for all older ages, and many live to reach it. That overstates life "
        'expectancy. Add the older ages, or set closure = "kannisto".'
    )
    return [Diagnostic("no_open_band", len(last_ages), "warning", message)]


def stationary_counts(frame: pl.DataFrame, dimensions: Sequence[str]) -> pl.DataFrame:
    """The deaths and person-years of each table's own 100,000 births, with the same l(x).

    They let the methods that work on l(x) expand an abridged table. Totals are left out, and a
    band's deaths count as falling at its middle, as those methods take them to.
    """
    frame = frame.drop_nulls(dimensions) if dimensions else frame
    table = ready_made_table(frame, dimensions, YearOptions(), close_to=None)
    schedule, widths = table.schedule, band_widths(table.starts)
    columns = LifeColumns.of(table.rates, widths, None)
    rows = schedule.rows(int(table.ages[-1]))
    width, dying = widths[rows], columns.dying[rows]
    keys, is_open = schedule.keys(rows), np.isinf(widths[rows])
    fraction = np.where((keys["age"].to_numpy() == 0) & (width == 1), 0.1, 0.5)
    lived = np.where(is_open, columns.lived[rows], width * (1 - (1 - fraction) * dying))
    entering = 100_000 * columns.survivors[rows]
    ends = pl.Series(np.where(is_open, np.nan, width - 1), nan_to_null=True).cast(pl.Int64)
    return keys.rename({"age": "age_start"}).with_columns(
        age_end=keys["age"] + ends,
        deaths=pl.Series(entering * dying),
        population=pl.Series(entering * lived),
    )
