"""Weibull cure models (Lambert et al. 2007).

With Su(t) = exp(-lambda t^gamma) and a cure fraction p, net survival is p + (1 - p) Su in the
mixture model, and p^(1 - Su) in the other. There are three linear predictors: a = link(p),
log lambda and log gamma. The last two act through y = log lambda + gamma log t, so each hazard is
differentiated by a and y, and `_Rows` carries that to the parameters.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logit

from lifeledger.estimation.excess.baselines.baseline import (
    FIRST_INSTANT,
    Baseline,
    HazardAtTime,
    Predictors,
    refuse_deaths_at_diagnosis,
)
from lifeledger.estimation.excess.cohort import Columns, Covariates, ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.terms import Derivatives, ExcessTerms, Parameter, cross_product
from lifeledger.lifetable_models.grid import Floats, Integers

Link = Literal["logit", "log_log", "identity"]

_BLOCK = 1 << 13
_HIGHEST_Y = 30.0  # Su is 0 long before
_AT_THE_EDGE = 1e-3  # a cure fraction this near 0 or 1
_PARTS = ("cure", "scale", "shape")
_AT_THE_LIMIT = (
    "The likelihood is highest at infinity in {}: for some patients the cure fraction is 0 or 1, "
    "or follow-up is too short to show it. The estimates are where the search stopped. Join "
    "levels, or use a baseline without cure."
)


class _Partials(NamedTuple):
    """A function of a and y, with its derivatives by them."""

    value: Floats
    a: Floats
    y: Floats
    aa: Floats
    ay: Floats
    yy: Floats


def _minus_log_cure(a: Floats, link: Link) -> tuple[Floats, Floats, Floats]:
    """-log p and its first two derivatives. NaN where p is no probability."""
    if link == "log_log":
        value = np.exp(a)
        return value, value, value
    if link == "logit":
        uncured = expit(-a)
        return np.log1p(np.exp(-a)), -uncured, uncured * (1 - uncured)
    cured = np.where((a > 0) & (a < 1), a, np.nan)
    return -np.log(cured), -1 / cured, cured**-2


@dataclass(frozen=True)
class _Rows:
    """Some patients, each at one time, under given parameters."""

    designs: tuple[Floats, Floats, Floats]
    stretch: Floats  # gamma log t, which is the derivative of y by log gamma
    cumulative: _Partials
    log_hazard: _Partials | None

    def slope(self, of: _Partials) -> Floats:
        cure, scale, shape = self.designs
        by_shape = of.y * self.stretch + (of is self.log_hazard)
        return np.vstack([cure * of.a, scale * of.y, shape * by_shape])

    def curvature(self, of: _Partials, weight: Floats) -> Floats:
        cure, scale, shape = self.designs
        through_y = np.vstack([scale, shape * self.stretch])
        mixed = cross_product(cure, weight * of.ay, through_y)
        within = cross_product(through_y, weight * of.yy, through_y)
        own = slice(len(scale), None)
        within[own, own] += cross_product(through_y[own], weight * of.y, shape)
        return np.block([[cross_product(cure, weight * of.aa, cure), mixed], [mixed.T, within]])

    def total(self, weight: Floats) -> Derivatives:
        of = self.cumulative
        gradient = self.slope(of) @ weight
        return Derivatives(float(weight @ of.value), gradient, self.curvature(of, weight))


@dataclass(frozen=True)
class WeibullCureHazard(Baseline):
    """The parameters are those of a, log lambda and log gamma, each with its intercept first."""

    mixture: bool
    link: Link
    parameters: tuple[Parameter, ...]
    proportional = ()
    has_cure = True
    has_several_peaks = True

    def starts(self, cohort: ExcessCohort) -> list[Floats]:
        at_risk = float(cohort.weight @ (cohort.exit - cohort.entry))
        uncured = cohort.crude_excess_rate * at_risk / float(cohort.patient_weight.sum())
        cured = float(np.clip(1 - 1.15 * uncured, 0.05, 0.95))
        (median,) = cohort.quantiles_at_death(cohort.exit, np.array([0.5]))
        parts = [each.part for each in self.parameters]
        starts = []
        for p, rate, shape in ((cured, 0.7, 1), (cured / 3, 0.2, 0.7), ((1 + cured) / 2, 1.5, 1.3)):
            linked = {"logit": logit(p), "log_log": np.log(-np.log(p)), "identity": p}[self.link]
            start = np.zeros(len(parts))
            intercepts = linked, np.log(rate) - shape * np.log(median), np.log(shape)
            start[[parts.index(each) for each in _PARTS]] = intercepts
            starts.append(start)
        return starts

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], ExcessTerms]:
        refuse_deaths_at_diagnosis(cohort, "a Weibull")

        def blocks(
            patients: Integers, times: Floats, sign: int
        ) -> list[tuple[tuple[Floats, Floats, Floats], Floats, Floats]]:
            return [
                (_designs(cohort.covariates.take(own)), np.log(times[own]), sign * weight[own])
                for own in np.split(patients, range(_BLOCK, patients.size, _BLOCK))
            ]

        weight = cohort.weight
        dead = blocks(cohort.deaths, cohort.exit, 1)
        alive = np.flatnonzero((weight > 0) & ~cohort.died & (cohort.exit > 0))
        late = np.flatnonzero((weight > 0) & (cohort.entry > 0))
        others = blocks(alive, cohort.exit, 1) + blocks(late, cohort.entry, -1)

        def terms(parameters: Floats) -> ExcessTerms:
            rows = [self._rows(parameters, *each[:2], with_hazard=True) for each in dead]
            hazards = [(each, each.log_hazard) for each in rows if each.log_hazard]

            def curvature(weight: Floats) -> Floats:
                parts = np.split(weight, range(_BLOCK, weight.size, _BLOCK))
                pairs = zip(hazards, parts, strict=True)
                return reduce(add, (own.curvature(of, part) for (own, of), part in pairs))

            def accrue() -> Derivatives:
                totals = [own.total(block[2]) for own, block in zip(rows, dead, strict=True)]
                totals += [self._rows(parameters, *each[:2]).total(each[2]) for each in others]
                return reduce(add, totals)

            log_hazard = np.concatenate([of.value for _, of in hazards])
            slope = np.hstack([own.slope(of) for own, of in hazards])
            return ExcessTerms(log_hazard, slope, curvature, accrue)

        return terms

    def bind_cumulative(self, covariates: Covariates, times: Floats) -> CumulativeFunction:
        designs, begun = _designs(covariates), times > 0
        log_time = np.log(np.where(begun, times, 1))

        def by_patient(parameters: Floats) -> CumulativeHazard:
            rows = self._rows(parameters, designs, log_time)
            of = rows.cumulative
            return CumulativeHazard(
                of.value * begun,
                rows.slope(of) * begun,
                lambda weight: rows.curvature(of, weight * begun),
            )

        return by_patient

    def predictors(self, cohort: ExcessCohort) -> Predictors:
        designs = _designs(cohort.covariates.take(cohort.deaths))
        # With no covariate on the cure fraction the link makes no difference, but is not compared.
        return Predictors(f"Weibull cure {self.mixture} {self.link}", block_diag(*designs))

    def obstacle(self, parameters: Floats, cohort: ExcessCohort) -> str | None:
        design = _designs(cohort.covariates)[0]
        cured = parameters[: len(design)] @ design
        if self.link != "identity" or not np.minimum(cured, 1 - cured).min() < _AT_THE_EDGE:
            return None
        return (
            "With the identity link, the likelihood is highest where some patients' cure fraction "
            'is not between 0 and 1. Set link = "logit", and get differences in the cure fraction '
            'from "contrasts".'
        )

    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        log_time = np.log(np.where(times > 0, times, 1))
        return self._rows(parameters, _designs(covariates), log_time).cumulative.value * (times > 0)

    def at_times(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[HazardAtTime]:
        designs, none = _designs(covariates), np.empty((0, covariates.size))
        for time in times:
            log_time = np.log([max(time, FIRST_INSTANT)]) if time < np.inf else np.array([1e9])
            rows = self._rows(parameters, designs, log_time, with_hazard=True)
            assert rows.log_hazard is not None
            hazard, cumulative = np.exp(rows.log_hazard.value), rows.cumulative.value * (time > 0)
            if slopes:
                of_hazard = rows.slope(rows.log_hazard) * hazard
                of_cumulative = rows.slope(rows.cumulative) * (time > 0)
                yield HazardAtTime(hazard, cumulative, of_hazard, of_cumulative)
            else:
                yield HazardAtTime(hazard, cumulative, none, none)

    def _rows(
        self,
        parameters: Floats,
        designs: tuple[Floats, Floats, Floats],
        log_time: Floats,
        with_hazard: bool = False,
    ) -> _Rows:
        own = np.split(parameters, np.cumsum([len(each) for each in designs[:2]]))
        a, log_scale, log_shape = (np.dot(*each) for each in zip(own, designs, strict=True))
        stretch = np.exp(log_shape) * log_time
        y = np.minimum(log_scale + stretch, _HIGHEST_Y)
        u, (theta, theta_a, theta_aa) = np.exp(y), _minus_log_cure(a, self.link)
        surviving, failed = np.exp(-u), -np.expm1(-u)
        density = u * surviving  # of the uncured, in y
        if self.mixture:
            cured, uncured = np.exp(-theta), -np.expm1(-theta)
            # The derivatives of 1 - p, by which 1 - survival is (1 - p)(1 - Su).
            first, second = cured * theta_a, cured * (theta_aa - theta_a**2)
            survival = cured + uncured * surviving
            by_a, by_y = first * failed / survival, uncured * density / survival
            cumulative = _Partials(
                -np.log(survival),
                by_a,
                by_y,
                second * failed / survival + by_a**2,
                first * density / survival + by_a * by_y,
                by_y * (1 - u + by_y),
            )
        else:
            uncured, first, second = theta, theta_a, theta_aa
            by_y = theta * density
            cumulative = _Partials(
                theta * failed, first * failed, by_y, second * failed, first * density,
                by_y * (1 - u),
            )  # fmt: skip
        if not with_hazard:
            return _Rows(designs, stretch, cumulative, None)
        # The hazard is `uncured` times the density in t and, in the mixture, over the survival.
        log_density, relative = y - u + log_shape - log_time, first / uncured
        parts = np.log(uncured) + log_density, relative, 1 - u, second / uncured - relative**2
        log_hazard = _Partials(*parts, 0 * u, -u)
        if self.mixture:
            log_hazard = _Partials(*map(add, log_hazard, cumulative))
        return _Rows(designs, stretch, cumulative, log_hazard)


def weibull_cure(
    cohort: ExcessCohort, mixture: bool = True, link: Link = "logit"
) -> WeibullCureHazard:
    """The main columns act on the cure fraction, and others, if any, on "scale" and "shape"."""
    parameters = []
    for part, columns in zip(_PARTS, _columns(cohort.covariates), strict=True):
        spreads = [1.0, *np.ptp(columns.values, axis=1).tolist()]
        parameters += [
            Parameter(part, name, spread, if_infinite=_AT_THE_LIMIT, column=column)
            for name, column, spread in zip(
                ("Intercept", *columns.names), (None, *columns.names), spreads, strict=True
            )
        ]
    return WeibullCureHazard(mixture, link, tuple(parameters))


def _columns(covariates: Covariates) -> list[Columns]:
    none = Columns.of(covariates.size)
    return [covariates.main, *(covariates.others.get(part, none) for part in _PARTS[1:])]


def _designs(covariates: Covariates) -> tuple[Floats, Floats, Floats]:
    ones = np.ones(covariates.size)
    cure, scale, shape = (np.vstack([ones, each.values]) for each in _columns(covariates))
    return cure, scale, shape
