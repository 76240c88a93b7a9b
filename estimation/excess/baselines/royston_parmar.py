"""Royston and Parmar's model: restricted cubic splines in log time for the log cumulative hazard.

    log H(t) = s(log t) + x.beta + sum over j of z[j] s[j](log t)

The hazard is H times the slope in log t, over t, so nothing is integrated. It can be negative: the
likelihood needs only the observed hazard to be positive at each death. With cure, the splines are
flat from the last knot (Andersson et al. 2011).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifeledger.estimation.excess.baselines.baseline import (
    FIRST_INSTANT,
    Baseline,
    HazardAtTime,
    Predictors,
    refuse_deaths_at_diagnosis,
)
from lifeledger.estimation.excess.baselines.log_linear import (
    covariate_parameters,
    proportional_columns,
    spline_parameters,
)
from lifeledger.estimation.excess.cohort import Covariates, ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.terms import Derivatives, ExcessTerms, Parameter, cross_product
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.grid import Floats

_LAST_CENTILE = 0.95  # of the times of death: with cure, the last inner knot
_TIMES_CHECKED = 100  # for a negative hazard
_BLOCK = 1 << 13


@dataclass(frozen=True)
class RestrictedSplines:
    """Cubic between the knots and linear outside them, or with `flat`, constant past the last.

    Each coefficient is the curve's value at a knot. A flat curve has none for its last but one.
    """

    knots: Floats
    flat: bool

    @property
    def places(self) -> Floats:
        return np.delete(self.knots, -2) if self.flat else self.knots

    def powers(self, points: Floats, slope: bool = False) -> Floats:
        """A basis of truncated powers, all but 1 and x being zero past the last knot."""
        below = np.maximum(self.knots[:, None] - points, 0)
        cubes = -3 * below * below if slope else below * below * below
        share = ((self.knots[1:-1] - self.knots[0]) / np.ptp(self.knots))[:, None]
        bends = cubes[1:-1] - share * cubes[-1] - (1 - share) * cubes[0]
        ones = np.ones(points.size)
        line = [0 * ones, ones] if slope else [ones, points]
        return np.vstack([*line[: 2 - self.flat], bends])

    @cached_property
    def _from_powers(self) -> Floats:
        return np.linalg.inv(self.powers(self.places)).astype(np.float64)

    def __call__(self, points: Floats, slope: bool = False) -> Floats:
        """[spline, point], or their derivatives."""
        return self._from_powers @ self.powers(points, slope)


@dataclass(frozen=True)
class RoystonParmarHazard(Baseline):
    """The parameters are those of s, beta, and those of each s[j], which is 0 at the first knot."""

    splines: RestrictedSplines
    time_splines: RestrictedSplines
    parameters: tuple[Parameter, ...]
    proportional: tuple[str, ...]
    has_cure: bool = False
    can_be_negative = True

    def starts(self, cohort: ExcessCohort) -> list[Floats]:
        """A Weibull hazard or, with cure, a rising curve, that accrues about the excess deaths."""
        places, shapes = self.splines.places, []
        if self.has_cure:
            slopes = self.splines.powers(places[:1], slope=True)[1:]
            shapes = list((self.splines.powers(places)[1:] / slopes)[[-1, 0]])
        rows = np.flatnonzero((cohort.weight > 0) & (cohort.exit > cohort.entry))
        rows = rows[:: 1 + rows.size // _BLOCK]  # a sample is enough to set the level
        weight, ends = cohort.weight[rows], (cohort.exit[rows], cohort.entry[rows])
        excess = cohort.crude_excess_rate * float(weight @ (ends[0] - ends[1]))
        at_exit, at_entry = (self.splines(np.log(np.maximum(each, FIRST_INSTANT))) for each in ends)
        starts = []
        for shape in shapes or [0.7 * places, places]:
            accrued = float(weight @ (np.exp(shape @ at_exit) - np.exp(shape @ at_entry)))
            level = np.log(excess / max(accrued, 1e-300))
            starts.append(np.pad(shape + level, (0, len(self.parameters) - shape.size)))
        return starts

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], ExcessTerms]:
        refuse_deaths_at_diagnosis(cohort, "a Royston-Parmar")
        deaths, covariates = cohort.deaths, cohort.covariates
        dead, log_time = covariates.take(deaths), np.log(cohort.exit[deaths])
        after_cure = self.has_cure & (log_time >= self.splines.knots[-1])
        if (after_cure & (cohort.population_rate[deaths] == 0)).any():
            raise InputError(
                "With cure = true there is no excess hazard from the last knot, but a patient "
                "whose population hazard is 0 dies there or later. Put the second of "
                '"boundary_knots" past the last death, or use a smoothed life table.'
            )
        design, rising = self._design(dead, log_time), self._design(dead, log_time, slope=True)
        counted = cohort.weight > 0
        alive = np.flatnonzero(counted & ~cohort.died & (cohort.exit > 0))
        late = np.flatnonzero(counted & (cohort.entry > 0))
        others = self._design(
            covariates.take(np.append(alive, late)),
            np.log(np.append(cohort.exit[alive], cohort.entry[late])),
        )
        weights = cohort.weight[deaths], np.append(cohort.weight[alive], -cohort.weight[late])

        def terms(parameters: Floats) -> ExcessTerms:
            log_cumulative, rise = parameters @ design, parameters @ rising
            slope = design * rise
            slope += rising

            def curvature(weight: Floats) -> Floats:
                # X slope' + X* X' - slope slope', where X* is the design's derivative by log t.
                through = cross_product(design, weight * (1 - rise), slope)
                return through - cross_product(rising, weight, slope - design)

            def accrue() -> Derivatives:
                of_dead = _exponential_sum(design, weights[0] * np.exp(log_cumulative))
                return of_dead + _exponential_sum(others, weights[1] * np.exp(parameters @ others))

            return ExcessTerms(log_cumulative - log_time, slope, curvature, accrue, rise)

        return terms

    def bind_cumulative(self, covariates: Covariates, times: Floats) -> CumulativeFunction:
        design = self._design(covariates, np.log(np.maximum(times, FIRST_INSTANT)))

        def by_patient(parameters: Floats) -> CumulativeHazard:
            value = np.where(times > 0, np.exp(parameters @ design), 0)
            slope = design * value
            return CumulativeHazard(value, slope, lambda each: cross_product(slope, each, design))

        return by_patient

    def predictors(self, cohort: ExcessCohort) -> Predictors:
        dead, times = cohort.covariates.take(cohort.deaths), cohort.exit[cohort.deaths]
        return Predictors("log cumulative hazard", self._design(dead, np.log(times)))

    def fitted_diagnostics(self, parameters: Floats, cohort: ExcessCohort) -> Iterator[Diagnostic]:
        curve, _, varying = self._unpack(parameters, cohort.covariates)
        first = min(self.splines.knots[0], np.log(cohort.last_time))
        times = np.exp(np.linspace(first, np.log(cohort.last_time), _TIMES_CHECKED))
        common = curve @ self.splines(np.log(times), slope=True)
        own = (varying @ self.time_splines(np.log(times), slope=True)[1:]).T
        weight, affected, when = cohort.patient_weight, 0.0, np.zeros(times.size, bool)
        for start in range(0, weight.size, _BLOCK):
            rows = start + np.flatnonzero(weight[start : start + _BLOCK])
            values = cohort.covariates.time_dependent.values[:, rows]
            negative = common[:, None] + own @ values < -1e-9
            affected += float(weight[rows] @ negative.any(axis=0))
            when |= negative.any(axis=1)
        if affected:
            share, names = affected / weight.sum(), cohort.covariates.time_dependent.names
            edges = np.flatnonzero(np.diff(when, prepend=False, append=False)).reshape(-1, 2)
            spans = [f"from {times[a]:.2g} to {times[b - 1]:.2g}" for a, b in edges]
            whom = f"{max(share, 0.01):.0%} of the patients"
            whom += f", by their {listing(names)}" * bool(names and share < 1)
            message = (
                f"The excess hazard is negative {listing(spans)} years after diagnosis for {whom}, "
                "so their net survival rises there. The life table may be too high for them, or "
                "the splines too flexible. Use fewer knots, a correction, or a spline baseline, "
                "whose hazard is always positive."
            )
            yield Diagnostic("negative_hazard", float(share), "warning", message)

    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        curve, effects, varying = self._unpack(parameters, covariates)
        log_time = np.log(np.maximum(times, FIRST_INSTANT))
        log = curve @ self.splines(log_time) + effects @ covariates.main.values
        if varying.size:
            curves = varying @ self.time_splines(log_time)[1:]
            log += np.sum(curves * covariates.time_dependent.values, axis=0)
        return np.where(times > 0, np.exp(log), 0)

    def at_times(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[HazardAtTime]:
        curve, effects, varying = self._unpack(parameters, covariates)
        main, modifiers = covariates.main.values, covariates.time_dependent.values
        level, none = effects @ main, np.empty((0, covariates.size))
        logs = np.log(np.maximum(times, FIRST_INSTANT))
        every = [
            (self.splines(logs, each), self.time_splines(logs, each)[1:]) for each in (False, True)
        ]
        for index, time in enumerate(times):
            now = slice(index, index + 1)
            at, bases = logs[now], [(own[:, now], other[:, now]) for own, other in every]
            log, rise = (curve @ own + (varying @ other).T[0] @ modifiers for own, other in bases)
            cumulative = np.exp(log + level)
            scale, cumulative = cumulative * np.exp(-at), cumulative * (time > 0)
            if not slopes:
                yield HazardAtTime(scale * rise, cumulative, none, none)
                continue
            design = _stack(bases[0][0], main, bases[0][1], modifiers)
            rising = _stack(bases[1][0], 0 * main, bases[1][1], modifiers)
            of_hazard = scale * (design * rise + rising)
            yield HazardAtTime(scale * rise, cumulative, of_hazard, design * cumulative)

    def _design(self, covariates: Covariates, log_time: Floats, slope: bool = False) -> Floats:
        """[parameter, row]: of log H, or of its derivative by log t."""
        main, modifiers = covariates.main.values, covariates.time_dependent.values
        design = np.empty((len(self.parameters), log_time.size))
        for first in range(0, log_time.size, _BLOCK):
            rows = slice(first, first + _BLOCK)
            own = self.splines(log_time[rows], slope)
            other = self.time_splines(log_time[rows], slope)[1:] if len(modifiers) else own
            design[:, rows] = _stack(own, main[:, rows] * (not slope), other, modifiers[:, rows])
        return design

    def _unpack(self, parameters: Floats, covariates: Covariates) -> tuple[Floats, Floats, Floats]:
        size = self.splines.places.size
        curve, effects, varying = np.split(parameters, [size, size + len(covariates.main.names)])
        return curve, effects, varying.reshape(-1, self.time_splines.places.size - 1)


def royston_parmar(
    cohort: ExcessCohort,
    knots: Sequence[float] | int = 5,
    time_knots: Sequence[float] | int = 3,
    boundary_knots: Sequence[float] | None = None,
    cure: bool = False,
) -> RoystonParmarHazard:
    """`knots` and `time_knots` are the inner ones in years, or else degrees of freedom.

    Those put the knots at centiles of the log times of death. The outer knots are by default the
    first and last death.
    """
    refuse_deaths_at_diagnosis(cohort, "a Royston-Parmar")
    log_time = np.log(np.maximum(cohort.exit, FIRST_INSTANT))
    at_death = log_time[cohort.deaths]
    low, high = np.log(boundary_knots) if boundary_knots else (at_death.min(), at_death.max())
    if low == high:
        raise InputError(
            'All deaths are at one time, so no spline can be fitted. Use a "piecewise" baseline.'
        )

    def splines(given: Sequence[float] | int, setting: str) -> RestrictedSplines:
        if isinstance(given, int):
            parts = given - cure
            shares = np.append(np.arange(1, parts) / parts, [_LAST_CENTILE] * (cure and parts > 0))
            inner = np.unique(cohort.quantiles_at_death(log_time, shares))
            inner = inner[(inner > low) & (inner < high)]
        else:
            inner = np.log(np.array(given, float))
            if stray := [f"{np.exp(each):g}" for each in inner if not low < each < high]:
                raise InputError(
                    f'The baseline\'s "{setting}" include {listing(stray)}, which is not between '
                    "the outer knots (by default the first and last death). They are in years: "
                    'remove those, or widen "boundary_knots".'
                )
        if cure and not inner.size:
            raise InputError(
                f'With cure = true, "{setting}" needs a knot between the outer two. Give one, or '
                "more degrees of freedom."
            )
        return RestrictedSplines(np.concatenate([[low], inner, [high]]), cure)

    covariates, own = cohort.covariates, splines(knots, "knots")
    other = splines(time_knots, "time_knots") if covariates.time_dependent.names else own
    main = covariate_parameters(covariates.main)
    parameters = spline_parameters(
        own.places.size, main, covariates.time_dependent, other.places.size
    )
    return RoystonParmarHazard(own, other, parameters, proportional_columns(covariates), cure)


def _stack(in_time: Floats, main: Floats, varying: Floats, modifiers: Floats) -> Floats:
    in_time = np.broadcast_to(in_time, (len(in_time), main.shape[1]))
    return np.vstack([in_time, main, *(column * varying for column in modifiers)])


def _exponential_sum(design: Floats, terms: Floats) -> Derivatives:
    return Derivatives(float(terms.sum()), design @ terms, cross_product(design, terms, design))
