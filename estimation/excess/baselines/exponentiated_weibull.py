"""The exponentiated Weibull baseline in Rubio's general hazard structure.

    hazard(t) = h0(t exp(x1.beta1)) exp(x2.beta2),   F0(t) = (1 - exp(-(t / scale)^shape))^power

The tail underflows, so all is done in logs, through psi(y) = log(-log(1 - exp(-exp(y)))) and
chi(y) = log(-psi'(y)). With y = shape (log t + x1.beta1 - log scale), q = log power + psi(y)
and v = x2.beta2 - x1.beta1,

    log cumulative hazard = v + psi(q)
    log hazard = v + psi(q) + chi(q) + chi(y) + log shape - log t
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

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
)
from lifeledger.estimation.excess.baselines.weibull_shape import (
    ShapeReparameterisation,
    ValueAndSlopes,
    psi_and_chi,
)
from lifeledger.estimation.excess.cohort import Covariates, ExcessCohort
from lifeledger.estimation.excess.cumulative import CumulativeFunction, CumulativeHazard
from lifeledger.estimation.excess.terms import Derivatives, ExcessTerms, Parameter, cross_product
from lifeledger.lifetable_models.diagnostics import Diagnostic, listing
from lifeledger.lifetable_models.grid import Floats, Integers

Structure = Literal[
    "general", "proportional_hazards", "accelerated_hazards", "accelerated_failure_time"
]

_SCALE, _SHAPE, _POWER = range(3)
_BLOCK = 1 << 13
_FAR_FROM_ZERO = 3.0  # standard deviations
_AT_THE_LIMIT = (
    "The likelihood is highest at infinity in {}, where the baseline tends to another "
    "distribution. Its hazards and the effects hold, but those three numbers mean "
    "nothing. Compare with a spline baseline."
)


@dataclass(frozen=True)
class ExponentiatedWeibullHazard(Baseline):
    """The parameters are the logs of scale, shape and power, then beta2, then beta1."""

    structure: Structure
    parameters: tuple[Parameter, ...]
    proportional: tuple[str, ...]
    reparameterisation: ShapeReparameterisation | None = None

    def starts(self, cohort: ExcessCohort) -> list[Floats]:
        scale, effects = 1 / cohort.crude_excess_rate, np.zeros(len(self.parameters) - 3)
        shapes = [(scale, 1, 1), (scale / 4, 0.6, 2), (2 * scale, 1.5, 0.5)]
        return [np.concatenate([np.log(each), effects]) for each in shapes]

    def bind(self, cohort: ExcessCohort) -> Callable[[Floats], ExcessTerms]:
        refuse_deaths_at_diagnosis(cohort, "an exponentiated Weibull")

        def rows(patients: Integers, times: Floats, sign: int) -> list[_Rows]:
            blocks = np.split(patients, range(_BLOCK, patients.size, _BLOCK))
            return [
                self._rows(cohort.covariates.take(each), times[each], sign * cohort.weight[each])
                for each in blocks
                if each.size
            ]

        counted = cohort.weight > 0
        dead = rows(cohort.deaths, cohort.exit, 1)
        others = rows(np.flatnonzero(counted & ~cohort.died & (cohort.exit > 0)), cohort.exit, 1)
        others += rows(np.flatnonzero(counted & (cohort.entry > 0)), cohort.entry, -1)

        def terms(parameters: Floats) -> ExcessTerms:
            hazards, accrued = [], []
            for block in dead:
                cumulative, hazard = block.logs(parameters, with_hazard=True)
                hazards.append(hazard)
                accrued.append(cumulative.total())
            accrued += [block.logs(parameters, with_hazard=False)[0].total() for block in others]

            def curvature(weight: Floats) -> Floats:
                parts = np.split(weight, range(_BLOCK, weight.size, _BLOCK))
                return np.sum([a.curvature(b) for a, b in zip(hazards, parts, strict=True)], axis=0)

            total = Derivatives(
                sum(each.value for each in accrued),
                np.sum([each.gradient for each in accrued], axis=0),
                np.sum([each.hessian for each in accrued], axis=0),
            )
            log_hazard = np.concatenate([each.value for each in hazards])
            slope = np.hstack([each.slope() for each in hazards])
            return ExcessTerms(log_hazard, slope, curvature, lambda: total)

        return terms

    def bind_cumulative(self, covariates: Covariates, times: Floats) -> CumulativeFunction:
        begun = np.flatnonzero(times > 0)
        rows = self._rows(covariates.take(begun), times[begun], np.ones(begun.size))

        def by_patient(parameters: Floats) -> CumulativeHazard:
            log = rows.logs(parameters, with_hazard=False)[0]
            own, log_slope = np.exp(log.value), log.slope()
            value, slope = np.zeros(times.size), np.zeros((parameters.size, times.size))
            value[begun], slope[:, begun] = own, log_slope * own

            def curvature(weight: Floats) -> Floats:
                each = weight[begun] * own
                return cross_product(log_slope, each, log_slope) + log.curvature(each)

            return CumulativeHazard(value, slope, curvature)

        return by_patient

    def predictors(self, cohort: ExcessCohort) -> Predictors:
        deaths = cohort.deaths
        rows = self._rows(cohort.covariates.take(deaths), cohort.exit[deaths], np.ones(deaths.size))
        own = np.eye(len(self.parameters))[:, [_SHAPE, _POWER]]
        return Predictors("exponentiated Weibull", np.hstack([rows.on_time, rows.on_level, own]))

    def diagnostics(self, cohort: ExcessCohort) -> Iterator[Diagnostic]:
        remote = {
            name: None
            for columns in (cohort.covariates.main, cohort.covariates.time_dependent)
            for name, values in zip(columns.names, columns.values, strict=True)
            if _is_remote(values, cohort.patient_weight)
        }
        if remote:
            message = (
                f"The values of {listing(remote)} lie far from 0. An exponentiated Weibull has no "
                "intercept, so that distorts the baseline and every effect. Centre them, with "
                'center() in the formula or with "derive".'
            )
            yield Diagnostic("uncentred", len(remote), "warning", message)

    def cumulative(self, parameters: Floats, covariates: Covariates, times: Floats) -> Floats:
        rows = self._rows(covariates, np.where(times > 0, times, 1), np.ones(times.size))
        return np.where(times > 0, np.exp(rows.logs(parameters, with_hazard=False)[0].value), 0)

    def at_times(
        self, parameters: Floats, covariates: Covariates, times: Floats, slopes: bool = True
    ) -> Iterator[HazardAtTime]:
        ones, none = np.ones(covariates.size), np.empty((0, covariates.size))
        for time in times:
            rows = self._rows(covariates, ones * max(time, FIRST_INSTANT), ones)
            log_cumulative, log_hazard = rows.logs(parameters, with_hazard=True)
            hazard, cumulative = np.exp(log_hazard.value), np.exp(log_cumulative.value) * (time > 0)
            if slopes:
                of_cumulative = log_cumulative.slope() * cumulative
                yield HazardAtTime(hazard, cumulative, log_hazard.slope() * hazard, of_cumulative)
            else:
                yield HazardAtTime(hazard, cumulative, none, none)

    def _rows(self, covariates: Covariates, times: Floats, weight: Floats) -> "_Rows":
        main, time_dependent = covariates.main.values, covariates.time_dependent.values
        on_time, on_level = np.zeros((2, len(self.parameters), times.size))
        on_time[_SCALE] = -1
        if self.structure == "accelerated_failure_time":
            on_time[3:] = main
        elif self.structure == "accelerated_hazards":
            on_time[3:], on_level[3:] = main, -main
        else:
            on_time[3 + len(main) :] = time_dependent
            on_level[3:] = np.vstack([main, -time_dependent])
        return _Rows(np.log(times), weight, on_time, on_level)


def exponentiated_weibull(
    cohort: ExcessCohort, structure: Structure = "general"
) -> ExponentiatedWeibullHazard:
    """In the general structure the main columns are x2 and the time-dependent ones x1.

    The three special cases have no time-dependent columns. The main ones are then x2 alone, x1
    alone, or both with one set of effects.
    """
    covariates = cohort.covariates
    accelerated = structure.startswith("accelerated")
    parameters = (
        *(
            Parameter("baseline", f"log({name})", of_a_curve=True, if_infinite=_AT_THE_LIMIT)
            for name in ("scale", "shape", "power")
        ),
        *covariate_parameters(covariates.main, "time_scale" if accelerated else "covariate"),
        *covariate_parameters(covariates.time_dependent, "time_scale"),
    )
    proportional = () if accelerated else proportional_columns(covariates)
    (median,) = cohort.quantiles_at_death(cohort.exit, np.array([0.5]))
    reparameterisation = ShapeReparameterisation(
        float(np.log(max(median, cohort.last_time / 1000)))
    )
    return ExponentiatedWeibullHazard(structure, parameters, proportional, reparameterisation)


def _is_remote(values: Floats, weight: Floats) -> bool:
    mean = np.average(values, weights=weight)
    deviation = np.sqrt(np.average((values - mean) ** 2, weights=weight))
    return bool(abs(mean) > _FAR_FROM_ZERO * deviation and not values.min() <= 0 <= values.max())


@dataclass(frozen=True)
class _Rows:
    log_time: Floats
    weight: Floats
    on_time: Floats  # the slope of y / shape: [parameter, row]
    on_level: Floats  # the slope of v

    def logs(self, parameters: Floats, with_hazard: bool) -> tuple["_Log", "_Log"]:
        """The log cumulative hazard, and the log hazard (or the former again, if not wanted)."""
        shape = float(np.exp(parameters[_SHAPE]))
        y = shape * (self.log_time + parameters @ self.on_time)
        psi, chi = psi_and_chi(y)
        outer_psi, outer_chi = psi_and_chi(parameters[_POWER] + psi.value)
        level = parameters @ self.on_level
        y_slope = shape * self.on_time
        y_slope[_SHAPE] = y

        def through_q(outer: ValueAndSlopes, direct: ValueAndSlopes, is_hazard: bool) -> _Log:
            by_both = outer.second * psi.first
            return _Log(
                self, y_slope, is_hazard, level + outer.value + direct.value,
                by_y=outer.first * psi.first + direct.first,
                by_power=outer.first,
                by_y_twice=by_both * psi.first + outer.first * psi.second + direct.second,
                by_both=by_both,
                by_power_twice=outer.second,
            )  # fmt: skip

        cumulative = through_q(outer_psi, ValueAndSlopes(*np.zeros((3, 1))), is_hazard=False)
        if not with_hazard:
            return cumulative, cumulative
        outer = ValueAndSlopes(*(a + b for a, b in zip(outer_psi, outer_chi, strict=True)))
        direct = chi._replace(value=chi.value + parameters[_SHAPE] - self.log_time)
        return cumulative, through_q(outer, direct, is_hazard=True)


@dataclass(frozen=True)
class _Log:
    """A log hazard or log cumulative hazard, with its derivatives by y and by log power."""

    rows: _Rows
    y_slope: Floats
    is_hazard: bool
    value: Floats
    by_y: Floats
    by_power: Floats
    by_y_twice: Floats
    by_both: Floats
    by_power_twice: Floats

    def slope(self) -> Floats:
        slope = self.y_slope * self.by_y
        slope += self.rows.on_level
        slope[_POWER] = self.by_power
        slope[_SHAPE] += self.is_hazard
        return slope

    def curvature(self, weight: Floats) -> Floats:
        total = cross_product(self.y_slope, weight * self.by_y_twice, self.y_slope)
        # y is proportional to the shape, so its slope is its own derivative by log shape.
        for index, by in ((_SHAPE, self.by_y), (_POWER, self.by_both)):
            mixed = self.y_slope @ (weight * by)
            total[index] += mixed
            total[:, index] += mixed
            total[index, index] -= mixed[index]
        total[_POWER, _POWER] += weight @ self.by_power_twice
        return total

    def total(self) -> Derivatives:
        """The weighted sum of exp(value) over the rows."""
        each, slope = self.rows.weight * np.exp(self.value), self.slope()
        hessian = cross_product(slope, each, slope) + self.curvature(each)
        return Derivatives(float(each.sum()), slope @ each, hessian)
