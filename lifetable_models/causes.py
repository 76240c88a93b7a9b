"""The gap in life expectancy between deprivation groups, split by cause of death and by age."""

import numpy as np
import polars as pl

from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.results import GapByAge
from lifeledger.lifetable_models.schedule import Schedule
from lifeledger.lifetable_models.strata import Strata


def gap_by_cause(
    schedule: Schedule, gap: GapByAge, groups: Strata, deaths: pl.DataFrame
) -> pl.DataFrame | None:
    """Share each age's part in Arriaga's split by the causes' differences in rate at that age.

    `deaths` has a row for each year, group, band and cause that has any. A cause's rate is the
    table's rate times the cause's share of the deaths in that band of the counts.
    """
    causes = deaths["cause"].unique().sort()
    members = groups.with_totals()[1]
    frames = []
    for (year,), own in sorted(deaths.partition_by("year", as_dict=True).items()):
        place = int(np.searchsorted(schedule.years, year))
        starts, band = np.unique(own["age_start"].to_numpy(), return_inverse=True)
        counted = np.zeros((len(groups), len(starts), len(causes)))
        cause = own["cause"].replace_strict(causes, np.arange(len(causes))).to_numpy()
        np.add.at(counted, (groups.index(own), band, cause), own["deaths"].to_numpy())
        of_age = np.maximum(np.searchsorted(starts, schedule.ages, side="right") - 1, 0)
        everyone = counted.sum(axis=0)

        for number, ends in enumerate(zip(gap.worst, gap.best, strict=True)):
            ages = np.flatnonzero(gap.bands[number, place])
            if not ages.size:
                continue
            worst, best = (
                _band_rates(
                    schedule,
                    (stratum, place),
                    ages,
                    _shares(counted[members[[stratum]].indices].sum(0), everyone)[of_age],
                )
                for stratum in ends
            )
            difference = (worst - best).sum(axis=1, keepdims=True)
            differs = np.abs(difference) > 1e-9 * worst.sum(axis=1, keepdims=True)
            share = np.divide(worst - best, difference, out=np.zeros_like(worst), where=differs)
            years = gap.parts[number, place, ages, None] * share
            rows = np.full(years.size, ends[0])
            frame = pl.DataFrame([pl.Series("age", np.tile(schedule.ages[ages], len(causes)))])
            frames.append(
                frame.select(
                    pl.lit(year, pl.Int64).alias("year"),
                    *schedule.strata.columns(rows),
                    causes.gather(np.repeat(np.arange(len(causes)), len(ages))),
                    "age",
                    pl.Series("years", years.T.ravel()),
                )
            )
    return pl.concat(frames).drop("deprivation") if frames else None


def _shares(own: Floats, everyone: Floats) -> Floats:
    """Each cause's share of each band's deaths. A band with none takes all groups' shares."""
    counted = np.where(own.any(axis=1, keepdims=True), own, everyone)
    return counted / counted.sum(axis=1, keepdims=True)


def _band_rates(
    schedule: Schedule, table: tuple[int, int], starts: Integers, shares: Floats
) -> Floats:
    """The life table's deaths from each cause over its person-years: [band, cause]."""
    columns = schedule.columns
    dying, lived = (
        columns.survivors[table] * each[table] for each in (columns.dying, columns.lived)
    )
    person_years = np.maximum(np.add.reduceat(lived, starts), 1e-300)
    return np.add.reduceat(dying[:, None] * shares, starts) / person_years[:, None]
