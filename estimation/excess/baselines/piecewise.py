"""A constant excess hazard in each interval of follow-up (Esteve et al. 1990)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lifeledger.estimation.excess.baselines.log_linear import (
    LogLinear,
    checked_edges,
    covariate_parameters,
    proportional_columns,
)
from lifeledger.estimation.excess.cohort import ExcessCohort, band_left
from lifeledger.estimation.excess.panels import Panels
from lifeledger.estimation.excess.terms import Parameter
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats


def piecewise(cohort: ExcessCohort, cuts: Sequence[float]) -> LogLinear:
    """A log rate for each interval (cut[k - 1], cut[k]]. The last interval is open.

    A time-dependent column has, in each later interval, a change from its effect in the first.
    """
    if cohort.covariates.time_dependent.names and not cuts:
        raise InputError('With one interval no effect can change with time. Give some "cuts".')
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

    covariates = cohort.covariates
    parameters = (
        *(Parameter("baseline", name) for name in names),
        *covariate_parameters(covariates.main),
        *(
            replace(each, name=f"{each.name}:{name}")
            for each in covariate_parameters(covariates.time_dependent, "time_dependent")
            for name in names[1:]
        ),
    )
    return LogLinear(
        indicators,
        Panels(edges, 1),
        parameters,
        proportional_columns(covariates),
        jumps=tuple(cuts),
    )
