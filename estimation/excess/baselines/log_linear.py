"""Excess hazards whose logarithm is linear in the parameters:

    log hazard(t) = B(t).gamma + x.beta + sum over j of z[j] B'(t).delta[j]

B is a basis in time that sums to 1, and B' is B without its first function, so that beta is the
effect at diagnosis. The piecewise, spline and penalised baselines differ only in B, x and z.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from lifeledger.estimation.excess.baselines.baseline import Moment
from lifeledger.estimation.excess.baselines.exposure import Exposure
from lifeledger.estimation.excess.cohort import Cohort, Columns, Covariates
from lifeledger.estimation.excess.panels import Panels
from lifeledger.estimation.excess.terms import Derivatives, ExcessTerms, Parameter
from lifeledger.lifetable_models.findings import InputError, listing
from lifeledger.lifetable_models.grid import Floats

_FINER = (1, 4, 16)  # each panel is cut into so many, until its nodes can follow the hazard
_MOST_DOUBT = 0.02  # in the hazard that a cohort accrues, so in its log-likelihood
_MOST_DOUBT_AS_A_SHARE = 2e-5  # of that hazard, for a large cohort


def given_columns(covariates: Covariates) -> tuple[Floats, Floats]:
    return covariates.main.values, covariates.timed.values


@dataclass(frozen=True)
class LogLinear:
    """The parameters are gamma, beta and each delta, in that order."""

    basis: Callable[[Floats], Floats]  # [function, time]; constant past the last panel
    panels: Panels
    parameters: tuple[Parameter, ...]
    proportional: tuple[str, ...]
    penalties: Sequence[Floats] = ()
    columns: Callable[[Covariates], tuple[Floats, Floats]] = field(default=given_columns)  # x, z
    chart = None

    def starts(self, cohort: Cohort) -> list[Floats]:
        level = np.log(cohort.crude_excess_rate)
        return [np.array([level * (each.part == "baseline") for each in self.parameters])]

    def bind(self, cohort: Cohort) -> Callable[[Floats], ExcessTerms]:
        main, timed = self.columns(cohort.covariates)
        deaths = cohort.deaths
        slope = _stack(self.basis(cohort.exit[deaths]), main.take(deaths, 1), timed.take(deaths, 1))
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
                timed,
            )
            return exposure, self.basis(panels.nodes)

        size = len(laid_out(1)[1])
        position = _positions(size, len(main), len(timed))

        def terms(parameters: Floats) -> ExcessTerms:
            curves, effects = _unpack(parameters, size, len(main))
            for finer in _FINER:
                exposure, at_nodes = laid_out(finer)
                whole, doubt = exposure.accrued(curves, effects, at_nodes)
                if not (in_doubt := _in_doubt(whole.value, doubt)):
                    break
            gradient, hessian = whole.gradient[position], whole.hessian[np.ix_(position, position)]
            # A hazard too steep for the finest panels is ruled out.
            accrued = Derivatives(np.inf if in_doubt else whole.value, gradient, hessian)
            return ExcessTerms(parameters @ slope, slope, None, accrued)

        return terms

    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        main, timed = self.columns(covariates)
        everyone = np.arange(times.size)
        for finer in _FINER:
            panels = self.panels.finer(finer)
            at_nodes = self.basis(panels.nodes)
            exposure = Exposure.of(panels, times, everyone, np.ones(times.size), main, timed)
            curves, effects = _unpack(parameters, len(at_nodes), len(main))
            cumulative, doubt = exposure.by_patient(curves, effects, at_nodes)
            if not _in_doubt(cumulative.sum(), doubt):
                break
        return cumulative

    def moments(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[Moment]:
        main, timed = self.columns(covariates)
        steps = Panels(np.unique(np.concatenate([self.panels.edges, times])), self.panels.order)
        at_nodes, at_times = self.basis(steps.nodes), self.basis(times)
        curves, effects = _unpack(parameters, len(at_nodes), len(main))
        risk, shift = _relative_risk(effects, main)
        # Without time-dependent effects one curve serves every patient.
        modifiers = np.vstack([np.ones(covariates.size), timed]) if len(timed) else np.ones((1, 1))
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
                of_hazard = _stack(np.outer(at_time, hazard), main * hazard, timed)
                of_cumulative = _stack(integrals * risk, main * cumulative, timed)
                yield Moment(hazard, cumulative, of_hazard, of_cumulative)
            else:
                yield Moment(hazard, cumulative, none, none)


def covariate_parameters(columns: Columns, part: str = "covariate") -> list[Parameter]:
    spreads = np.ptp(columns.values, axis=1)
    return [Parameter(part, *each) for each in zip(columns.names, spreads.tolist(), strict=True)]


def spline_parameters(size: int, main: list[Parameter], timed: Columns) -> tuple[Parameter, ...]:
    """The parameters of a model whose basis in time has `size` splines."""
    return (
        *(Parameter("baseline", f"spline[{index}]", of_a_curve=True) for index in range(size)),
        *main,
        *(
            Parameter(
                "time_dependent", f"{each.name}:spline[{index}]", each.spread, of_a_curve=True
            )
            for each in covariate_parameters(timed)
            for index in range(1, size)
        ),
    )


def proportional_columns(covariates: Covariates) -> tuple[str, ...]:
    return tuple(name for name in covariates.main.names if name not in covariates.timed.names)


def checked_edges(cohort: Cohort, inner: Sequence[float], setting: str) -> Floats:
    """0, the inner cuts or knots, and the end of follow-up."""
    if beyond := [f"{each:g}" for each in inner if each >= cohort.last_time]:
        raise InputError(
            f'The baseline\'s "{setting}" include {listing(beyond)}, but nobody is followed past '
            f'that. "{setting}" are in years and leave out the end of follow-up: remove those.'
        )
    return np.array([0.0, *inner, cohort.last_time])


def _in_doubt(total: float, doubt: float) -> bool:
    return doubt > max(_MOST_DOUBT, _MOST_DOUBT_AS_A_SHARE * total)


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


def _stack(in_time: Floats, main: Floats, timed: Floats) -> Floats:
    return np.vstack([in_time, main, *(column * in_time[1:] for column in timed)])


def _relative_risk(effects: Floats, main: Floats) -> tuple[Floats, float]:
    """exp(x.beta - shift), and the shift: a covariate such as a year would overflow without."""
    predictor = effects @ main
    shift = float(predictor.mean())
    return np.exp(predictor - shift), shift
