"""Brass's relational model: logit l(x) is a straight line in the standard's, for each table."""

import numpy as np

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Flags, Floats
from lifeledger.lifetable_models.methods.interface import MethodOptions, RateFit
from lifeledger.lifetable_models.methods.survivors import (
    RELATIONAL_REPAIR,
    LogSurvivors,
    curve_from_logits,
    fit_survivors,
    logit_of,
    nodes,
    standard_log_survival,
)


def fit_brass(counts: CountGrid, options: MethodOptions) -> RateFit:
    standard = standard_log_survival(counts, options)
    logits, at_nodes = logit_of(standard[1:]), nodes(counts)[1:] - counts.ages[0] - 1

    def expand(observed: Floats) -> LogSurvivors:
        alpha, beta = straight_line(
            logits[at_nodes], logit_of(observed[..., 1:]), observed[..., 1:] < 0
        )
        return curve_from_logits(alpha + beta * logits, standard)

    return fit_survivors(counts, options, expand, RELATIONAL_REPAIR)


def straight_line(x: Floats, y: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Least squares along the last axis, which is kept. With one point, the slope is 1."""
    weight = used / np.maximum(used.sum(axis=-1, keepdims=True), 1)
    mean_x, mean_y = ((weight * each).sum(axis=-1, keepdims=True) for each in (x, y))
    spread = (weight * (x - mean_x) ** 2).sum(axis=-1, keepdims=True)
    slope = ((weight * (x - mean_x) * y).sum(axis=-1, keepdims=True) + 1e-14) / (spread + 1e-14)
    return mean_y - slope * mean_x, slope
