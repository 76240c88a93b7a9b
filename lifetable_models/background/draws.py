"""Draws of an adjustment, for probabilistic sensitivity analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lifeledger.lifetable_models.background.population import Adjustment
from lifeledger.lifetable_models.confidence import normal_quantile

Interval = tuple[float, float] | None

# Keeps these draws apart from the table's and a fitted model's, which have the same seed.
_STREAM = 0xAD


def draw_adjustments(
    adjustment: Adjustment,
    ratio_intervals: Sequence[Interval],
    excess_interval: Interval,
    seed: int,
) -> Iterator[Adjustment]:
    """Log-normal draws without end, each with the estimate as its median.

    The standard error of the log is the 95% interval's width on that scale over 3.92. A value
    with no interval stays as it is.
    """
    estimates = np.array([adjustment.excess_rate, *adjustment.ratios])
    widths = [
        np.log(each[1] / each[0]) if each else 0 for each in (excess_interval, *ratio_intervals)
    ]
    errors = np.array(widths) / (2 * normal_quantile(0.95))
    generator = np.random.default_rng([seed, _STREAM])
    while True:
        excess, *ratios = (estimates * np.exp(errors * generator.normal(size=errors.size))).tolist()
        yield replace(adjustment, ratios=tuple(ratios), excess_rate=excess)
