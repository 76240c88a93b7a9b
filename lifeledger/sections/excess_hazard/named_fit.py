"""One model of an analysis, under its name, and pooled if the cohort has imputations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifeledger.estimation.excess.design import CovariateDesign
from lifeledger.estimation.excess.fit import Fit
from lifeledger.estimation.excess.pooled import pooled_parameters
from lifeledger.estimation.excess.population_hazard import CorrectionEstimate, correction_estimates
from lifeledger.estimation.excess.search import Candidate
from lifeledger.estimation.excess.uncertainty import Uncertainty
from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class NamedFit:
    """A model that was fitted, whether or not it converged.

    With `imputations`, `uncertainty` and `fit` are those of the first.
    """

    name: str
    design: CovariateDesign
    uncertainty: Uncertainty
    candidates: tuple[Candidate, ...] = ()
    imputations: tuple["NamedFit", ...] = ()  # the fit to each completed cohort, if any

    @property
    def fit(self) -> Fit:
        return self.uncertainty.fit

    @property
    def each(self) -> tuple["NamedFit", ...]:
        """The fit to each completed cohort, or this one alone."""
        return self.imputations or (self,)

    @property
    def converged(self) -> bool:
        return all(own.fit.converged for own in self.each)

    @property
    def at_boundary(self) -> bool:
        return any(own.fit.at_boundary for own in self.each)

    def mean(self, measure: str) -> float:
        """Of a likelihood or criterion, over the imputations."""
        return float(np.mean([getattr(own.fit, measure) for own in self.each]))

    @cached_property
    def estimates(self) -> tuple[Floats, Floats]:
        """The parameters and their covariance."""
        if not self.imputations:
            return self.fit.parameters, self.uncertainty.covariance
        return pooled_parameters([own.uncertainty for own in self.imputations])

    @cached_property
    def limits(self) -> list[tuple[float, float]]:
        """Of each parameter of the excess hazard, in `fit` alone."""
        if self.imputations:
            return self.imputations[0].limits
        return [self.uncertainty.interval(each) for each in range(self.fit.likelihood.split)]

    @cached_property
    def corrections(self) -> list[CorrectionEstimate]:
        """In `fit` alone."""
        if self.imputations:
            return self.imputations[0].corrections
        return correction_estimates(self.uncertainty)
