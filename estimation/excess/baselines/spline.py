"""A B-spline for the log excess hazard, and for each effect that changes with time."""

from collections.abc import Sequence

import numpy as np

from lifeledger.estimation.excess.baselines.log_linear import (
    LogLinear,
    checked_edges,
    covariate_parameters,
    proportional_columns,
    spline_parameters,
)
from lifeledger.estimation.excess.cohort import ExcessCohort
from lifeledger.estimation.excess.panels import Panels
from lifeledger.estimation.excess.splines import Splines


def spline(
    cohort: ExcessCohort, knots: Sequence[float] | None = None, degree: int = 3
) -> LogLinear:
    """`knots` are the inner ones: by default the thirds of the times of death."""
    if knots is None:
        knots = knots_among_deaths(cohort, 2)
    splines = Splines.clamped(checked_edges(cohort, knots, "knots"), degree)
    covariates = cohort.covariates
    main = covariate_parameters(covariates.main)
    parameters = spline_parameters(splines.size, main, covariates.time_dependent)
    return LogLinear(splines, panels_for(splines), parameters, proportional_columns(covariates))


def knots_among_deaths(cohort: ExcessCohort, number: int) -> list[float]:
    """Evenly spaced quantiles of the times of death; fewer where ties make them coincide."""
    quantiles = cohort.quantiles_at_death(cohort.exit, np.arange(1, number + 1) / (number + 1))
    return [each for each in np.unique(quantiles).tolist() if 0 < each < cohort.last_time]


def panels_for(splines: Splines) -> Panels:
    """At least 12 panels of 8 nodes, and two between any two knots."""
    intervals = splines.knots.size - 1
    return Panels.between(splines.knots, max(2, -(-12 // intervals)), 8)
