"""Excess hazards whose logarithm is linear in the parameters:

    log hazard(t) = B(t).gamma + x.beta + sum over j of z[j] B'(t).delta[j]

B is a basis in time that sums to 1, and B' is B without its first function, so that beta is the
effect at diagnosis. The piecewise, spline and penalised baselines differ only in B, x and z.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from lifeledger.estimation.excess.baselines.baseline import Baseline, HazardAtTime, Predictors
from lifeledger.estimation.excess.baselines.exposure import Exposure
from lifeledger.estimation.excess.cohort import Columns, Covariates, ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.panels import Panels
from lifeledger.estimation.excess.terms import Derivatives, ExcessTerms, Parameter
from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.lifetable_models.grid import Floats

_FINER = (1, 4, 16)  # each panel is cut into so many, until its nodes can follow the hazard
_MOST_QUADRATURE_ERROR = 0.02  # in the hazard that a cohort accrues, so in its log-likelihood
_MOST_RELATIVE_ERROR = 2e-5  # of that hazard, for a large cohort


def given_columns(covariates: Covariates) -> tuple[Floats, Floats]:
    return covariates.main.values, covariates.time_dependent.values


@dataclass(frozen=True)
class LogLinear(Baseline):
    """The parameters are gamma, beta and each delta, in that order."""

    basis: Callable[[Floats], Floats]  # [function, time]; constant past the last panel
    panels: Panels
    parameters: tuple[Parameter, ...]
    proportional: tuple[str, ...]
    penalties: Sequence[Floats] = ()
    columns: Callable[[Covariates], tuple[Floats, Floats]] = field(default=given_columns)  # x, z
    jumps: tuple[float, ...] = ()
    bends: tuple[float, ...] = ()  # values of the first numeric z at which the others have knots

    def starts(self, cohort: ExcessCohort) -> list[Floats]:
        level = np.log(cohort.crude_excess_rate)
        flat = np.array([level * (each.part == "baseline") for each in self.parameters])
        if not cohort.covariates.time_dependent.names:
            return [flat]
        # From a flat hazard the first step throws the time-dependent effects far out.
        shape = self._crude_shape(cohort)
        return [flat + np.pad(shape, (0, flat.size - shape.size)), flat]

    def _crude_shape(self, cohort: ExcessCohort) -> Floats:
        """Roughly, the log of the death rate under each function of time, over that of all time."""
        nodes, weight = self.panels.nodes, cohort.weight
        left, entered = (np.searchsorted(nodes, each) for each in (cohort.exit, cohort.entry))
        flow = np.bincount(entered, weight, nodes.size + 1) - np.bincount(
            left, weight, nodes.size + 1
        )
        time = np.cumsum(flow)[:-1].clip(0) * self.panels.weights
        dead = cohort.deaths
        observed = self.basis(cohort.exit[dead]) @ weight[dead]
        expected = self.basis(nodes) @ time * (observed.sum() / max(float(time.sum()), 1e-300))
        return np.log((observed + 1) / (expected + 1))

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], ExcessTerms]:
        main, time_dependent = self.columns(cohort.covariates)
        slope = self._at_deaths(cohort, main, time_dependent)
        # Time at risk is the time to exit less the time to entry.
        counted = np.flatnonzero(cohort.weight > 0)
        late = counted[cohort.entry[counted] > 0]

        @cache
        def laid_out(finer: int) -> tuple[Exposure, Floats]:
            panels = self.panels.finer(finer)
            exposure = Exposure.of(
                panels,
                np.concatenate([cohort.exit[counted], cohort.entry[late]]),
                np.concatenate([counted, late]),
                np.concatenate([cohort.weight[counted], -cohort.weight[late]]),
                main,
                time_dependent,
                np.array(self.bends),
            )
            return exposure, self.basis(panels.nodes)

        size = len(self.basis(self.panels.nodes[:1]))
        position = _positions(size, len(main), len(time_dependent))

        def accrue(parameters: Floats) -> Derivatives:
            curves, effects = _unpack(parameters, size, len(main))
            for finer in _FINER:
                exposure, at_nodes = laid_out(finer)
                whole, error = exposure.accrued(curves, effects, at_nodes)
                if not (inaccurate := _is_inaccurate(whole.value, error)):
                    break
            gradient, hessian = whole.gradient[position], whole.hessian[np.ix_(position, position)]
            # A hazard too steep for the finest panels is ruled out.
            return Derivatives(np.inf if inaccurate else whole.value, gradient, hessian)

        return lambda at: ExcessTerms(at @ slope, slope, None, partial(accrue, at))

    def predictors(self, cohort: ExcessCohort) -> Predictors:
        return Predictors("log hazard", self._at_deaths(cohort, *self.columns(cohort.covariates)))

    def _at_deaths(self, cohort: ExcessCohort, main: Floats, time_dependent: Floats) -> Floats:
        deaths = cohort.deaths
        in_time = self.basis(cohort.exit[deaths])
        return _stack(in_time, main.take(deaths, 1), time_dependent.take(deaths, 1))

    def bind_cumulative(self, covariates: Covariates, times: Floats) -> CumulativeFunction:
        main, time_dependent = self.columns(covariates)
        everyone, ones = np.arange(times.size), np.ones(times.size)

        @cache
        def laid_out(finer: int) -> tuple[Exposure, Floats]:
            panels = self.panels.finer(finer)
            knots = np.array(self.bends)
            exposure = Exposure.of(panels, times, everyone, ones, main, time_dependent, knots)
            return exposure, self.basis(panels.nodes)

        size = len(laid_out(1)[1])
        position = _positions(size, len(main), len(time_dependent))

        def by_patient(parameters: Floats) -> CumulativeHazard:
            curves, effects = _unpack(parameters, size, len(main))
            for finer in _FINER:
                exposure, at_nodes = laid_out(finer)
                integrals, error = exposure.by_function(curves, effects, at_nodes)
                value = integrals.sum(axis=0)  # as the basis sums to 1
                if not (inaccurate := _is_inaccurate(value.sum(), error)):
                    break

            def curvature(weight: Floats) -> Floats:
                total, _ = exposure.reweighted(weight).accrued(curves, effects, at_nodes)
                return total.hessian[np.ix_(position, position)]

            slope = _stack(integrals, main * value, time_dependent)
            return CumulativeHazard(ones * np.inf if inaccurate else value, slope, curvature)

        return by_patient

    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        main, time_dependent = self.columns(covariates)
        everyone = np.arange(times.size)
        for finer in _FINER:
            panels = self.panels.finer(finer)
            at_nodes = self.basis(panels.nodes)
            exposure = Exposure.of(
                panels, times, everyone, np.ones(times.size), main, time_dependent
            )
            curves, effects = _unpack(parameters, len(at_nodes), len(main))
            cumulative, error = exposure.by_patient(curves, effects, at_nodes)
            if not _is_inaccurate(cumulative.sum(), error):
                break
        return cumulative

    def at_times(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[HazardAtTime]:
        main, time_dependent = self.columns(covariates)
        steps = Panels(np.unique(np.concatenate([self.panels.edges, times])), self.panels.order)
        at_nodes, at_times = self.basis(steps.nodes), self.basis(times)
        curves, effects = _unpack(parameters, len(at_nodes), len(main))
        risk, shift = _relative_risk(effects, main)
        # Without time-dependent effects one curve serves every patient.
        modifiers = (
            np.vstack([np.ones(covariates.size), time_dependent])
            if len(time_dependent)
            else np.ones((1, 1))
        )
        integrals = np.zeros((len(at_nodes), modifiers.shape[1]))  # of each function x hazard
        done, none = 0, np.empty((0, covariates.size))
        for at_time, reached in zip(at_times.T, np.searchsorted(steps.nodes, times), strict=True):
            for first in range(done, reached, 32):
                nodes = slice(first, min(first + 32, reached))
                hazards = np.exp((curves @ at_nodes[:, nodes]).T @ modifiers + shift)
                integrals += (at_nodes[:, nodes] * steps.weights[nodes]) @ hazards
            done = reached
            hazard = risk * np.exp(curves @ at_time @ modifiers + shift)
            cumulative = risk * integrals.sum(axis=0)
            if slopes:
                of_hazard = _stack(np.outer(at_time, hazard), main * hazard, time_dependent)
                of_cumulative = _stack(integrals * risk, main * cumulative, time_dependent)
                yield HazardAtTime(hazard, cumulative, of_hazard, of_cumulative)
            else:
                yield HazardAtTime(hazard, cumulative, none, none)


def covariate_parameters(columns: Columns, part: str = "covariate") -> list[Parameter]:
    spreads = np.ptp(columns.values, axis=1)
    pairs = zip(columns.names, spreads.tolist(), strict=True)
    return [Parameter(part, name, spread, column=name) for name, spread in pairs]


def spline_parameters(
    size: int, main: list[Parameter], time_dependent: Columns, varying: int | None = None
) -> tuple[Parameter, ...]:
    """The parameters of a model with `size` splines in time, or for an effect, `varying`."""
    return (
        *(Parameter("baseline", f"spline[{index}]", of_a_curve=True) for index in range(size)),
        *main,
        *(
            replace(each, name=f"{each.name}:spline[{index}]", of_a_curve=True)
            for each in covariate_parameters(time_dependent, "time_dependent")
            for index in range(1, varying or size)
        ),
    )


def proportional_columns(covariates: Covariates) -> tuple[str, ...]:
    return tuple(
        name for name in covariates.main.names if name not in covariates.time_dependent.names
    )


def checked_edges(cohort: ExcessCohort, inner: Sequence[float], setting: str) -> Floats:
    """0, the inner cuts or knots, and the end of follow-up."""
    if beyond := [f"{each:g}" for each in inner if each >= cohort.last_time]:
        raise InputError(
            f'The baseline\'s "{setting}" include {listing(beyond)}, but nobody is followed past '
            f'that. "{setting}" are in years and leave out the end of follow-up: remove those.'
        )
    return np.array([0.0, *inner, cohort.last_time])


def _is_inaccurate(total: float, error: float) -> bool:
    return error > max(_MOST_QUADRATURE_ERROR, _MOST_RELATIVE_ERROR * total)


def _unpack(parameters: Floats, size: int, effects: int) -> tuple[Floats, Floats]:
    """The coefficients [1 and each z, function] of the curves in time, and beta."""
    varying = parameters[size + effects :]
    curves = np.zeros((1 + varying.size // max(size - 1, 1), size))
    curves[0], curves[1:, 1:] = parameters[:size], varying.reshape(len(curves) - 1, size - 1)
    return curves, parameters[size : size + effects]


def _positions(size: int, effects: int, varying: int) -> list[int]:
    """Where each parameter stands when all the curves' coefficients come first, then beta."""
    end = size * (1 + varying)
    deltas = [index for index in range(size, end) if index % size]
    return [*range(size), *range(end, end + effects), *deltas]


def _stack(in_time: Floats, main: Floats, time_dependent: Floats) -> Floats:
    return np.vstack([in_time, main, *(column * in_time[1:] for column in time_dependent)])


def _relative_risk(effects: Floats, main: Floats) -> tuple[Floats, float]:
    """exp(x.beta - shift), and the shift: a covariate such as a year would overflow without."""
    predictor = effects @ main
    shift = float(predictor.mean())
    return np.exp(predictor - shift), shift
