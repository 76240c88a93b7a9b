"""Counts and tables that no population could have, and bands that a method cannot cope with."""

import numpy as np

from lifeledger.lifetable_models.banded import BandedTable
from lifeledger.lifetable_models.counts import CountGrid, band_name
from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.lifetable_models.grid import Flags, Integers
from lifeledger.lifetable_models.methods.interface import unit_deviance
from lifeledger.lifetable_models.schedule import AnyLifeTable

# The longest-lived nations have a life expectancy under 90 at birth, and under 3 at age 100.
_HIGHEST_MEAN_AGE_AT_DEATH, _LONGEST_IN_OLD_AGE, _JUDGED_TO_AGE = 105, 15, 100
_RATES_UNDER_ONE_TO_AGE = 85
_HIGHEST_RATE = 25  # at any age: a life expectancy of two weeks
_BEYOND_CHANCE = 36  # in deviance: six standard deviations
_HIGH_CHILD_HAZARD = 0.1
# At these ages no rate is under this share of an earlier one: if observed, and if smoothed.
_OLD_AGES, _LEAST_SHARE, _LEAST_SMOOTHED = (60, 95), 0.9, 0.75


def implausible(table: AnyLifeTable) -> Flags:
    """The life expectancies that are far too long, or rest on a rate far too high or too low."""
    schedule = table.schedule
    ages, expectancy = schedule.ages, schedule.columns.expectancy
    longest = np.maximum(_HIGHEST_MEAN_AGE_AT_DEATH - ages, _LONGEST_IN_OLD_AGE)
    too_long = (expectancy > longest) & (ages <= _JUDGED_TO_AGE)
    fatal = (schedule.rates > 1) & (ages < _RATES_UNDER_ONE_TO_AGE)
    if isinstance(table, BandedTable):
        fatal |= _collapsing(table)[:, table.calendar.nearest]
    else:  # a curve that is bent within the open band, where no counts hold it
        rates = schedule.rates * ((ages >= _OLD_AGES[0]) & (ages <= _JUDGED_TO_AGE))
        fatal |= (rates > 0) & (rates < _LEAST_SMOOTHED * np.maximum.accumulate(rates, axis=-1))
    spoilt = np.logical_or.accumulate(fatal[..., ::-1], axis=-1)[..., ::-1]
    return too_long | spoilt | (schedule.rates > _HIGHEST_RATE)


def _collapsing(table: BandedTable) -> Flags:
    """Old-age rates that are far below a younger age's, beyond chance."""
    if table.tally:
        root, people = np.sqrt(table.tally.deaths), np.maximum(table.tally.person_years, 1e-300)
        lower, upper = np.maximum(root - 1.5, 0) ** 2 / people, (root + 2) ** 2 / people
    else:  # its noise is unknown
        lower, upper = table.rates / 2, table.rates * 2
    judged = (table.ages >= _OLD_AGES[0]) & (table.ages <= _OLD_AGES[1])
    highest = np.maximum.accumulate(lower * judged, axis=-1)
    found = (upper < _LEAST_SHARE * highest) & judged & table.starts
    return found if table.closed is None else found & ~table.closed


def implausible_tables(table: AnyLifeTable, top_age: int) -> list[Diagnostic]:
    schedule = table.schedule
    found = np.asarray((implausible(table) & schedule.rows(top_age)).any(axis=-1))
    if not (tables := int(found.sum())):
        return []
    names = _named(found, schedule.strata.labels(), schedule.years)
    remedy = 'use method "penalised"'
    if not isinstance(table, BandedTable):
        remedy = 'try another method, such as "observed" with closure = "kannisto"'
    message = (
        f"In {tables:,} combinations of group and year, rates or life expectancies are beyond "
        f"any population's: {names}. Do not use them, or inequality that rests on them. Check the "
        f"input; or {remedy}, pool years or groups, or project fewer years."
    )
    return [Diagnostic("implausible_tables", tables, "warning", message)]


def missing_deaths(counts: CountGrid) -> list[Diagnostic]:
    """Groups and years with no deaths, or under half of those in the years on either side.

    Populations are often published before deaths, and the last year's deaths are often partial.
    """
    by_band, people = counts.usable_deaths, counts.person_years
    pooled = by_band.sum(axis=(0, 1)) / np.maximum(people.sum(axis=(0, 1)), 1e-300)
    deaths, usual = by_band.sum(axis=2), people @ pooled
    ratio = np.divide(deaths, usual, out=np.full(deaths.shape, np.nan), where=deaths > 0)
    padded = np.pad(ratio, [(0, 0), (1, 1)], constant_values=np.nan)
    beside = np.fmin(padded[:, :-2], padded[:, 2:])
    expected = usual * np.where(np.isnan(beside), deaths == 0, beside)
    found = (deaths < expected / 2) & (unit_deviance(deaths, expected) > _BEYOND_CHANCE)
    if not (tables := int(found.sum())):
        return []
    message = (
        f"{tables:,} combinations of group and year have no deaths, or under half the rate of the "
        f"years beside them: {_named(found, counts.strata.labels(), counts.years)}. If deaths are "
        'missing there, life expectancy is too high: add them, or leave them out with "years" or '
        '"drop".'
    )
    return [Diagnostic("missing_deaths", tables, "warning", message)]


def wide_first_band(counts: CountGrid) -> list[Diagnostic]:
    """For methods that put a band's deaths at its middle, when most are in its first year."""
    for band in np.flatnonzero((counts.starts == 0) & (counts.stops > 1) & ~counts.is_open):
        deaths, people = counts.usable_deaths[..., band].sum(), counts.person_years[..., band].sum()
        if deaths * counts.stops[band] > _HIGH_CHILD_HAZARD * people:
            message = (
                f"Child mortality is high, and the band {band_name(0, counts.stops[band] - 1)} "
                "hides that most of it is at age 0. This method then understates life expectancy "
                'at birth. Give age 0 a band of its own, or use method "penalised".'
            )
            return [Diagnostic("wide_first_band", int(counts.stops[band]), "warning", message)]
    return []


def _named(found: Flags, labels: list[str], years: Integers) -> str:
    return listing((f"{labels[row]} in {years[year]}" for row, year in np.argwhere(found)), most=3)
