"""The error of rates that follow a trend: the chance that mortality leaves it.

The level of log mortality is a random walk with drift (Lee and Carter 1992). Here the drift wanders
too, and each year has a passing shock of its own. The three variances come from the counts' own
history. Broad ages, and the levels of each dimension, depart from the common level in the same way.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.inequality import Contrasts
from lifeledger.lifetable_models.level import CommonBands, log_ratio
from lifeledger.lifetable_models.schedule import Errors, Schedule
from lifeledger.lifetable_models.strata import ALL, Strata
from lifeledger.lifetable_models.years import Calendar

# Prior medians of three standard deviations: a year's own shock, a lasting step, and the drift.
# Yearly gains have mostly been between 0 and 3%, and have kept their pace for a decade or two.
_COMMON, _OF_AGES, _OF_GROUPS = (0.012, 0.008, 0.009), (0.012, 0.012, 0.007), (0.005, 0.005, 0.003)
_PRIOR_SPREAD = 0.6  # of their logarithms
_DRIFT_MEMORY = 15  # years
_GRID = np.array(list(itertools.product(np.geomspace(0.001, 0.128, 8), repeat=3)))
_HISTORY, _MOST_SERIES = 30, 200  # years and levels that inform the variances
_BROAD_AGES, _THEIR_MIDDLES = np.array([0, 15, 45, 65, 80]), np.array([5, 30, 55, 72, 88])


@dataclass(frozen=True)
class Departure:
    """Log rates move by `loading` times a series over the years with this covariance."""

    loading: Floats  # [age]
    covariance: Floats  # [year on a trend, year on a trend]
    dimension: str | None = None  # if each of its levels has a series of its own

    @cached_property
    def root(self) -> Floats:
        """The symmetric one, which is unique, so that a seed means one thing."""
        values, vectors = np.linalg.eigh(self.covariance)
        return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T

    def series_of(self, strata: Strata) -> Integers:
        """The series that moves each row. Totals over the dimension have none: `ALL`."""
        return strata.code(self.dimension) if self.dimension else np.zeros(len(strata), np.int64)


@dataclass(frozen=True)
class TrendError:
    years: Integers  # positions of the calendar's years that follow a trend
    departures: Sequence[Departure]

    @classmethod
    def of(cls, bands: CommonBands, groups: Strata, ages: Integers, calendar: Calendar) -> Self:
        years, have = np.flatnonzero(calendar.on_trend), calendar.have
        used = calendar.ordinary & (np.cumsum(calendar.ordinary[::-1])[::-1] <= _HISTORY)
        history = _History.of(have[used])
        # A death counts by about the years that it takes, as it does in life expectancy.
        weight = np.maximum(85.0 - bands.starts, 5)
        deaths, expected = bands.deaths[:, used] * weight, bands.expected(used)[:, used] * weight
        sums = np.array([deaths, expected, expected * weight])  # the last is Poisson's variance
        level, noise = _series(sums.sum(axis=(1, 3))[:, None])
        shared = _forecast_errors(have, calendar.shared_weights[years])
        fading = np.interp(ages, [85, 110], [1, 0.4])
        common = np.tensordot(history.variances(level, noise, _COMMON), shared, 1)
        departures = [Departure(fading, common)]

        broad = np.searchsorted(_BROAD_AGES, bands.starts, side="right") - 1
        present = np.unique(broad)
        for each in present if len(present) > 1 else ():
            part = sums[..., broad == each].sum(axis=(1, 3))
            own, noise = _series(part[:, None])
            covariance = np.tensordot(history.variances(own - level, noise, _OF_AGES), shared, 1)
            near = np.interp(ages, _THEIR_MIDDLES[present], present == each)
            share = part[1].sum() / expected.sum()  # so that the common level stays as it is
            departures.append(Departure(fading * (near - share), covariance))

        apart = _forecast_errors(have, calendar.weights[years])
        for name, levels in zip(groups.dimensions, groups.levels, strict=True):
            if len(levels) > 1:
                by_level = np.zeros((len(levels), 3, used.sum()))
                np.add.at(by_level, groups.code(name), sums.sum(axis=3).swapaxes(0, 1))
                by_level = by_level.swapaxes(0, 1)
                peopled = np.flatnonzero((by_level[1] > 0).all(axis=1))
                own, noise = _series(by_level[:, peopled[:: 1 + len(peopled) // _MOST_SERIES]])
                variances = history.variances(own - level, noise, _OF_GROUPS)
                departures.append(Departure(fading, np.tensordot(variances, apart, 1), name))
        return cls(years, departures)

    def drawn(self, rates: Floats, strata: Strata, random: np.random.Generator) -> Floats:
        """The rates along one path that mortality might take."""
        change = np.zeros((len(strata), len(self.years), rates.shape[2]))
        for departure in self.departures:
            series = departure.series_of(strata)
            paths = random.standard_normal((series.max() + 1, len(self.years))) @ departure.root
            change += (paths[series] * (series != ALL)[:, None])[..., None] * departure.loading
        rates = rates.copy()
        rates[:, self.years] *= np.exp(change)
        return rates

    def widened(
        self, errors: Errors, schedule: Schedule, contrasts: Contrasts | None, confidence: float
    ) -> Errors:
        """Add this error to those of the fit, by the delta method."""
        years, columns = self.years, schedule.columns
        elasticity, surviving = columns.elasticity[:, years], 1 - columns.dying[:, years]
        of_rates, of_expectancy = np.zeros((2, *elasticity.shape))
        of_contrasts = None if errors.contrasts is None else errors.contrasts**2
        for departure in self.departures:
            moved = departure.series_of(schedule.strata) != ALL
            deviation = moved[:, None] * np.sqrt(np.maximum(departure.covariance.diagonal(), 0))
            change = deviation[..., None] * departure.loading
            of_rates += change**2
            change *= elasticity
            for age in range(change.shape[2] - 2, -1, -1):
                change[..., age] += surviving[..., age] * change[..., age + 1]
            of_expectancy += change**2
            if contrasts and of_contrasts is not None:
                at_first = np.nan_to_num(change[contrasts.members, :, 0])
                parts = contrasts.gradients[..., years] * at_first
                apart = departure.dimension == "deprivation"
                of_contrasts[..., years] += (parts**2).sum(2) if apart else parts.sum(2) ** 2

        rates, margin = schedule.rates[:, years], normal_quantile(confidence) * np.sqrt(of_rates)
        lower, upper = errors.rate_lower.copy(), errors.rate_upper.copy()
        with np.errstate(divide="ignore"):  # a lower limit of zero stays so
            lower[:, years] = rates / np.exp(np.hypot(np.log(lower[:, years] / rates), margin))
        upper[:, years] = rates * np.exp(np.hypot(np.log(upper[:, years] / rates), margin))
        expectancy = errors.expectancy.copy()
        expectancy[:, years] = np.sqrt(expectancy[:, years] ** 2 + of_expectancy)
        return Errors(
            lower, upper, expectancy, None if of_contrasts is None else np.sqrt(of_contrasts)
        )

    def variance_of_sum(self, deaths: Floats, ages: Integers, strata: Strata) -> Floats:
        """Of deaths, [stratum, year on a trend, band], summed over bands at these age positions."""
        return np.sum(
            [
                (deaths @ each.loading[ages]) ** 2
                * each.covariance.diagonal()
                * (each.series_of(strata) != ALL)[:, None]
                for each in self.departures
            ],
            axis=0,
        )


@dataclass(frozen=True)
class _History:
    """For each point of `_GRID`, the independent contrasts of a series that no line affects."""

    contrasts: Floats  # [point, year, contrast]
    spectrum: Floats  # their variances: [point, contrast]

    @classmethod
    def of(cls, years: Integers) -> Self:
        line = np.column_stack([np.ones(len(years)), years - years.mean()])
        beside = np.linalg.qr(line, mode="complete")[0][:, 2:]
        covariances = np.tensordot(_GRID**2, beside.T @ _kernels(years.astype(float)) @ beside, 1)
        spectrum, vectors = np.linalg.eigh(covariances)
        return cls(beside @ vectors, spectrum)

    def variances(self, series: Floats, noise: Floats, typical: Sequence[float]) -> Floats:
        """Squared posterior means of the three deviations, by the restricted likelihood."""
        total = self.spectrum[:, None] + noise[:, None]
        misfit = (np.log(total) + (series @ self.contrasts) ** 2 / total).sum(axis=(1, 2))
        misfit += ((np.log(_GRID / typical) / _PRIOR_SPREAD) ** 2).sum(axis=1)
        return np.average(_GRID, axis=0, weights=np.exp((misfit.min() - misfit) / 2)) ** 2


def _series(sums: Floats) -> tuple[Floats, Floats]:
    """Log ratios of deaths to those expected, [series, year], and their sampling variances."""
    deaths, expected, variance = sums
    return log_ratio(deaths, expected), ((variance + 1) / (expected + 1) ** 2).mean(axis=1)


def _kernels(times: Floats) -> Floats:
    """Covariances, valid for contrasts, of shocks, steps and an integrated autoregressive drift."""
    apart = np.abs(times[:, None] - times)
    memories = apart / _DRIFT_MEMORY
    same = apart < 1e-9
    return np.array([same, -apart / 2, -(_DRIFT_MEMORY**2) * (memories + np.expm1(-memories))])


def _forecast_errors(have: Integers, weights: Floats) -> Floats:
    """For each kernel, the covariance of a year's level less the weighted sum that predicts it.

    The weights follow a line, so they give the time too. As a group's own trend fades, that time
    stands still, and so does the error: groups do not part for ever.
    """
    errors = np.hstack([-weights, np.eye(len(weights))])
    return errors @ _kernels(np.concatenate([have, weights @ have])) @ errors.T
