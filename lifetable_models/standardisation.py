"""Directly standardised death rates, with the limits of Dobson et al. (1991)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing

PER = 100_000
EMPTY_BAND = "an age band has no population"
_OPEN = 1000  # stands for the age at which an open band stops
_ALL_OLDER = 99  # a last age from here on means "and over", if the open band starts below it


@dataclass(frozen=True)
class StandardBands:
    """The finest bands that the counts and the standard share, with weights that sum to 1."""

    starts: list[int]
    stop: int
    weights: list[float]
    diagnostics: list[Diagnostic]

    @classmethod
    def of(
        cls,
        cells: pl.DataFrame,
        keys: Sequence[str],
        standard: Mapping[int, float],
        ages: tuple[int, int] | None,
    ) -> Self:
        """`standard` has each band's weight at its first age, and its last band is open."""
        edges = _shared_edges(cells, keys)
        first, stop = _age_range(edges, ages)
        own = [*standard, _OPEN]
        if first < own[0]:
            raise InputError(
                f"The standard starts at age {own[0]} and the rate at {first}. Add weights for the "
                f'younger ages, or start "ages" at {own[0]}.'
            )
        if first > own[-2] or own[-2] < stop < edges[-1]:
            raise InputError(
                f'"ages" cuts through the standard\'s open band, {own[-2]}+. Take in all of it or '
                "none, or give a standard of your own."
            )
        cuts = sorted({first, stop} | {age for age in {*edges} & {*own} if first < age < stop})
        below = np.cumsum([0, *standard.values()])
        reach = [_OPEN if age > own[-2] else age for age in cuts]
        weights = np.diff(np.interp(reach, own, below))
        if not weights.sum():
            raise InputError('The standard has no weight at these ages. Change "ages".')
        diagnostics = []
        if lost := [age for age in own if first < age < stop and age not in cuts]:
            message = (
                f"The counts have no band that starts at {listing(lost)}, so the standard's bands "
                "were joined there. Compare only with rates that use the same bands."
            )
            # Official rates commonly end at 85+.
            coarse = min(lost) <= 85
            diagnostics.append(
                Diagnostic("joined_bands", len(lost), "warning" if coarse else "ok", message)
            )
        if split := [age for age in (first, stop) if age not in own and age < own[-2]]:
            message = f"The standard's band at age {listing(split)} was split evenly by age."
            diagnostics.append(Diagnostic("split_band", len(split), "ok", message))
        return cls(cuts[:-1], stop, (weights / weights.sum()).tolist(), diagnostics)

    @property
    def last_age(self) -> int | None:
        return None if self.stop == _OPEN else self.stop - 1

    def applied(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows within the bands, with the number of each one's `band`."""
        rows = rows.filter(pl.col("age_start").is_between(self.starts[0], self.stop, "left"))
        band = np.searchsorted(self.starts, rows["age_start"].to_numpy(), side="right") - 1
        return rows.with_columns(pl.Series(" band", band))


def standardised(
    people: pl.DataFrame, deaths: pl.DataFrame, keys: Sequence[str], bands: StandardBands
) -> pl.DataFrame:
    """Deaths, the rate and its variance for each group and each cause that `deaths` has."""
    weight = pl.col(" band").replace_strict(dict(enumerate(bands.weights)), return_dtype=pl.Float64)
    exposed = people.group_by(*keys, " band").agg(pl.col("population").sum())
    each_death = PER * weight / pl.col("population")
    sums = (
        deaths.group_by(*keys, "cause", " band")
        .agg(pl.col("deaths").sum())
        .join(exposed, on=[*keys, " band"])
        .sort(" band")
        .group_by(*keys, "cause")
        .agg(
            pl.col("deaths").sum(),
            estimate=(each_death * pl.col("deaths")).filter(weight > 0).sum(),
            variance=(each_death**2 * pl.col("deaths")).filter(weight > 0).sum(),
        )
    )
    groups = exposed.group_by(keys).agg(
        person_years=pl.col("population").sum(),
        whole=((pl.col("population") > 0) & (weight > 0)).sum() == np.count_nonzero(bands.weights),
    )
    return (
        groups.join(deaths.select("cause").unique(), how="cross")
        .join(sums, on=[*keys, "cause"], how="left", nulls_equal=True)
        .with_columns(pl.col("deaths", "estimate", "variance").fill_null(0))
    )


def with_dobson_limits(rates: pl.DataFrame, confidence: float, min_deaths: int) -> pl.DataFrame:
    """Scale Byar's limits of the total deaths to the rate. An unsound rate is left out."""
    z, deaths = normal_quantile(confidence), pl.col("deaths")
    fewest = deaths * (1 - 1 / (9 * deaths) - z / (3 * deaths.sqrt())) ** 3
    most = (deaths + 1) * (1 - 1 / (9 * (deaths + 1)) + z / (3 * (deaths + 1).sqrt())) ** 3
    scale = pl.when(deaths > 0).then((pl.col("variance") / deaths).sqrt())
    caution = (
        pl.when(deaths < min_deaths)
        .then(pl.lit(f"under {min_deaths} deaths"))
        .when(~pl.col("whole"))
        .then(pl.lit(EMPTY_BAND))
    )
    sound, rate = pl.when(caution.is_null()), pl.col("estimate")
    return rates.with_columns(
        crude_rate=pl.when(deaths >= min_deaths, pl.col("person_years") > 0).then(
            PER * deaths / pl.col("person_years")
        ),
        estimate=sound.then(rate),
        se=sound.then(pl.col("variance").sqrt()),
        lower=sound.then((rate + scale * (fewest.clip(0) - deaths)).clip(0)),
        upper=sound.then(rate + scale * (most - deaths)),
        confidence=confidence,
        caution=caution,
    ).drop("variance", "whole")


def _shared_edges(cells: pl.DataFrame, keys: Sequence[str]) -> list[int]:
    """The ages at which a band starts or stops in every group and year."""
    stops = cells.group_by(keys).agg(edge=(pl.col("age_end") + 1).fill_null(_OPEN).max())
    edges = pl.concat([cells["age_start"].cast(pl.Int64), stops["edge"].cast(pl.Int64)])
    counted = edges.alias("edge").value_counts()
    shared = counted.filter(pl.col("count") == stops.height)["edge"].sort().to_list()
    if len(shared) < 2:
        raise InputError('The groups and years of the counts share no range of age. Set "years".')
    return shared


def _age_range(edges: Sequence[int], ages: tuple[int, int] | None) -> tuple[int, int]:
    if ages is None:
        return edges[0], edges[-1]
    first, stop = ages[0], ages[1] + 1
    if edges[-1] == _OPEN and (ages[1] == edges[-2] or ages[1] >= max(edges[-2], _ALL_OLDER)):
        stop = _OPEN
    if first not in edges or stop not in edges:
        starts = listing(edges[:-1], most=25)
        end = 'or a last age of 130 for "and over"'
        end = end if edges[-1] == _OPEN else f"which end with age {edges[-1] - 1}"
        raise InputError(
            f'"ages" of {ages[0]} to {ages[1]} does not fit the bands of the counts, which start '
            f"at {starts}. Use their edges, {end}."
        )
    return first, stop
