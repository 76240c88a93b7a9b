"""The population hazard that an analysis assumes, along all its patients' paths at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np

from lifeledger.estimation.expected_mortality import Paths, Pieces, walk
from lifeledger.estimation.net.columns import joined, subset
from lifeledger.lifetable_models.grid import Floats, Integers

# Patients walked at a time. Any number gives the same result.
_BLOCK = 1 << 14
# Parts that a piece is cut into under a correction that changes continuously.
_PARTS = 8
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True)
class Correction:
    """A fitted multiple of the table's hazard.

    `factor` takes positions in the cohort, attained ages, and the table's hazard accrued since
    diagnosis. Unless it is `continuous` it is constant between the ages in `jumps`.
    """

    factor: Callable[[Integers, Floats, Floats], Floats]
    jumps: tuple[float, ...] = ()
    continuous: bool = False


@dataclass(frozen=True)
class Population:
    """A cohort's paths through a table, whose rates may be scaled or corrected."""

    paths: Paths
    scale: float = 1.0
    correction: Correction | None = None

    def steps(self, patients: Integers, stop: Floats, together: int) -> Iterator[Pieces]:
        """For at least `together` patients at a time: each one's first piece, then their second...

        A patient changes cell twice a year, so the pieces of one step lie within two years of
        each other. Their `patient` is a position in `patients`.
        """
        accrued = np.zeros(patients.size)
        for pieces in self._side_by_side(patients, stop, together):
            if self.correction is None:
                yield pieces if self.scale == 1 else replace(pieces, rate=pieces.rate * self.scale)
                continue
            yield from self._corrected(self.correction, pieces, patients, accrued[pieces.patient])
            accrued[pieces.patient] += pieces.rate * (pieces.stop - pieces.start)

    def _side_by_side(self, patients: Integers, stop: Floats, together: int) -> Iterator[Pieces]:
        walks = [self._walk(patients, stop, first) for first in range(0, patients.size, _BLOCK)]
        abreast = -(-together // _BLOCK)
        for first in range(0, len(walks), abreast):
            for blocks in zip_longest(*walks[first : first + abreast]):
                yield joined([block for block in blocks if block is not None])

    def _walk(self, patients: Integers, stop: Floats, first: int) -> Iterator[Pieces]:
        rows, whole = patients[first : first + _BLOCK], self.paths
        paths = Paths(whole.grid, whole.stratum[rows], whole.age[rows], whole.day[rows])
        for pieces in walk(paths, np.zeros(rows.size), stop[first : first + _BLOCK]):
            yield replace(pieces, patient=pieces.patient + first) if first else pieces

    def _corrected(
        self, correction: Correction, pieces: Pieces, patients: Integers, accrued: Floats
    ) -> Iterator[Pieces]:
        """Cut pieces where the factor changes, and give each part its mean corrected rate."""
        who, start, stop = patients[pieces.patient], pieces.start, pieces.stop
        age = self.paths.age[who]
        parts = _PARTS if correction.continuous else 1
        cuts = [start + (stop - start) * part / parts for part in range(1, parts)]
        cuts += [np.clip(jump - age, start, stop) for jump in correction.jumps]
        for begins, ends in pairwise(np.sort([start, *cuts, stop], axis=0)):
            if (rows := np.flatnonzero(begins < ends)).size:
                nodes = begins + np.outer(_GAUSS_NODES, ends - begins)
                factors = [
                    correction.factor(who, age + time, accrued + pieces.rate * (time - start))
                    for time in nodes
                ]
                rate = pieces.rate * self.scale * np.mean(factors, axis=0)
                yield subset(replace(pieces, start=begins, stop=ends, rate=rate), rows)
