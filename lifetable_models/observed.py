"""The unsmoothed life table, for every group and every total of groups."""

import numpy as np

from lifeledger.lifetable_models.banded import BandedTable, Tally, sum_in_bands
from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Flags, Floats
from lifeledger.lifetable_models.strata import sum_strata
from lifeledger.lifetable_models.years import Calendar, YearOptions

_FEWEST_PERSON_YEARS = 5000
_WIDEST_INTERVAL = 20  # years


def observed_table(counts: CountGrid, years: YearOptions, closure: bool) -> BandedTable:
    """Deaths over person-years in the input's own bands, joined only where a rate is undefined."""
    strata, members = counts.strata.with_totals()
    at_start = (counts.starts[:, None] == counts.ages) * 1.0
    cell_deaths, listed = counts.deaths @ at_start, counts.present @ at_start
    deaths, people = (
        sum_strata(members, cell_deaths),
        sum_strata(members, counts.person_years @ at_start),
    )
    groups = sum_strata(members, listed[..., :1])
    given = (sum_strata(members, listed) == groups) & (groups > 0)

    # A band needs people in it and below it, and the open band needs a death.
    occupied = sum_in_bands(people, given) > 0
    starts = given & occupied & (np.cumsum(people, axis=2) > people)
    starts &= np.cumsum(deaths[..., ::-1], axis=2)[..., ::-1] > 0
    starts[..., 0] = deaths.any(axis=2) & people.any(axis=2)
    deaths, people = sum_in_bands(deaths, starts), sum_in_bands(people, starts)
    rates = np.divide(deaths, people, out=np.full(deaths.shape, np.nan), where=starts[..., :1])

    own = slice(len(counts.strata))
    joined = int((given & ~starts & starts[..., :1])[own].sum())
    dropped = int((given[..., 0] & ~starts[..., 0])[own].sum())
    diagnostics = [_joined(joined)] * bool(joined) + [_dropped(dropped)] * bool(dropped)
    stop = None if counts.is_open.any() else int(counts.stops.max())
    if stop is not None and not closure:
        diagnostics.append(_no_open_band(stop))
    table = BandedTable(
        strata,
        counts.ages,
        rates,
        starts,
        Calendar.plan(counts.years, years, fill_gaps=False),
        Tally(deaths, people, starts, cell_deaths, members),
        diagnostics,
    )
    return table.with_closure(stop) if closure else table


def cautions(table: BandedTable, margin: Floats) -> dict[str, Flags]:
    """Why English public health would not publish a life expectancy: [stratum, year, age]."""
    if table.tally is None:
        return {}
    nearest = table.calendar.nearest
    deaths, people = table.tally.deaths[:, nearest], table.tally.person_years[:, nearest]
    total = (people * table.tally.starts[:, nearest]).sum(axis=2, keepdims=True)
    return {
        f"{_FEWEST_PERSON_YEARS:,} person-years or fewer": total <= _FEWEST_PERSON_YEARS,
        "deaths above population": (deaths > people).any(axis=2, keepdims=True),
        f"interval over {_WIDEST_INTERVAL} years wide": 2 * margin > _WIDEST_INTERVAL,
    }


def _joined(bands: int) -> Diagnostic:
    message = (
        f"{bands:,} bands had no population, or no deaths at or above their age, and were joined "
        'to a neighbour. Method "penalised" gives a rate at every age.'
    )
    return Diagnostic("joined_bands", bands, "warning", message)


def _dropped(tables: int) -> Diagnostic:
    message = (
        f"{tables:,} combinations of group and year have no deaths or no population, so they have "
        'no rows. Method "penalised" predicts their rates.'
    )
    return Diagnostic("tables_without_deaths", tables, "warning", message)


def _no_open_band(stop: int) -> Diagnostic:
    message = (
        f"The counts stop at age {stop - 1}, so their last rate is held for all older ages, which "
        'overstates life expectancy. Add the open band, or set closure = "kannisto".'
    )
    return Diagnostic("no_open_band", stop - 1, "warning", message)
