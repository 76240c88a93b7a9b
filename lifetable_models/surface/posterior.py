"""A fitted surface with its uncertainty, from which whole tables are drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.methods.interface import Directions
from lifeledger.lifetable_models.surface.arrow import Root
from lifeledger.lifetable_models.surface.design import SurfaceDesign

_BATCH_CELLS = 1_000_000  # keeps a batch of directions near the size of the processor's cache
_FEWEST_DIRECTIONS = 32  # they are numpy's inner loop, which is slow when short


@dataclass(frozen=True)
class Posterior:
    design: SurfaceDesign
    basis: Floats  # [age, function]
    offset: Floats  # broadcasts to [stratum, year, age]
    link: Literal["log", "logit"]
    coefficients: Floats
    root: Root

    @cached_property
    def rates(self) -> Floats:
        return self._rates(self.coefficients)

    def draw(self, random: np.random.Generator) -> Floats:
        noise = self.root.times(random.standard_normal(self.design.size))
        return self._rates(self.coefficients + noise)

    def directions(self) -> Iterator[Directions]:
        """The columns of the covariance's root, which give the delta method exactly."""
        units, root = self.design.units, self.root
        size = max(1, _BATCH_CELLS // (_FEWEST_DIRECTIONS * units.shape[1] * self.rates[0].size))
        parts = _slices(len(units), size)
        for batch in self._batches(self.design.shared_size, units[:size].size):
            yield Directions([units[part].ravel() for part in parts], self._shared(batch, parts))
        for batch in self._batches(self.design.local_size, units[:size].size):
            changes = (
                self._changes(None, root.local[each, :, batch], units[each]) for each in parts
            )
            yield Directions([units[part].ravel() for part in parts], changes, units.shape[1])

    def _shared(self, batch: slice, parts: list[slice]) -> Iterator[NDArray[Any]]:
        for part in parts:
            following = self.root.following[part, :, batch]
            yield self._changes(self.root.shared[:, batch], following, self.design.units[part])

    def _rates(self, coefficients: Floats) -> Floats:
        predictor = self.offset + self.design.age_coefficients(coefficients) @ self.basis.T
        return np.exp(np.minimum(predictor, 30)) if self.link == "log" else expit(predictor)

    def _batches(self, count: int, strata: int) -> list[slice]:
        size = _BATCH_CELLS // (strata * self.rates[0].size)
        return _slices(count, max(_FEWEST_DIRECTIONS, size))

    def _changes(self, shared: Floats | None, local: Floats, units: Integers) -> NDArray[Any]:
        single = np.dtype(np.float32)  # ample for a standard error, and twice as fast
        shared = None if shared is None else shared.astype(single, copy=False)
        expanded = self.design.expand(shared, local.astype(single), units)
        strata, functions, years, vectors = expanded.shape
        changes = self.basis.astype(single) @ expanded.reshape(strata, functions, -1)
        changes = changes.reshape(strata, -1, years, vectors)
        if self.link == "logit":
            changes *= (1 - self.rates[units.ravel()]).transpose(0, 2, 1)[..., None].astype(single)
        return changes


def _slices(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]
