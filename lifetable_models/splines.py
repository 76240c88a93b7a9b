"""Restricted cubic splines."""

import numpy as np

from lifeledger.lifetable_models.grid import Floats


def restricted_cubic(x: Floats, knots: Floats) -> Floats:
    """A basis, with the constant, for cubics that are linear beyond the outer knots.

    Durrleman and Simon (1989). `knots` may hold several sets, [..., knot], and the result is
    [..., x, knot].
    """
    first, span = knots[..., None, :1], knots[..., None, -1:] - knots[..., None, :1]
    point, knot = (x[:, None] - first) / span, (knots[..., None, :] - first) / span
    past = np.maximum(point - knot, 0)
    cubes = past * past * past
    differences = (cubes[..., :-1] - cubes[..., -1:]) / (1 - knot[..., :-1])
    curved = differences[..., :-1] - differences[..., -1:]
    return np.concatenate([np.ones_like(point), point, curved], axis=-1)


def orthonormal_spline(x: Floats, knots: Floats, over: Floats) -> Floats:
    """The same space, in columns that are orthogonal over `over` with a mean square of 1."""
    triangle = np.linalg.qr(restricted_cubic(over, knots), mode="r") / np.sqrt(len(over))
    return restricted_cubic(x, knots) @ np.linalg.inv(triangle)


def cardinal_spline(x: Floats, knots: Floats) -> Floats:
    """The same space, with the spline's values at the knots as its coefficients."""
    at_knots = restricted_cubic(knots, knots)
    return np.asarray(np.linalg.solve(at_knots.T, restricted_cubic(x, knots).T).T, float)
