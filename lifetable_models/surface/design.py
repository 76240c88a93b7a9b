"""A linear predictor that is a sum of products: stratum x year x age.

Each stratum has a surface over year and age, whose columns are products of a year function and
an age function. The model's coefficients set those surfaces through blocks. Cross-products are
built margin by margin (Currie, Durban and Eilers 2006).

The dimension with most levels defines the *units*. A local block has coefficients for each unit,
and units meet only through the shared blocks, so the work grows linearly with their number.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.strata import Strata
from lifeledger.lifetable_models.surface.arrow import Arrow

_ENTRIES_AT_ONCE = 2_000_000  # of the strata's own information matrices


@dataclass(frozen=True)
class Face:
    """Every product of some age functions and some year functions, the latter running fastest."""

    ages: slice  # columns of the age basis
    years: Floats  # [year, function]

    @property
    def size(self) -> int:
        return (self.ages.stop - self.ages.start) * self.years.shape[1]


@dataclass(frozen=True)
class CoefficientBlock:
    """A coefficient for each column of `groups` and each of these columns of the surface."""

    groups: Floats  # [stratum, contrast]
    columns: Integers
    local: bool = False

    @property
    def size(self) -> int:
        return self.groups.shape[1] * len(self.columns)


@dataclass(frozen=True)
class SurfaceDesign:
    """Coefficients are one vector: the shared blocks', then each unit's local blocks'."""

    faces: tuple[Face, ...]
    blocks: tuple[CoefficientBlock, ...]
    units: Integers  # [unit, member]: the strata of each unit

    @cached_property
    def shared_size(self) -> int:
        return sum(block.size for block in self.blocks if not block.local)

    @cached_property
    def local_size(self) -> int:
        return sum(block.size for block in self.blocks if block.local)

    @property
    def size(self) -> int:
        return self.shared_size + len(self.units) * self.local_size

    @cached_property
    def _placed(self) -> list[tuple[CoefficientBlock, slice]]:
        """Each block and its place among the shared, or one unit's local, coefficients."""
        placed, used = [], {False: 0, True: 0}
        for block in sorted(self.blocks, key=lambda block: not block.local):
            placed.append((block, slice(used[block.local], used[block.local] + block.size)))
            used[block.local] += block.size
        return placed

    @cached_property
    def _spans(self) -> list[tuple[Face, slice]]:
        ends = np.cumsum([face.size for face in self.faces])
        return [(f, slice(end - f.size, end)) for f, end in zip(self.faces, ends, strict=True)]

    @property
    def _width(self) -> int:
        return int(self._spans[-1][1].stop)

    @property
    def _age_functions(self) -> int:
        return int(max(face.ages.stop for face in self.faces))

    def per_coefficient(self, values: list[Integers]) -> Integers:
        """Lay out one value for each column of each block as a vector of coefficients."""
        parts: dict[bool, list[Integers]] = {False: [], True: []}
        for block, value in zip(self.blocks, values, strict=True):
            parts[block.local].append(np.tile(value, block.groups.shape[1]))
        return np.concatenate(parts[False] + parts[True] * len(self.units))

    def age_coefficients(self, coefficients: Floats) -> Floats:
        """The coefficients of the age basis: [stratum, year, age function]."""
        shared = coefficients[: self.shared_size, None]
        local = coefficients[self.shared_size :].reshape(len(self.units), -1, 1)
        expanded = self.expand(shared, local, self.units)[..., 0].transpose(0, 2, 1)
        return expanded[np.argsort(self.units.ravel())]

    def expand(self, shared: Floats | None, local: Floats, units: Integers) -> Floats:
        """Many vectors, as last axis, for these units: [stratum, age function, year, vector]."""
        strata, vectors = units.size, local.shape[-1]
        surfaces = np.zeros((strata, self._width, vectors), local.dtype)
        for block, place in self._placed:
            groups = block.groups[units].astype(local.dtype)
            if block.local:
                part = groups @ local[:, place].reshape(len(units), groups.shape[-1], -1)
            elif shared is not None:
                part = groups.reshape(strata, -1) @ shared[place].reshape(groups.shape[-1], -1)
            else:
                continue
            surfaces[:, block.columns] += part.reshape(strata, -1, vectors)
        shape = (strata, self._age_functions, len(self.faces[0].years), vectors)
        expanded = np.zeros(shape, local.dtype)
        for face, span in self._spans:
            part = surfaces[:, span].reshape(strata, -1, face.years.shape[1], vectors)
            expanded[:, face.ages] += face.years.astype(local.dtype) @ part
        return expanded

    def score(self, by_age: Floats) -> Floats:
        """X'r, from its value for the age basis in each stratum and year."""
        surfaces = np.hstack(
            [
                (by_age[..., face.ages].transpose(0, 2, 1) @ face.years).reshape(len(by_age), -1)
                for face in self.faces
            ]
        )
        shared, local = np.zeros(self.shared_size), np.zeros((len(self.units), self.local_size))
        for block, place in self._placed:
            part = surfaces[:, block.columns]
            if block.local:
                product = block.groups[self.units].transpose(0, 2, 1) @ part[self.units]
                local[:, place] = product.reshape(len(self.units), -1)
            else:
                shared[place] = (block.groups.T @ part).ravel()
        return np.concatenate([shared, local.ravel()])

    def information(self, by_age: Floats, over_years: Floats | None = None) -> Arrow:
        """X'WX, from its value for the age basis: [stratum, year, function, function].

        The first face is constant in time, so it needs only the sum `over_years`. If that is
        given, the last axis of `by_age` may stop at the functions that the other faces use.
        """
        units, p, q = len(self.units), self.shared_size, self.local_size
        arrow = Arrow(np.zeros((p, p)), np.zeros((units, q, p)), np.zeros((units, q, q)))
        over_years = by_age.sum(axis=1) if over_years is None else over_years
        size = max(1, _ENTRIES_AT_ONCE // (self.units.shape[1] * self._width**2))
        for start in range(0, units, size):
            self._add_information(arrow, slice(start, start + size), by_age, over_years)
        return arrow

    def _add_information(
        self, arrow: Arrow, units: slice, by_age: Floats, over_years: Floats
    ) -> None:
        order = self.units[units].ravel()
        surfaces = self._surface_information(by_age[order], over_years[order])
        for position, (one, rows) in enumerate(self._placed):
            for other, columns in self._placed[position:]:
                sets = len(self.units[units]) if one.local else 1
                weights = one.groups[order, :, None] * other.groups[order, None, :]
                product = _weighted_sums(weights, surfaces, one.columns, other.columns, sets)
                product = product.transpose(0, 1, 3, 2, 4).reshape(sets, one.size, other.size)
                if one.local and not other.local:
                    arrow.between[units, rows, columns] = product
                else:
                    target = arrow.local[units] if one.local else arrow.shared[None]
                    summed = target[:, rows, columns] + product
                    target[:, rows, columns] = summed
                    target[:, columns, rows] = summed.transpose(0, 2, 1)

    def _surface_information(self, by_age: Floats, over_years: Floats) -> Floats:
        strata, years = by_age.shape[:2]
        result = np.empty((strata, self._width, self._width))
        constant, span = self._spans[0]
        result[:, span, span] = over_years[:, constant.ages, constant.ages]
        for position, (one, rows) in enumerate(self._spans):
            for other, columns in self._spans[max(position, 1) :]:
                weights = one.years[:, :, None] * other.years[:, None, :]
                part = by_age[:, :, one.ages, other.ages]
                product = weights.reshape(years, -1).T @ part.reshape(strata, years, -1)
                product = product.reshape(strata, *weights.shape[1:], *part.shape[2:])
                product = product.transpose(0, 3, 1, 4, 2).reshape(strata, one.size, other.size)
                result[:, rows, columns] = product
                result[:, columns, rows] = product.transpose(0, 2, 1)
        return result


def _weighted_sums(
    weights: Floats, matrices: Floats, rows: Integers, columns: Integers, sets: int
) -> Floats:
    """Sum some rows and columns of the strata's matrices, in each of several sets of strata.

    Picking entries costs more than adding them, so whole matrices are summed first if it pays.
    """
    strata, width = matrices.shape[:2]
    flat, cells = (
        matrices.reshape(sets, strata // sets, -1),
        (rows[:, None] * width + columns).ravel(),
    )
    by_set = weights.reshape(sets, strata // sets, -1).transpose(0, 2, 1)
    if weights[0].size * width**2 < 8 * len(cells):
        sums = (by_set @ flat).take(cells, axis=2)
    else:
        sums = by_set @ flat.take(cells, axis=2)
    return sums.reshape(sets, *weights.shape[1:], len(rows), len(columns))


def varying_dimensions(strata: Strata) -> list[str]:
    """The crossed dimensions with more than one level here, the one with most levels last."""
    fixed = strata.nesting.parents(strata.dimensions) if strata.nesting else []
    free = [name for name in strata.dimensions if name not in fixed]
    sizes = {name: len(np.unique(strata.code(name))) for name in free}
    return sorted((name for name in sizes if sizes[name] > 1), key=sizes.__getitem__)


def units_of(strata: Strata, dimension: str | None) -> Integers:
    """Crossed strata, arranged by their level of one dimension."""
    codes = strata.code(dimension or "")
    return np.argsort(codes, kind="stable").reshape(len(np.unique(codes)), -1)


def indicators(codes: Integers) -> Floats:
    return (codes[:, None] == np.unique(codes)) * 1.0
