"""Draws of a table of rolling periods, whose neighbours share deaths and so errors."""

import numpy as np

from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.schedule import AnyLifeTable

_LEAST_RATIO = 0.01  # of a drawn rate to the table's


def with_shared_errors(drawn: Floats, table: AnyLifeTable, length: int) -> Floats:
    """From a draw that is independent for each period.

    Each period takes the sum of the relative errors of a run of periods, over the root of their
    number. Its variance stays, and periods k years apart have a correlation of 1 - k / length.
    """
    rates, calendar = table.schedule.rates, table.calendar
    own = np.searchsorted(calendar.years, calendar.have)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = drawn[:, own] / rates[:, own] - 1
    is_known = np.isfinite(errors)
    ahead = calendar.have - calendar.have[:, None]
    run = 1.0 * ((-length / 2 < ahead) & (ahead <= length / 2))
    shared = run @ np.where(is_known, errors, 0) / np.sqrt(np.maximum(run @ is_known, 1))
    return rates * np.maximum(1 + shared[:, calendar.nearest], _LEAST_RATIO)
