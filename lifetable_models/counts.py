"""Deaths and person-years: those that a table uses, as a frame and as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.nesting import Nesting
from lifeledger.lifetable_models.strata import Strata

OLDEST_AGE = 110  # models run to at least this age, whatever age the table stops at
_OPEN = 999  # stands for the end of an open band


@dataclass(frozen=True)
class CountGrid:
    """Counts by stratum, year and age band.

    The bands are all those that occur, so they overlap where strata or years are banded
    differently. `present` says which of them each stratum has in each year.
    """

    strata: Strata
    years: Integers
    ages: Integers  # single ages from the first band; the last is open
    starts: Integers  # [band]
    stops: Integers  # [band], exclusive; one past the last age for an open band
    deaths: Floats  # [stratum, year, band]
    person_years: Floats
    present: Flags

    @classmethod
    def from_frame(
        cls,
        frame: pl.DataFrame,
        dimensions: Sequence[str],
        top_age: int,
        nesting: Nesting | None = None,
    ) -> Self:
        strata = Strata.crossed(frame, dimensions, nesting)
        years, year = np.unique(frame["year"].to_numpy().astype(np.int64), return_inverse=True)
        key = frame["age_start"].cast(pl.Int64) * (_OPEN + 1) + frame["age_end"].fill_null(_OPEN)
        bands, band = np.unique(key.to_numpy(), return_inverse=True)
        starts, ends = np.divmod(bands, _OPEN + 1)
        last = max(OLDEST_AGE, top_age, int(np.where(ends == _OPEN, starts, ends + 1).max()))

        shape, cell = (len(strata), len(years), len(bands)), (strata.index(frame), year, band)
        deaths, person_years, present = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
        deaths[cell], person_years[cell] = frame["deaths"], frame["population"]
        present[cell] = True
        ages, stops = np.arange(starts[0], last + 1), np.minimum(ends, last) + 1
        return cls(strata, years, ages, starts, stops, deaths, person_years, present)

    @property
    def is_open(self) -> Flags:
        return self.stops > self.ages[-1]

    @property
    def covers(self) -> Floats:
        """1 where a band includes an age: [band, age]."""
        return ((self.starts[:, None] <= self.ages) & (self.ages < self.stops[:, None])).astype(
            float
        )

    @property
    def usable_deaths(self) -> Floats:
        """Deaths, less those in cells with no person-years, which say nothing of a rate."""
        return np.where(self.person_years > 0, self.deaths, 0.0)

    @property
    def midpoints(self) -> Floats:
        """The middle of each closed band in completed years: 42 for 40-44."""
        return (self.starts + self.stops - 1) / 2

    def part(self, strata: Integers, years: Integers) -> Self:
        cells = np.ix_(strata, years)
        return replace(
            self,
            strata=self.strata.take(strata),
            years=self.years[years],
            deaths=self.deaths[cells],
            person_years=self.person_years[cells],
            present=self.present[cells],
        )


def select_counts(
    frame: pl.DataFrame,
    dimensions: Sequence[str],
    by: Sequence[str],
    years: tuple[int, int] | None = None,
    ages: tuple[int, int] | None = None,
    pool_years: bool = False,
) -> pl.DataFrame:
    """The counts that a table uses: these years and ages, summed to the dimensions in `by`."""
    if years:
        frame = in_years(frame, *years, pooled=pool_years)
    if ages:
        frame = _in_ages(frame, *ages)
    if not pool_years:
        return sum_counts(frame, ["year", *dimensions], ["year", *by])
    first, last = years or (frame["year"].to_numpy().min(), frame["year"].to_numpy().max())
    pooled = sum_counts(frame, ["year", *dimensions], by)
    return pooled.with_columns(year=pl.lit((int(first) + int(last)) // 2, pl.Int64))


def in_periods(frame: pl.DataFrame, by: Sequence[str], length: int) -> pl.DataFrame:
    """Counts summed over each run of years, which is filed under its middle year."""
    runs = frame.join(rolling_periods(frame, length).rename({"period": " period"}), on="year")
    summed = sum_counts(runs, [" period", "year", *by], [" period", *by])
    return summed.rename({" period": "year"})


def sum_counts(frame: pl.DataFrame, keys: Sequence[str], kept: Sequence[str]) -> pl.DataFrame:
    """Sum over the keys that are not kept, in the finest bands that the summed groups share."""
    cell = [*kept, "age_start"]
    if set(keys) == set(kept):
        return frame.select(*cell, "age_end", "deaths", "population")
    frame = frame.sort(*keys, "age_start").with_columns(pl.col("age_end").fill_null(_OPEN))
    groups = frame.group_by(keys).agg(pl.col("age_start").min(), pl.col("age_end").max())
    if groups.select(*cell, "age_end").n_unique() > (groups.select(kept).n_unique() if kept else 1):
        raise InputError(
            "Counts that cover different ranges of age cannot be summed. "
            'Set "fit_ages" to the ages that every year and group has.'
        )
    members = pl.struct(keys).n_unique()
    shared = pl.len().over(cell) == (members.over(kept) if kept else members)
    return (
        frame.with_columns(age_start=pl.when(shared).then("age_start").forward_fill())
        .group_by(cell, maintain_order=True)
        .agg(pl.col("age_end").max().replace(_OPEN, None), pl.col("deaths", "population").sum())
    )


def in_shared_bands(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """The counts in the finest bands that all years and groups share."""
    shared = sum_counts(frame, keys, []).select("age_start", "age_end")
    start = pl.when(pl.col("age_start").is_in(shared["age_start"].to_list())).then("age_start")
    return (
        frame.sort(*keys, "age_start")
        .with_columns(age_start=start.forward_fill())
        .group_by(*keys, "age_start", maintain_order=True)
        .agg(pl.col("deaths", "population").sum())
        .join(shared, on="age_start")
    )


def in_years(frame: pl.DataFrame, first: int, last: int, pooled: bool = False) -> pl.DataFrame:
    have = frame["year"].to_numpy()
    kept = frame.filter(pl.col("year").is_between(first, last))
    if first < have.min() or kept.is_empty():
        raise InputError(
            f'"years" starts in {first}, a year with no data: they run from {have.min()} to '
            f"{have.max()}. Start in a year that has data."
        )
    if not pooled and first not in have:
        raise InputError(
            f'"years" starts in {first}, a year with no data, so the table would lack it. Start in '
            f"{have[have < first].max()} or {have[have > first].min()}."
        )
    return kept


def rolling_periods(frame: pl.DataFrame, length: int) -> pl.DataFrame:
    """Each `year` beside the middle of every `period` that holds it. Only whole periods count."""
    have = set(frame["year"].unique())
    firsts = [year for year in sorted(have) if have.issuperset(range(year, year + length))]
    if not firsts:
        raise InputError(
            f'"period_years" is {length}, but the counts have no run of that many years: they have '
            f'{listing(sorted(have))}. Shorten it, or widen "years".'
        )
    pairs = [
        (first + step, first + (length - 1) // 2) for first in firsts for step in range(length)
    ]
    return pl.DataFrame(pairs, dict.fromkeys(["year", "period"], frame["year"].dtype), orient="row")


def partial_periods(frame: pl.DataFrame, by: Sequence[str], length: int | None) -> list[Diagnostic]:
    """A warning of groups that lack some years of a period. With no `length`, all are pooled."""
    present = frame.select("year", *by).unique()
    periods = present.select("year").unique().with_columns(period=0)
    if length is not None:
        periods = rolling_periods(present, length)
    periods = periods.select("year", pl.col("period").alias(" period"))
    short = (
        present.join(periods, on="year")
        .group_by(" period", *by)
        .agg(pl.len().alias(" years"))
        .filter(pl.col(" years") < (length or periods.height))
    )
    if short.is_empty():
        return []
    groups = short.select(by).unique().sort(by).to_dicts()
    names = (",".join(f"{name}={level}" for name, level in each.items()) for each in groups)
    said = (
        f"Some groups have counts in only part of a period, so their figures are for those years "
        f'alone: {listing(names, most=4)}. Set "years" to those with the same groups.'
    )
    return [Diagnostic("partial_periods", len(groups), "warning", said)]


def _in_ages(frame: pl.DataFrame, first: int, last: int) -> pl.DataFrame:
    """An open band is used if it starts within the ages."""
    start, end = pl.col("age_start"), pl.col("age_end")
    cut = frame.filter(
        ((start < first) & (end.fill_null(_OPEN) >= first)) | ((start <= last) & (end > last))
    )
    if cut.height:
        raise InputError(
            f'"fit_ages" of {first} to {last} cuts through the band '
            f"{band_name(cut['age_start'][0], cut['age_end'][0])}. Use the edges of the bands."
        )
    kept = frame.filter(start.is_between(first, last))
    if kept.is_empty():
        raise InputError(f'There are no counts at ages {first} to {last}. Change "fit_ages".')
    return kept


def band_name(start: int, end: int | None) -> str:
    return f"{start}+" if end is None else str(start) if start == end else f"{start}-{end}"
