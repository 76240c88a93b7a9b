"""Ewbank's four-parameter relational model: Brass's, with the standard bent at each end."""

import numpy as np
from scipy.special import exprel

from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Flags, Floats
from lifeledger.lifetable_models.methods.brass import straight_line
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

# Counts that stop near the median age at death say almost nothing of lambda. This slight pull
# towards Brass's model keeps it finite there, and is lost in the residuals elsewhere.
_RIDGE = 1e-4
_FURTHEST_BEND = 1.0
_MOST_STEPS = 60


def fit_ewbank(counts: CountGrid, options: MethodOptions) -> RateFit:
    standard = standard_log_survival(counts, options)
    logits, at_nodes = logit_of(standard[1:]), nodes(counts)[1:] - counts.ages[0] - 1

    def expand(observed: Floats) -> LogSurvivors:
        target, used = logit_of(observed[..., 1:]), observed[..., 1:] < 0
        flat = (-1, len(at_nodes))
        bends, converged = _bends(logits[at_nodes], target.reshape(flat), used.reshape(flat))
        bends = bends.reshape(*observed.shape[:2], 2)
        alpha, beta = straight_line(bent(logits[at_nodes], bends), target, used)
        # Past the counts the curve runs straight on. Bent further, l(x) may never reach zero.
        last = logits[at_nodes[-1]]
        slope = np.exp(last * (bends[..., :1] if last >= 0 else -bends[..., 1:]))
        shape = bent(np.maximum(logits, last), bends) + slope * np.minimum(logits - last, 0)
        curve = curve_from_logits(alpha + beta * shape, standard)
        return LogSurvivors(curve.log_survival, curve.repaired, converged)

    return fit_survivors(counts, options, expand, RELATIONAL_REPAIR)


def bent(logits: Floats, bends: Floats) -> Floats:
    """Twice Ewbank's T, from ln(p / (1 - p)) and [..., (kappa, lambda)].

    ((p / (1 - p))^kappa - 1) / kappa above the median, (1 - ((1 - p) / p)^lambda) / lambda below.
    """
    return logits * exprel(np.where(logits >= 0, bends[..., :1], -bends[..., 1:]) * logits)


def _bends(logits: Floats, target: Floats, used: Flags) -> tuple[Floats, bool]:
    """Levenberg-Marquardt for every table at once, with the straight line projected out."""

    def residuals(bends: Floats, rows: Flags) -> Floats:
        x = bent(logits, bends)
        alpha, beta = straight_line(x, target[rows], used[rows])
        misfit = (target[rows] - alpha - beta * x) * used[rows]
        return np.hstack([misfit, np.sqrt(_RIDGE) * bends])

    bends, damping = np.zeros((len(target), 2)), np.full(len(target), 1e-3)
    active = used.sum(axis=1) > 4
    for _ in range(_MOST_STEPS):
        now = bends[active]
        misfit = residuals(now, active)
        slopes = [(residuals(now + 1e-6 * unit, active) - misfit) * 1e6 for unit in np.eye(2)]
        jacobian = np.stack(slopes, axis=1)
        gradient = jacobian @ misfit[..., None]
        free = ~((np.abs(now) >= _FURTHEST_BEND) & (now * gradient[..., 0] < 0))[..., None]
        normal = (jacobian * free) @ (jacobian * free).transpose(0, 2, 1)
        normal += (damping[active, None, None] * normal + 1e-12) * np.eye(2)
        step = -np.linalg.solve(normal, gradient * free)[..., 0]
        trial = np.clip(now + step, -_FURTHEST_BEND, _FURTHEST_BEND)
        better = (residuals(trial, active) ** 2).sum(axis=1) <= (misfit**2).sum(axis=1)
        bends[active] = np.where(better[:, None], trial, now)
        damping[active] *= np.where(better, 0.3, 10)
        active[active] = np.abs(trial - now).max(axis=1) > 1e-5
        if not active.any():
            break
    return bends, not active.any()
