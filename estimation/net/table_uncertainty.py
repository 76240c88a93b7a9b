"""How much estimates vary over draws of a fitted life table.

The patients and the table's counts are taken to be independent, so this variance adds to the
sampling variance. Every draw is a full, exact estimate.
"""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from lifeledger.estimation.net.cells import NetCell, Part, curves_of
from lifeledger.estimation.net.curves import CurveRequest
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.lifetable_models.grid import Floats, RateGrid

# Draws held at a time, and patients x draws in one pass: passes share their walk through the
# table, which is most of the work for a small group.
_BATCH, _PASS = 50, 1 << 18


def table_variance(
    cells: Sequence[NetCell],
    patients: Sequence[Sequence[Part]],
    population: PopulationMortality,
    request: CurveRequest,
    draws: Iterable[RateGrid],
) -> Floats:
    """The variance over the draws, [cell, quantity, time]."""
    total, squares = np.zeros((2, len(cells), *cells[0].curves.variance.shape))
    remaining, count = iter(draws), 0
    while batch := [grid.rates.ravel() for grid in islice(remaining, _BATCH)]:
        rates = np.column_stack(batch)
        count += len(batch)
        for index, (cell, parts) in enumerate(zip(cells, patients, strict=True)):
            width = max(1, _PASS // max(1, *(part.follow_up.size for part in parts)))
            for first in range(0, len(batch), width):
                some = np.ascontiguousarray(rates[:, first : first + width])
                change = curves_of(parts, population, request, some).value - cell.curves.value
                total[index] += change.sum(axis=-1)
                squares[index] += (change**2).sum(axis=-1)
    return np.maximum(squares - total**2 / count, 0) / (count - 1)
