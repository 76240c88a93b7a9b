"""Symmetric matrices that are block diagonal but for a few shared rows and columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from lifeledger.lifetable_models.grid import Floats


@dataclass(frozen=True)
class Root:
    """A square root of a covariance, in the same pattern.

    With standard normal z, the shared coefficients move by `shared @ z`. A unit's follow them by
    `following[unit] @ z`, and move on their own by `local[unit] @ z_unit`.
    """

    shared: Floats
    following: Floats  # [unit, local, shared]
    local: Floats  # [unit, local, local]

    def times(self, vector: Floats) -> Floats:
        shared, local = self._split(vector)
        own = self.following @ shared + (self.local @ local[..., None])[..., 0]
        return np.concatenate([self.shared @ shared, own.ravel()])

    def solve(self, vector: Floats) -> Floats:
        """The covariance times a vector."""
        return self.times(self.whitened(vector))

    def whitened(self, gradient: Floats) -> Floats:
        """Newton's step, in standard errors along each column of this root."""
        shared, local = self._split(gradient)
        first = shared @ self.shared + np.tensordot(local, self.following, 2)
        return np.concatenate([first, (local[:, None] @ self.local).ravel()])

    def decrement(self, whitened: Floats, most_units: int) -> float:
        """The step's squared length, over the shared coefficients and the units that move most."""
        shared, local = self._split(whitened**2)
        return float(shared.sum() + np.sort(local.sum(axis=1))[-most_units:].sum())

    @cached_property
    def variances(self) -> Floats:
        own = np.einsum("ulp,ulp->ul", self.following, self.following) + (self.local**2).sum(axis=2)
        return np.concatenate([(self.shared**2).sum(axis=1), own.ravel()])

    def _split(self, vector: Floats) -> tuple[Floats, Floats]:
        size = len(self.shared)
        return vector[:size], vector[size:].reshape(self.local.shape[:2])


@dataclass(frozen=True)
class Arrow:
    """An information matrix."""

    shared: Floats
    between: Floats  # [unit, local, shared]
    local: Floats  # [unit, local, local]

    def root(self, precision: Floats, weight: float = 1.0) -> Root:
        """The root of the inverse of weight x this matrix + a diagonal, by Schur complement."""
        size, (units, width) = len(self.shared), self.local.shape[:2]
        diagonal = precision[size:].reshape(units, width, 1) * np.eye(width)
        local = np.array([_inverse_root(each) for each in weight * self.local + diagonal])
        whitened = (weight * local).transpose(0, 2, 1) @ self.between
        # Transposed, these are in BLAS's order, and it works on one triangle in place.
        complement = weight * self.shared.T
        complement[np.diag_indices(size)] += precision[:size]
        if not whitened.size:
            return Root(_inverse_root(complement.T), whitened, local)
        flat = whitened.reshape(-1, size).T
        shared = _inverse_root(blas.dsyrk(-1.0, flat, 1.0, complement, overwrite_c=True).T)
        coupling = (local @ whitened).reshape(-1, size).T
        following = blas.dtrmm(-1.0, shared, coupling, trans_a=True, overwrite_b=True)
        return Root(shared, following.T.reshape(whitened.shape), local)


def _inverse_root(matrix: Floats) -> Floats:
    """Upper triangular R such that R R' is the inverse. Only the lower triangle is read."""
    if not matrix.size:
        return matrix
    factor, failed = lapack.dpotrf(matrix.T)
    if failed:
        raise np.linalg.LinAlgError("The information matrix is not positive definite.")
    return lapack.dtrtri(factor, overwrite_c=True)[0]
