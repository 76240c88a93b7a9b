"""Median survival to the day, with the limits of Brookmeyer and Crowley.

Each is the first day on which a curve is at or below a half: the estimate, or one of its limits.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifeledger.estimation.net.cells import Part, curves_of
from lifeledger.estimation.net.curves import CurveRequest, Quantity
from lifeledger.estimation.net.intervals import Intervals
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.units import DAYS_PER_YEAR

MEDIANS_OF = (Quantity.NET, Quantity.OBSERVED)
_ROUNDING = 1e-9


def on_each_day(request: CurveRequest) -> CurveRequest:
    """A hair past each day, so that its deaths count however their times were rounded."""
    days = np.arange(1, request.reported[-1] * DAYS_PER_YEAR) / DAYS_PER_YEAR + _ROUNDING
    return replace(request, given=(), grid=tuple(days.tolist()), crude_variances=False)


def medians(
    parts: Sequence[Part],
    population: PopulationMortality,
    request: CurveRequest,
    daily: CurveRequest,
    intervals: Intervals,
) -> Floats:
    """[quantity, (estimate, lower, upper)]. NaN where the curve does not fall so far."""
    leads_to = np.searchsorted(request.times, daily.times)
    curves = curves_of([replace(p, share=p.share[leads_to]) for p in parts], population, daily)
    rows = list(MEDIANS_OF)
    survival = curves.value[rows, :, 0]
    limits = intervals.of_survival(survival, np.sqrt(curves.variance[rows]))
    lower = np.where(survival == 0, 0, limits[0])
    fallen = np.stack([survival, lower, limits[1]], axis=1) <= 0.5 + _ROUNDING
    return np.where(fallen.any(axis=2), daily.times[fallen.argmax(axis=2)].round(8), np.nan)
