"""Tables that keep their input's own ages: observed from counts, or ready-made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import gammaincinv

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.lifetable_models.inequality import Contrasts
from lifeledger.lifetable_models.kannisto import USUAL_SLOPE, fit_kannisto, stationary_person_years
from lifeledger.lifetable_models.schedule import Errors, Schedule
from lifeledger.lifetable_models.strata import ALL, Strata, sum_strata
from lifeledger.lifetable_models.years import Calendar, Status


@dataclass(frozen=True)
class Tally:
    """The counts behind an observed table. Arrays are [stratum, year, age]."""

    deaths: Floats  # each band's, repeated at all its ages
    person_years: Floats
    starts: Flags
    cell_deaths: Floats  # of the groups alone, at the ages where the input's bands start
    members: sparse.csr_array

    def noise(self, random: np.random.Generator) -> Floats:
        """A draw of each band's deaths over their number. Totals move with their groups."""
        deaths = sum_in_bands(sum_strata(self.members, random.gamma(self.cell_deaths)), self.starts)
        return np.divide(deaths, self.deaths, out=np.ones_like(deaths), where=self.deaths > 0)


@dataclass(frozen=True)
class BandedTable:
    """Arrays are [stratum, year with data, age], and a band's rate is repeated at all its ages."""

    strata: Strata
    ages: Integers
    rates: Floats
    starts: Flags
    plan: Calendar
    tally: Tally | None
    diagnostics: Sequence[Diagnostic] = ()
    closed: Flags | None = None  # the cells that come from Kannisto's curve

    def with_closure(self, stop: int | None = None) -> Self:
        """Replace each open band by single ages. `stop` ends a last band that is not open."""
        rates = self.rates.reshape(-1, len(self.ages)).copy()
        starts = self.starts.reshape(rates.shape)
        closed, fell_back = np.zeros_like(starts), 0
        layouts, layout_of = np.unique(starts, axis=0, return_inverse=True)
        for number, layout in enumerate(layouts):
            tables = np.flatnonzero((layout_of.ravel() == number) & ~np.isnan(rates[:, 0]))
            if not tables.size:
                continue
            bands, band_rates = self.ages[layout], rates[np.ix_(tables, layout)]
            if self.tally:
                weights = self.tally.person_years.reshape(rates.shape)[np.ix_(tables, layout)]
            else:
                weights = stationary_person_years(bands, band_rates)
            if stop is not None:  # an open band that has nobody in it
                bands = np.append(bands, stop)
                band_rates, weights = (np.pad(x, [(0, 0), (0, 1)]) for x in (band_rates, weights))
            curves = fit_kannisto(bands, band_rates, weights, counted=self.tally is not None)
            old = self.ages >= bands[-1]
            rates[np.ix_(tables, old)] = curves.rates(self.ages[old])
            closed[np.ix_(tables, old)] = True
            fell_back += int(curves.fell_back.sum())
        diagnostics = [_fallback(fell_back)] if fell_back else []
        return replace(
            self,
            rates=rates.reshape(self.rates.shape),
            starts=(starts | closed).reshape(self.rates.shape),
            closed=closed.reshape(self.rates.shape),
            diagnostics=[*self.diagnostics, *diagnostics],
        )

    @cached_property
    def calendar(self) -> Calendar:
        people = np.ones(len(self.strata))
        if self.tally:
            people = (self.tally.person_years * self.tally.starts).sum(axis=(1, 2))
        is_group = (self.strata.codes != ALL).all(axis=1) & ~np.isnan(self.rates).all(axis=(1, 2))
        return self.plan.sharing_trend(self.rates, people * is_group if is_group.any() else people)

    @cached_property
    def schedule(self) -> Schedule:
        calendar, tally = self.calendar, self.tally
        widths = band_widths(self.starts)[:, calendar.nearest]
        status = np.full(self.rates.shape, Status.OBSERVED if tally else Status.GIVEN)
        if self.closed is not None:
            status[self.closed] = Status.EXTRAPOLATED
        people = None
        if tally:
            people = (tally.person_years * tally.starts).sum(axis=2)[:, calendar.nearest]
        return Schedule(
            self.strata,
            calendar.years,
            self.ages,
            calendar.rates(self.rates),
            widths,
            fraction=np.where((self.ages == 0) & (widths == 1), 0.1, 0.5) if tally else None,
            status=np.maximum(status[:, calendar.nearest], calendar.status[:, None]),
            people=people,
        )

    def draw(self, random: np.random.Generator) -> Floats:
        return self.calendar.rates(self.rates * (self.tally.noise(random) if self.tally else 1))

    def errors(self, confidence: float, contrasts: Contrasts | None) -> Errors | None:
        """Exact Poisson limits for rates, and Chiang's variance.

        A rate on a trend counts as resting on the deaths that would give its variance.
        """
        if not self.tally:
            return None
        nearest, rates = self.calendar.nearest, self.schedule.rates
        deaths = self.tally.deaths[:, nearest]
        if (mixed := self.calendar.on_trend).any():
            each = 1 / np.maximum(self.tally.deaths, 1e-300)
            deaths[:, mixed] = 1 / (self.calendar.weights[mixed] ** 2 @ each)
        tail, (counts, count_of) = (1 - confidence) / 2, np.unique(deaths, return_inverse=True)
        lower, upper = np.nan_to_num(gammaincinv(counts, tail)), gammaincinv(counts + 1, 1 - tail)
        people = np.where(np.isnan(rates), np.nan, self.tally.person_years[:, nearest])
        per_death = np.divide(rates, deaths, out=1 / people, where=deaths > 0)
        variance = self._chiang_variance(deaths)
        if contrasts:
            of_contrasts = contrasts.independent_variance(variance[..., 0])
        return Errors(
            lower[count_of].reshape(deaths.shape) * per_death,
            upper[count_of].reshape(deaths.shape) * per_death,
            np.sqrt(variance),
            np.sqrt(of_contrasts) if contrasts else None,
        )

    def _chiang_variance(self, deaths: Floats) -> Floats:
        """Var e(x) = ((1 - a) n + e(next))^2 Var q + (1 - q)^2 Var e(next) (Chiang 1984).

        Var q = q^2 (1 - q) / deaths. In the open band, and in a closure that stands for it,
        Var e = e^2 / deaths.
        """
        columns, widths = self.schedule.columns, self.schedule.widths
        top = np.isinf(widths)
        if self.closed is not None:
            top |= self.closed[:, self.calendar.nearest]
        per_death = np.divide(1, deaths, out=np.zeros_like(deaths), where=deaths > 1e-200)
        variance = np.where(top, columns.expectancy**2 * per_death, 0.0)
        lost = np.where(top, 0, widths) - columns.lived  # (1 - a) n q
        for age in range(len(self.ages) - 2, -1, -1):
            dying, following = columns.dying[..., age], columns.expectancy[..., age + 1]
            own = (lost[..., age] + dying * following) ** 2 * (1 - dying) * per_death[..., age]
            summed = own + (1 - dying) ** 2 * variance[..., age + 1]
            variance[..., age] = np.where(top[..., age], variance[..., age], summed)
        return variance


def band_widths(starts: Flags) -> Floats:
    position = np.arange(starts.shape[-1], dtype=float)
    later = np.concatenate(
        [np.where(starts, position, np.inf)[..., 1:], np.full((*starts.shape[:-1], 1), np.inf)], -1
    )
    following = np.minimum.accumulate(later[..., ::-1], axis=-1)[..., ::-1]
    return np.where(starts, following - position, 0.0)


def sum_in_bands(values: Floats, starts: Flags) -> Floats:
    """Each band's sum, repeated at all its ages."""
    starts = starts.copy()
    starts[..., 0] = True
    band = np.cumsum(starts.ravel()) - 1
    return np.bincount(band, values.ravel())[band].reshape(values.shape)


def _fallback(tables: int) -> Diagnostic:
    return Diagnostic(
        "closure_fallback",
        tables,
        "warning",
        f"In {tables:,} tables the oldest rates do not rise as Kannisto's curve does, so its slope "
        f"was fixed at {USUAL_SLOPE} and only its level fitted. Check the oldest rows.",
    )
