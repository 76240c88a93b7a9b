"""The two functions that give the exponentiated Weibull its shape, and its reparameterisation.

    psi(y) = log(-log(1 - exp(-exp(y)))),   chi(y) = log(-psi'(y))

With y = shape (log t - log scale), log(-log F0(t)) is q = log power + psi(y).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lifeledger.lifetable_models.grid import Floats

_TAIL = 36.0  # 1 + exp(-36) is 1 to double precision
_LEAST_SHAPE = 0.002


class ValueAndSlopes(NamedTuple):
    value: Floats
    first: Floats
    second: Floats


def psi_and_chi(y: Floats) -> tuple[ValueAndSlopes, ValueAndSlopes]:
    z = np.exp(y)
    # Beyond either end, psi = log(-y) or psi = -z to the last digit.
    held = np.clip(z, np.exp(-_TAIL), _TAIL)
    survival, failure = np.exp(-held), -np.expm1(-held)
    log_failure = np.where(held < 0.7, np.log(failure), np.log1p(-np.minimum(survival, 0.5)))
    log_failure += np.minimum(y + _TAIL, 0)
    ratio = -log_failure / survival  # exp(psi + z), which tends to 1
    log_ratio, body = np.log(ratio), z < _TAIL
    psi_first = -np.maximum(z, held) / (failure * ratio)
    odds = held * survival / failure
    chi_first = np.where(body, 1 - z - odds - psi_first, 1.0)
    psi_second = psi_first * chi_first
    chi_second = np.where(body, -z - odds * (1 - z - odds) - psi_second, 0.0)
    psi = ValueAndSlopes(log_ratio - z, psi_first, psi_second)
    return psi, ValueAndSlopes(y - log_failure - log_ratio, chi_first, chi_second)


@dataclass(frozen=True)
class ShapeReparameterisation:
    """log(1 + shape) above its least, and at one time q and the log of its fall with log time.

    The data fix the last two well whatever the shape. Real cohorts often favour a shape near 0,
    where the family tends to Frechet's as the scale vanishes and the power grows without end.
    """

    log_time: float

    @property
    def limit(self) -> Floats:
        return np.array([-1.0, -1.0, 1.0])

    def coordinates(self, parameters: Floats) -> Floats:
        log_scale, log_shape, log_power = parameters
        psi, chi = psi_and_chi(np.exp(parameters[1:2]) * (self.log_time - log_scale))
        above = np.log1p(np.exp(log_shape)) - np.log1p(_LEAST_SHAPE)
        return np.array([above, log_power + psi.value[0], log_shape + chi.value[0]])

    def parameters(self, coordinates: Floats) -> tuple[Floats, Floats, Floats]:
        above, q, log_fall = coordinates
        shape = np.expm1(above + np.log1p(_LEAST_SHAPE))
        log_shape, per_shape = np.log(shape), 1 / shape
        wanted = log_fall - log_shape
        root = np.array([wanted - np.exp(-wanted)])  # chi's inverse is near this in both tails
        for _ in range(20):
            psi, chi = psi_and_chi(root)
            change = (wanted - chi.value) / chi.first
            if not abs(change[0]) > 1e-13 * (1 + abs(root[0])):
                break
            root = root + change

        # y and psi(y) with their derivatives by log fall, which are minus those by log shape.
        y, y1 = root[0], 1 / chi.first[0]
        y2 = -chi.second[0] * y1**3
        psi1, psi2 = psi.first[0] * y1, psi.second[0] * y1**2 + psi.first[0] * y2
        first = np.array([[(y + y1) * per_shape, 0, -y1 * per_shape], [1, 0, 0], [psi1, 1, -psi1]])
        second = np.zeros((3, 3, 3))
        second[0, ::2, ::2] = per_shape * np.array([[-y - 2 * y1 - y2, y1 + y2], [y1 + y2, -y2]])
        second[2, ::2, ::2] = psi2 * np.array([[-1, 1], [1, -1]])
        # So far the first derivative is by log shape.
        stretch = np.array([1 + per_shape, 1, 1])
        second *= np.outer(stretch, stretch)
        second[:, 0, 0] -= first[:, 0] * stretch[0] * per_shape
        first *= stretch
        return np.array([self.log_time - y * per_shape, log_shape, q - psi.value[0]]), first, second
