"""Penalised splines of time, of covariates, and of both together.

The knots in time stand at quantiles of the times of death and the penalties are on differences
of coefficients, so the curve can turn fastest where deaths are densest. As a smoothing parameter
grows, a time-dependent effect becomes proportional and a smooth effect linear.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from lifeledger.estimation.excess.baselines.log_linear import (
    LogLinear,
    checked_edges,
    covariate_parameters,
    proportional_columns,
    spline_parameters,
)
from lifeledger.estimation.excess.baselines.spline import knots_among_deaths, panels_for
from lifeledger.estimation.excess.cohort import Columns, Covariates, ExcessCohort
from lifeledger.estimation.excess.splines import Splines, difference_penalty
from lifeledger.estimation.excess.terms import Parameter
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats, Integers

_INNER_KNOTS = 8
_SPLINES_OF_A_COVARIATE = 9
_BENDS_IN_A_TENSOR = 3


@dataclass(frozen=True)
class _Bends:
    """The ways in which a covariate's effect can leave a straight line, the smoothest first.

    They are scaled so that the second-difference penalty is the sum of squared coefficients, and
    are uncorrelated with the covariate, whose own coefficient is then its average slope.
    """

    name: str
    splines: Splines
    coefficients: Floats  # [bend, spline]

    @classmethod
    def of(cls, name: str, columns: Columns, weight: Floats) -> Self:
        values = columns.values[columns.names.index(name)] if name in columns.names else None
        if values is None or np.unique(values).size < 4:
            raise InputError(
                f'"smooth" lists "{name}", which is not a number with four or more distinct '
                'values. Take it out of "smooth".'
            )
        splines = Splines.even(values.min(), values.max(), _SPLINES_OF_A_COVARIATE)
        roughness, shapes = np.linalg.eigh(difference_penalty(splines.size, 2))
        bends, lines = (shapes[:, 2:] / np.sqrt(roughness[2:])).T, shapes[:, :2].T
        basis = splines(values)
        products = (basis * weight) @ basis.T
        slopes = np.linalg.solve(lines @ products @ lines.T, lines @ products @ bends.T)
        return cls(name, splines, bends - slopes.T @ lines)

    def __call__(self, columns: Columns) -> Floats:
        return self.coefficients @ self.splines(columns.values[columns.names.index(self.name)])

    def names(self) -> list[str]:
        return [f"smooth({self.name})[{index}]" for index in range(len(self.coefficients))]


def penalised(
    cohort: ExcessCohort, knots: Sequence[float] | None = None, smooth: Sequence[str] = ()
) -> LogLinear:
    """Each of `smooth` is a column of the formula. A time-dependent one gets a tensor product."""
    if knots is None:
        knots = knots_among_deaths(cohort, _INNER_KNOTS)
    splines = Splines.clamped(checked_edges(cohort, knots, "knots"), 3)
    given = cohort.covariates
    smooths = [_Bends.of(name, given.main, cohort.patient_weight) for name in smooth]
    tensors = [each for each in smooths if each.name in given.time_dependent.names]

    def columns(covariates: Covariates) -> tuple[Floats, Floats]:
        main, time_dependent = covariates.main, covariates.time_dependent
        return (
            np.vstack([main.values, *(each(main) for each in smooths)]),
            np.vstack(
                [time_dependent.values, *(each(main)[:_BENDS_IN_A_TENSOR] for each in tensors)]
            ),
        )

    bent = [name for each in tensors for name in each.names()[:_BENDS_IN_A_TENSOR]]
    time_dependent = Columns(
        (*given.time_dependent.names, *bent),
        columns(given)[1],
        (*given.time_dependent.terms, *bent),
    )
    main = covariate_parameters(given.main)
    main += [
        Parameter("smooth", name, of_a_curve=True, column=each.name)
        for each in smooths
        for name in each.names()
    ]
    parameters = spline_parameters(splines.size, main, time_dependent)
    penalties = _penalties(
        len(parameters), len(given.main.names), splines.size, given.time_dependent, smooths, tensors
    )
    return LogLinear(
        splines,
        panels_for(splines),
        parameters,
        proportional_columns(given),
        penalties,
        columns,
        bends=tuple(tensors[0].splines.knots[1:-1]) if tensors else (),
    )


def _penalties(
    total: int,
    effects: int,
    size: int,
    time_dependent: Columns,
    smooths: list[_Bends],
    tensors: list[_Bends],
) -> list[Floats]:
    """The `total` parameters are `size` splines, the `effects`, the bends, then curves in time."""

    def placed(positions: Integers, matrix: Floats) -> Floats:
        whole = np.zeros((total, total))
        whole[np.ix_(positions.ravel(), positions.ravel())] = matrix
        return whole

    curvature = difference_penalty(size, 2)
    change = (curvature + 0.1 * difference_penalty(size, 1))[1:, 1:]
    penalties, first = [placed(np.arange(size), curvature)], size + effects
    for each in smooths:
        bends = len(each.coefficients)
        penalties.append(placed(first + np.arange(bends), np.eye(bends)))
        first += bends
    in_time = np.arange(first, total).reshape(-1, size - 1)  # [column, spline]
    spreads = np.ptp(time_dependent.values, axis=1)
    for term in dict.fromkeys(time_dependent.terms):
        own = np.flatnonzero(np.array(time_dependent.terms) == term)
        penalties.append(placed(in_time[own], np.kron(np.diag(spreads[own] ** 2), change)))
    for tensor in in_time[spreads.size :].reshape(len(tensors), _BENDS_IN_A_TENSOR * (size - 1)):
        penalties.append(placed(tensor, block_diag(*[change] * _BENDS_IN_A_TENSOR)))
        penalties.append(placed(tensor, np.eye(tensor.size) / size))
    return penalties
