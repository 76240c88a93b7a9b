"""The years of a table: those fitted, shock years, gaps, and years past the counts."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal, Self

import numpy as np

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

_FADING_YEARS = 15  # by then, a group keeps about a third of its own trend


class Status(IntEnum):
    """Where a row's rate comes from. A row takes the highest that applies."""

    GIVEN = 0
    OBSERVED = 1
    FITTED = 2
    EXTRAPOLATED = 3
    PREDICTED = 4
    CARRIED = 5


@dataclass(frozen=True)
class YearOptions:
    last_year: int | None = None
    future: Literal["carry", "project"] = "carry"
    trend_years: int = 10
    shock_years: Collection[int] = ()
    shock_rates: Literal["observed", "trend"] = "observed"


@dataclass(frozen=True)
class Calendar:
    """Each year of the table as a weighted sum of the log rates of the years with data."""

    years: Integers
    have: Integers  # the years with data
    ordinary: Flags  # which of those are not shock years
    weights: Floats  # [year, year with data]; in a projection, a group's own trend fades
    shared_weights: Floats  # with no fading: for the trend that all groups share
    status: Integers  # [year]; 0 for a year that keeps its own rates
    nearest: Integers  # [year]: the year with data whose population stands for it
    offset: Floats | None = None  # added to every group's log rates: [year, age]

    @classmethod
    def plan(cls, have: Integers, options: YearOptions, fill_gaps: bool) -> Self:
        ordinary = ordinary_years(have, options)
        own = ordinary | (options.shock_rates == "observed")
        past = np.arange(have[-1] + 1, (options.last_year or 0) + 1)
        years = np.append(np.arange(have[0], have[-1] + 1) if fill_gaps else have, past)
        weights, status = np.zeros((2, len(years), len(have))), np.zeros(len(years), np.int64)
        # A shock is never carried forward: the last row that follows the trend is.
        carried = int(np.searchsorted(years, have[ordinary][-1] if own.all() else have[-1]))
        for row, year in enumerate(years.tolist()):
            if year in have[own]:
                weights[:, row] = have == year
            elif year > have[-1] and options.future == "carry":
                weights[:, row], status[row] = weights[:, carried], Status.CARRIED
            else:
                known, span = have[ordinary], options.trend_years
                weights[0, row, ordinary] = _trend(known, _faded(known[-1], year), span)
                weights[1, row, ordinary] = _trend(known, year, span)
                status[row] = Status.EXTRAPOLATED
        nearest = np.abs(years[:, None] - have).argmin(axis=1)
        nearest[status == Status.CARRIED] = nearest[carried]
        return cls(years, have, ordinary, weights[0], weights[1], status, nearest)

    @property
    def on_trend(self) -> Flags:
        """The years whose rates are interpolated or projected."""
        return np.asarray(np.count_nonzero(self.weights, axis=1) > 1)

    def sharing_trend(self, rates: Floats, people: Floats, open_from: int | None = None) -> Self:
        """As its own trend fades, each group takes up the mean of all (Li and Lee 2005).

        `people` weights the groups. From the age at position `open_from`, no counts give an age a
        trend of its own, so it lies between that of the age before and none.
        """
        difference = self.shared_weights - self.weights
        used = np.asarray(difference.any(axis=0))
        if not used.any():
            return self
        logs = _logs(rates[:, used])
        share = people * ~np.isnan(logs).any(axis=(1, 2))
        mean = np.tensordot(share / max(share.sum(), 1e-300), np.nan_to_num(logs), 1)
        offset = difference[:, used] @ mean
        if open_from:
            edge = offset[:, open_from - 1 : open_from]
            offset[:, open_from:] = offset[:, open_from:].clip(edge.clip(max=0), edge.clip(min=0))
        return replace(self, offset=offset)

    def following_cohorts(self, effect_in: Callable[[Integers], Floats]) -> Self:
        """Keep cohort effects, [year, age], out of each age's trend, and with their own cohorts."""
        times = np.rint(self.shared_weights @ self.have).astype(np.int64)
        offset = effect_in(times) - self.weights @ effect_in(self.have)
        return replace(self, offset=offset if self.offset is None else offset + self.offset)

    def held_year(self, options: YearOptions) -> int | None:
        """If the table ends on a shock's own rates, the year to keep for life in their place."""
        if self.status[-1] or self.years[-1] not in options.shock_years:
            return None
        return max(set(self.years[self.status == 0].tolist()) - set(options.shock_years))

    def rates(self, rates: Floats) -> Floats:
        """[stratum, year with data, age] to [stratum, year, age]."""
        result = rates[:, self.weights.argmax(axis=1)]
        if (mixed := self.on_trend).any():
            used = self.weights[mixed].any(axis=0)
            logs = self.weights[np.ix_(mixed, used)] @ _logs(rates[:, used])
            result[:, mixed] = np.exp(logs if self.offset is None else logs + self.offset[mixed])
        return result


def _logs(rates: Floats) -> Floats:
    if (rates <= 0).any():
        raise InputError(
            "A trend needs rates above zero, and this table has ages with no deaths. "
            'Use method "penalised", or keep future = "carry" and shock_rates = "observed".'
        )
    return np.log(rates)


def _faded(last: int, year: int) -> float:
    """The year that a group's own trend reaches, as it gives way to the shared one."""
    if year <= last:
        return year
    return float(last + np.exp(-((np.arange(year - last) / _FADING_YEARS) ** 2)).sum())


def ordinary_years(have: Integers, options: YearOptions) -> Flags:
    """Which of the years with data are not shock years."""
    if absent := sorted(set(options.shock_years) - set(have.tolist())):
        raise InputError(
            f'"shock_years" has {listing(absent)}, but the table has no data then. Take it out.'
        )
    ordinary = ~np.isin(have, list(options.shock_years))
    if not ordinary.any():
        raise InputError('Every year is in "shock_years", which leaves no trend. Take some out.')
    return ordinary


def _trend(known: Integers, year: float, span: int) -> Floats:
    """Weights that interpolate, or run on from the nearer end along its least-squares slope."""
    if known[0] < year < known[-1]:
        return np.array([np.interp(year, known, row) for row in np.eye(len(known))])
    if len(known) < 2:
        raise InputError(
            "A trend needs two or more years that are not shock years. Add years, or keep "
            'future = "carry" and shock_rates = "observed".'
        )
    end = known[-1] if year > known[-1] else known[0]
    distance = np.abs(known - end)
    recent = distance <= max(span - 1, np.sort(distance)[1])
    centred = (known - known[recent].mean()) * recent
    return (known == end) + (year - end) * centred / (centred @ centred)
