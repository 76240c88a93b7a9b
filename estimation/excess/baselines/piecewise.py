"""A constant excess hazard in each interval of follow-up (Esteve et al. 1990)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lifeledger.estimation.excess.baselines.log_linear import (
    LogLinear,
    checked_edges,
    covariate_parameters,
)
from lifeledger.estimation.excess.cohort import ExcessCohort, band_left
from lifeledger.estimation.excess.panels import Panels
from lifeledger.estimation.excess.terms import Parameter
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats


def piecewise(cohort: ExcessCohort, cuts: Sequence[float]) -> LogLinear:
    """A log rate for each interval (cut[k - 1], cut[k]]. The last interval is open."""
    edges = checked_edges(cohort, cuts, "cuts")
    names = [f"({low:g}, {high:g}]" for low, high in pairwise(edges[:-1])]
    names.append(f"({edges[-2]:g}, inf)")
    counted = (cohort.weight > 0) & (cohort.exit > cohort.entry)
    for name, (low, high) in zip(names, pairwise(edges), strict=True):
        if not (counted & (cohort.entry < high) & (cohort.exit > low)).any():
            raise InputError(
                f"Nobody is at risk in the baseline's interval {name}, so its rate is unknown. "
                'Remove one of the "cuts" to join it to its neighbour.'
            )

    def indicators(times: Floats) -> Floats:
        return (band_left(edges[1:-1], times) == np.arange(len(names))[:, None]).astype(float)

    main = cohort.covariates.main
    parameters = (*(Parameter("baseline", name) for name in names), *covariate_parameters(main))
    return LogLinear(indicators, Panels(edges, 1), parameters, main.names)
