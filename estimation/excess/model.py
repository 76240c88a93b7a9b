"""A fitted model apart from its cohort, to be evaluated for any people at any times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from lifeledger.estimation.excess.baselines.baseline import Baseline
from lifeledger.estimation.excess.cohort import Covariates
from lifeledger.estimation.excess.corrections.correction import Correction
from lifeledger.estimation.excess.design import CovariateDesign
from lifeledger.estimation.excess.reparameterisation import from_coordinates, to_coordinates
from lifeledger.lifetable_models.grid import Flags, Floats, Integers

_ENDLESS = 1e5  # a variance of a log hazard


@dataclass(frozen=True, repr=False)
class FittedModel:
    """Each method takes other `parameters` than the estimates, for gradients and draws.

    Past `last_time` a piecewise, spline or penalised excess hazard keeps its last value.
    """

    name: str
    design: CovariateDesign
    baseline: Baseline
    correction: Correction
    parameters: Floats
    covariance: Floats
    converged: bool
    at_boundary: bool
    last_time: float

    def __repr__(self) -> str:
        flags = f"converged={self.converged}, at_boundary={self.at_boundary}"
        return f"FittedModel({self.name!r}, {flags})"

    @property
    def kind(self) -> str:
        """The kind of correction."""
        return self.correction.kind

    @property
    def ages(self) -> tuple[float, ...]:
        """The attained ages at which the factor jumps."""
        return self.correction.ages

    @property
    def jumps(self) -> tuple[float, ...]:
        """The times at which the excess hazard jumps."""
        return self.baseline.jumps

    @property
    def non_negative(self) -> Flags:
        both = self.baseline.parameters + self.correction.parameters
        return np.array([each.non_negative for each in both])

    @property
    def spread(self) -> Floats:
        """About how far a change of 1 in each parameter moves a log hazard."""
        both = self.baseline.parameters + self.correction.parameters
        return np.array([each.spread or 1.0 for each in both])

    @property
    def has_covariance(self) -> bool:
        return self.converged and bool(np.isfinite(self.covariance).all())

    @cached_property
    def axes(self) -> Floats:
        """A square root of the covariance: each column moves the parameters by a standard error.

        There is no move along a direction that has run to infinity. There the normal approximation
        means nothing: half its draws would be infinite hazards. The root is taken in the baseline's
        reparameterisation, since a Weibull's own parameters lie along a very thin ridge.
        """
        covariance, jacobian = self.covariance, np.eye(self.parameters.size)
        if (reparameterisation := self.baseline.reparameterisation) is not None:
            coordinates = to_coordinates(reparameterisation, self.parameters)
            jacobian = from_coordinates(reparameterisation, coordinates)[1]
            inverse = np.linalg.inv(jacobian)
            covariance = inverse @ covariance @ inverse.T
        variances, axes = np.linalg.eigh(covariance * np.outer(self.spread, self.spread))
        held = self.at_boundary & (variances > _ENDLESS)
        axes *= ((covariance.diagonal() > 0) / self.spread)[:, None]
        return np.asarray(jacobian @ (axes * np.sqrt(np.where(held, 0, np.maximum(variances, 0)))))

    def risk(self, covariates: Covariates) -> Floats:
        """A number to sort people by, rounded so that the last bits of a sum do not decide."""
        return self.excess(covariates, self.last_time)[1][:, 0].astype(np.float32).astype(float)

    def covariates(self, people: pl.DataFrame) -> Covariates:
        return self.design.covariates(people)

    def excess(
        self, covariates: Covariates, times: ArrayLike, parameters: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The excess hazard and its integral from diagnosis, each [patient, time]."""
        distinct, order = np.unique(np.atleast_1d(np.asarray(times, float)), return_inverse=True)
        hazard, cumulative = np.empty((2, distinct.size, covariates.size))
        hazards = self.baseline.at_times(self._split(parameters)[0], covariates, distinct, False)
        for index, at_time in enumerate(hazards):
            hazard[index], cumulative[index] = at_time.hazard, at_time.cumulative
        return hazard[order].T, cumulative[order].T

    def levels(self, people: pl.DataFrame) -> Integers:
        """Each person's level of the correction, for `factor`."""
        return self.correction.codes_of(people)

    def factor(
        self, level: ArrayLike, age: ArrayLike, accrued: ArrayLike, parameters: Floats | None = None
    ) -> Floats:
        """The factor on the table's hazard, given what the table has accrued since diagnosis."""
        level, age, accrued = np.broadcast_arrays(level, np.asarray(age, float), accrued)
        own = self._split(parameters)[1]
        flat = self.correction.factor(own, level.ravel(), age.ravel(), accrued.ravel())
        return flat.reshape(level.shape)

    @property
    def correction_parameters(self) -> dict[str, float]:
        """The correction's estimates, by name."""
        pairs = zip(self.correction.parameters, self._split(None)[1].tolist(), strict=True)
        return {parameter.name: estimate for parameter, estimate in pairs}

    def _split(self, parameters: Floats | None) -> tuple[Floats, Floats]:
        parameters = self.parameters if parameters is None else parameters
        split = len(self.baseline.parameters)
        return parameters[:split], parameters[split:]
