"""The standardised mortality ratio: a cohort's deaths over those that a life table expects."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import gammainc, gammaincc, gammaincinv

from lifeledger.estimation.expected_mortality import Paths, walk
from lifeledger.lifetable_models.grid import Floats, Integers

_TOTALS = ("n", "person_years", "observed", "expected")


@dataclass(frozen=True)
class Bands:
    """Cuts on the three time scales. Each cut starts a band."""

    age: Sequence[int] = ()  # attained age
    year: Sequence[int] = ()  # calendar year
    follow_up: Sequence[float] = ()  # years since diagnosis

    def levels(self) -> list[dict[str, str]]:
        """Every combination of bands, in the order of `band_totals`."""
        scales = {
            "age": _whole_labels("under", self.age),
            "year": _whole_labels("before", self.year),
            "follow_up": _follow_up_labels(self.follow_up),
        }
        cut = {name: bands for name, bands in scales.items() if bands}
        return [dict(zip(cut, each, strict=True)) for each in itertools.product(*cut.values())]


def group_totals(cohort: pl.DataFrame, expected: Floats, group: Integers) -> pl.DataFrame:
    """Patients, person-years, and observed and expected deaths, with a row for each group."""
    weight = cohort["weight"].to_numpy()
    years = (cohort["time_years"] - cohort["entry_years"]).to_numpy()
    summed = (1, years, cohort["status"].to_numpy(), expected)
    totals = np.array([np.bincount(group, weight * each) for each in summed], np.float64)
    return _with_each_patient_once(totals, cohort, group, group)


def band_totals(cohort: pl.DataFrame, paths: Paths, group: Integers, bands: Bands) -> pl.DataFrame:
    """The same with follow-up split into bands: a row for each group and, within it, each band.

    A death on a band's edge belongs to the band being left.
    """
    entry, leaves, weight, status = (
        cohort[name].to_numpy() for name in ("entry_years", "time_years", "weight", "status")
    )
    shape = (group.max() + 1, len(bands.age) + 1, len(bands.year) + 1, len(bands.follow_up) + 1)
    totals = np.zeros((len(_TOTALS), int(np.prod(shape))))
    first, last = np.full((2, cohort.height), -1)
    for band, (opens, closes) in enumerate(itertools.pairwise([-1, *bands.follow_up, np.inf])):
        dies_here = (opens < leaves) & (leaves <= closes)
        rows = np.flatnonzero(dies_here | ((entry < closes) & (leaves > opens)))
        here = Paths(paths.grid, paths.stratum[rows], paths.age[rows], paths.day[rows])
        for episodes in walk(
            here, np.maximum(entry[rows], opens), np.minimum(leaves[rows], closes)
        ):
            patient = rows[episodes.patient]
            age = np.searchsorted(bands.age, episodes.age, side="right")
            year = np.searchsorted(bands.year, episodes.year, side="right")
            cell = np.ravel_multi_index((group[patient], age, year, band), shape)
            years = weight[patient] * (episodes.stop - episodes.start)
            deaths = weight[patient] * status[patient] * (episodes.stop == leaves[patient])
            arrives = weight[patient] * (cell != last[patient])
            first[patient] = np.where(first[patient] < 0, cell, first[patient])
            last[patient] = cell
            for total, each in zip(
                totals, (arrives, years, deaths, years * episodes.rate), strict=True
            ):
                total += np.bincount(cell, each, minlength=total.size)
    return _with_each_patient_once(totals, cohort, first, last)


def _with_each_patient_once(
    totals: Floats, cohort: pl.DataFrame, first: Integers, last: Integers
) -> pl.DataFrame:
    """The totals as a table, less the rows that only continue a patient in the same cell.

    A row starts in its `first` cell and ends in its `last`. It continues one of the same sex, age
    and date of diagnosis that ends alive just when it starts.
    """
    patients = totals[0].copy()
    if (cohort["entry_years"] > 0).any():
        who = [name for name in ("sex", "age_years", "diagnosis_date") if name in cohort.columns]
        rows = cohort.select(*who, "entry_years", "time_years", "status", "weight")
        starts, stops = (
            rows.with_columns(cell=cell, at=pl.col(time).round(9))
            .filter(kept)
            .group_by(*who, "cell", "at")
            .agg(pl.col("weight").sum())
            for cell, time, kept in (
                (first, "entry_years", pl.col("entry_years") > 0),
                (last, "time_years", (pl.col("status") == 0) & (pl.col("cell") >= 0)),
            )
        )
        joins = starts.join(stops, on=[*who, "cell", "at"], nulls_equal=True)
        continued = np.minimum(joins["weight"].to_numpy(), joins["weight_right"].to_numpy())
        patients -= np.bincount(joins["cell"].to_numpy(), continued, patients.size)
    columns = dict(zip(_TOTALS, totals, strict=True))
    return pl.DataFrame(columns | {"n": np.rint(patients).astype(np.int64)})


def with_ratio(totals: pl.DataFrame, confidence: float) -> pl.DataFrame:
    """Add observed / expected, Garwood's exact Poisson limits and the test that they invert.

    The limits are the Poisson means under which the observed count lies at the edge of a tail,
    which are quantiles of gamma distributions. With no expected deaths there is no ratio.
    """
    observed, expected, years = (
        totals[name].to_numpy() for name in ("observed", "expected", "person_years")
    )
    expected = np.where(expected > 0, expected, np.nan)
    tail = (1 - confidence) / 2
    at_least = np.where(observed > 0, gammainc(observed, expected), 1)
    figures = {
        "estimate": observed / expected,
        "lower": np.where(observed > 0, gammaincinv(observed, tail), 0) / expected,
        "upper": gammaincinv(observed + 1, 1 - tail) / expected,
        "p_value": np.minimum(1, 2 * np.minimum(at_least, gammaincc(observed + 1, expected))),
        "excess_rate": (observed - expected) / np.where(years > 0, years, np.nan),
    }
    return totals.with_columns(
        pl.Series(name, values, nan_to_null=True) for name, values in figures.items()
    )


def pooled_ratio(totals: Sequence[pl.DataFrame], confidence: float) -> pl.DataFrame:
    """`with_ratio` over imputations, each with the same rows. The totals are their means.

    The limits and the test come from the mean of the imputations' Poisson tails. That is Rubin's
    interval where deaths are many, stays valid where they are few, and is exact if all agree.
    """
    each = {name: np.array([own[name].to_numpy() for own in totals], float) for name in _TOTALS}
    means = pl.DataFrame({name: values.mean(axis=0) for name, values in each.items()})
    result = with_ratio(means.with_columns(pl.col("n").round().cast(pl.Int64)), confidence)
    if len(totals) == 1:
        return result
    observed, expected = each["observed"], each["expected"]
    share = (expected > 0) / np.maximum((expected > 0).sum(axis=0), 1)

    def at_least(deaths: Floats, ratio: Floats | float) -> Floats:
        chances = np.where(deaths > 0, gammainc(np.maximum(deaths, 1e-300), ratio * expected), 1)
        return np.sum(share * chances, axis=0)

    def ratio_at(deaths: Floats, chance: float) -> Floats:
        low, high = np.full((2, means.height), [[-50.0], [50.0]])
        for _ in range(60):  # bisection of the logarithm
            middle = (low + high) / 2
            is_above = at_least(deaths, np.exp(middle)) > chance
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        return np.where(low > -50, np.exp(low), 0)

    tail = (1 - confidence) / 2
    at_most = np.sum(share * gammaincc(observed + 1, expected), axis=0)
    figures = {
        "lower": ratio_at(observed, tail),
        "upper": ratio_at(observed + 1, 1 - tail),
        "p_value": np.minimum(1, 2 * np.minimum(at_least(observed, 1), at_most)),
    }
    return result.with_columns(
        pl.when(pl.col("expected") > 0).then(pl.Series(values)).alias(name)
        for name, values in figures.items()
    )


def _whole_labels(below: str, cuts: Sequence[int]) -> list[str]:
    inner = [f"{first}-{after - 1}" for first, after in itertools.pairwise(cuts)]
    return [f"{below} {cuts[0]}", *inner, f"{cuts[-1]}+"] if cuts else []


def _follow_up_labels(cuts: Sequence[float]) -> list[str]:
    inner = [f"{first:g}-{last:g}" for first, last in itertools.pairwise([0, *cuts])]
    return [*inner, f"{cuts[-1]:g}+"] if cuts else []
