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
    def non_negative(self) -> Flags:
        both = self.baseline.parameters + self.correction.parameters
        return np.array([each.non_negative for each in both])

    @property
    def spread(self) -> Floats:
        """About how far a change of 1 in each parameter moves a log hazard."""
        both = self.baseline.parameters + self.correction.parameters
        return np.array([each.spread or 1.0 for each in both])

    def moved(self, shift: Floats) -> Floats:
        """The parameters after a shift, taken in the baseline's reparameterisation if it has one.

        A Weibull's own parameters lie along so thin a ridge that even a small step leaves it.
        """
        if (reparameterisation := self.baseline.reparameterisation) is None:
            return self.parameters + shift
        return from_coordinates(
            reparameterisation, to_coordinates(reparameterisation, self.parameters) + shift
        )[0]

    @cached_property
    def shift_covariance(self) -> Floats:
        """The covariance of those shifts, with none along a direction that has run to infinity.

        There the normal approximation means nothing: half its draws would be infinite hazards.
        """
        covariance, reparameterisation = self.covariance, self.baseline.reparameterisation
        if reparameterisation is not None:
            inverse = np.linalg.inv(
                from_coordinates(
                    reparameterisation, to_coordinates(reparameterisation, self.parameters)
                )[1]
            )
            covariance = inverse @ covariance @ inverse.T
        if not (self.at_boundary and np.isfinite(covariance).all()):
            return covariance
        variances, axes = np.linalg.eigh(covariance * np.outer(self.spread, self.spread))
        kept = np.where(variances > _ENDLESS, 0, variances)
        axes *= ((covariance.diagonal() > 0) / self.spread)[:, None]
        return (axes * kept) @ axes.T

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
        levels = self.correction.levels
        return np.zeros(people.height, np.int64) if levels is None else levels.codes_of(people)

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
