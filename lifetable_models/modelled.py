"""A smoothed table: a method's fits joined over sexes and years, with rows for all groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from lifeledger.lifetable_models.anomalies import PLATEAU_FROM
from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.delta_method import Propagation
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.inequality import Contrasts
from lifeledger.lifetable_models.life_columns import fraction_lived, single_ages
from lifeledger.lifetable_models.methods.birth_cohort import (
    CohortTerm,
    WithCohorts,
    refuse_one_year,
)
from lifeledger.lifetable_models.methods.interface import Method, MethodOptions, RateFit
from lifeledger.lifetable_models.population import person_years_by_age
from lifeledger.lifetable_models.schedule import Errors, Schedule
from lifeledger.lifetable_models.strata import Strata, sum_strata
from lifeledger.lifetable_models.years import Calendar, Status, YearOptions, ordinary_years


@dataclass(frozen=True)
class Submodel:
    """One fit, and the strata and years of the counts that it covers."""

    strata: Integers
    years: Integers
    sex: str | None
    label: str | None
    fit: RateFit


@dataclass(frozen=True)
class ModelledTable:
    counts: CountGrid
    method: Method
    submodels: Sequence[Submodel]
    calendar: Calendar
    has_counts: bool = True  # false if the counts were made up from a ready-made table

    @classmethod
    def fit(
        cls,
        counts: CountGrid,
        method: Method,
        options: MethodOptions,
        years: YearOptions,
        apart: bool = False,
    ) -> Self:
        """Fit the ordinary years together, and each shock year alone so that no trend sees it.

        Overlapping periods share deaths, so they are fitted `apart`.
        """
        calendar = Calendar.plan(counts.years, years, fill_gaps=not method.from_survivors)
        ordinary = ordinary_years(counts.years, years)
        if options.birth_cohort:
            refuse_one_year(int(ordinary.sum()))
        together = ordinary & (not apart)
        periods = [np.flatnonzero(together)] * (not apart) + [*np.flatnonzero(~together)[:, None]]
        sexes = counts.strata.column("sex").to_list()
        submodels = []
        for sex in dict.fromkeys(sexes) if method.by_sex else [None]:
            strata = np.flatnonzero([sex in (None, each) for each in sexes])
            for period in periods:
                year = "" if together[period[0]] else str(counts.years[period[0]])
                label = " ".join(filter(None, [sex, year])) or None
                part = counts.part(strata, period)
                if not part.usable_deaths.any():
                    raise InputError(
                        f"The counts{f' ({label})' if label else ''} have no deaths to fit. "
                        "Add years or ages, or check the column of deaths."
                    )
                submodels.append(Submodel(strata, period, sex, label, method.fit(part, options)))
        table = cls(counts, method, submodels, calendar)
        return table._with_shared_trend() if calendar.on_trend.any() else table

    def _with_shared_trend(self) -> Self:
        counts, rates = self.counts, self.fitted_rates
        people = counts.person_years.sum(axis=(1, 2))
        open_from = int(counts.stops[~counts.is_open].max(initial=counts.ages[0]) - counts.ages[0])
        if (cohorts := self.cohorts) is None:
            return replace(self, calendar=self.calendar.sharing_trend(rates, people, open_from))
        slope = 1 - rates[:, self.submodels[0].years[-1]].mean(axis=0)

        def effect_in(years: Integers) -> Floats:
            return cohorts.at(years) * slope

        smooth = rates / np.exp(effect_in(counts.years))
        calendar = self.calendar.sharing_trend(smooth, people, open_from)
        return replace(self, calendar=calendar.following_cohorts(effect_in))

    @property
    def cohorts(self) -> CohortTerm | None:
        """The effects of year of birth, if the ordinary years' fit found any."""
        model = self.submodels[0].fit.model
        return model.term if isinstance(model, WithCohorts) else None

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return [
            replace(d, model=each.label) for each in self.submodels for d in each.fit.diagnostics
        ]

    @cached_property
    def fitted_rates(self) -> Floats:
        """The rates of the counts' own strata and years."""
        return self._joined([each.fit.model.rates for each in self.submodels])

    @cached_property
    def fitted_deaths(self) -> Floats:
        """The deaths that the fit expects in each cell of the counts."""
        if (given := [each.fit.fitted_deaths for each in self.submodels])[0] is not None:
            return self._joined([each for each in given if each is not None])
        return self.implied_deaths

    @cached_property
    def implied_deaths(self) -> Floats:
        """The deaths that the table's single ages give in each cell of the counts."""
        by_age = self.person_years * np.nan_to_num(self.fitted_rates)
        return by_age @ self.counts.covers.T * self.counts.present

    @cached_property
    def schedule(self) -> Schedule:
        counts, calendar, (strata, members) = self.counts, self.calendar, self._totals
        rates = self._with_totals(self.fitted_rates)
        people = members @ counts.person_years.sum(axis=2)[:, calendar.nearest]
        counted = counts.present[:, calendar.nearest] & (~counts.is_open)
        counted_ages = sum_strata(members, counted @ counts.covers) > 0
        status = np.where(counted_ages, Status.FITTED, Status.EXTRAPOLATED)
        status[people == 0] = Status.PREDICTED
        return Schedule(
            strata,
            calendar.years,
            counts.ages,
            rates,
            widths=np.broadcast_to(single_ages(len(counts.ages)), rates.shape),
            fraction=fraction_lived(rates, counts.ages[0], strata.male_share()),
            status=np.maximum(status, calendar.status[:, None]),
            people=people if self.has_counts else None,
        )

    def draw(self, random: np.random.Generator) -> Floats:
        return self._with_totals(self.draw_fitted(random))

    def draw_fitted(self, random: np.random.Generator) -> Floats:
        return self._joined([each.fit.model.draw(random) for each in self.submodels])

    def errors(self, confidence: float, contrasts: Contrasts | None) -> Errors | None:
        if not self.has_counts:
            return None
        propagation = Propagation(self.schedule, self._totals[1], self._weights, contrasts)
        for submodel in self.submodels:
            for directions in submodel.fit.model.directions():
                weights = self.calendar.weights[:, submodel.years]
                parts = [submodel.strata[part] for part in directions.parts]
                propagation.add(parts, weights, directions.changes, directions.unit_size)
        return propagation.errors(confidence, log_scale=not self.method.from_survivors)

    @cached_property
    def _totals(self) -> tuple[Strata, sparse.csr_array]:
        return self.counts.strata.with_totals()

    @cached_property
    def person_years(self) -> Floats:
        return person_years_by_age(self.counts, self.fitted_rates)

    @cached_property
    def _weights(self) -> Floats:
        """Person-years, with a trace that decides the mean at ages where no group has anyone."""
        people = self.person_years
        weights = people + 1e-12 * people.sum(axis=2, keepdims=True) + 1e-20
        known = ~np.isnan(self.calendar.rates(self.fitted_rates))
        return weights[:, self.calendar.nearest] * known

    @cached_property
    def _total_weights(self) -> Floats:
        total = sum_strata(self._totals[1], self._weights)
        return np.where(total > 0, total, np.nan)

    def _with_totals(self, fitted: Floats) -> Floats:
        """Rates for every year, then for all groups: their population-weighted mean.

        At the oldest ages few or no counts hold a curve up, so there it may level off but not fall.
        """
        rates = self.calendar.rates(fitted)
        result = (
            sum_strata(self._totals[1], self._weights * np.nan_to_num(rates)) / self._total_weights
        )
        result[: len(rates)] = rates
        oldest = result[..., np.searchsorted(self.counts.ages, PLATEAU_FROM) :]
        np.maximum.accumulate(oldest, axis=-1, out=oldest)
        return result

    def _joined(self, parts: Sequence[Floats]) -> Floats:
        joined = np.empty((*self.counts.deaths.shape[:2], parts[0].shape[-1]))
        for submodel, part in zip(self.submodels, parts, strict=True):
            joined[np.ix_(submodel.strata, submodel.years)] = part
        return joined
