"""The population hazard that an analysis assumes, along all its patients' paths at once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

import numpy as np

from lifeledger.estimation.expected_mortality import LexisCells, Paths, expected_mortality, walk
from lifeledger.estimation.net.columns import joined, subset
from lifeledger.lifetable_models.grid import Floats, Integers, NotInTableError

# Patients walked at a time. Any number gives the same result.
_BLOCK = 1 << 14
# Parts that an episode is cut into under a correction that changes continuously.
_PARTS = 8
_GAUSS_NODES = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclass(frozen=True)
class FittedFactor:
    """A fitted multiple of the table's hazard.

    `factor` takes positions in the cohort, attained ages, and the table's hazard accrued since
    diagnosis. Unless it is `continuous` it is constant between the ages in `jumps`.
    """

    factor: Callable[[Integers, Floats, Floats], Floats]
    jumps: tuple[float, ...] = ()
    continuous: bool = False


@dataclass(frozen=True)
class AdjustedCells(LexisCells):
    """Episodes whose `rate` is the patient's own less that of a reference table."""

    reference_rate: Floats


@dataclass(frozen=True)
class PopulationMortality:
    """A cohort's paths through a table, whose rates may be scaled or corrected.

    With `reference`, their paths through another table, the hazard is the difference of the two.
    """

    paths: Paths
    scale: float = 1.0
    correction: FittedFactor | None = None
    reference: Paths | None = None

    def traits(self) -> Iterator[Integers | Floats]:
        """What decides each patient's rates, besides their age and date."""
        yield (self.reference or self.paths).stratum
        if self.correction:
            age = self.paths.age
            yield self.correction.factor(np.arange(age.size), age, np.zeros(age.size))

    def accrued(self, patients: Integers, start: Floats, stop: Floats) -> Floats:
        """The table's own hazard, accrued by each patient between two times."""
        with _among(patients):
            return expected_mortality(_of(self.paths, patients), start, stop).cumulative

    def steps(self, patients: Integers, stop: Floats, together: int) -> Iterator[LexisCells]:
        """For at least `together` patients at a time: each one's first episode, then the next.

        A patient changes cell twice a year, so the episodes of one step lie within two years of
        each other. Their `patient` is a position in `patients`.
        """
        accrued = np.zeros(patients.size)
        for episodes in self._side_by_side(patients, stop, together):
            if self.correction is None:
                yield (
                    episodes
                    if self.scale == 1
                    else replace(episodes, rate=episodes.rate * self.scale)
                )
                continue
            yield from self._corrected(
                self.correction, episodes, patients, accrued[episodes.patient]
            )
            accrued[episodes.patient] += episodes.rate * (episodes.stop - episodes.start)

    def _side_by_side(
        self, patients: Integers, stop: Floats, together: int
    ) -> Iterator[LexisCells]:
        walks = [self._walk(patients, stop, first) for first in range(0, patients.size, _BLOCK)]
        abreast = -(-together // _BLOCK)
        for first in range(0, len(walks), abreast):
            for blocks in zip_longest(*walks[first : first + abreast]):
                yield joined([block for block in blocks if block is not None])

    def _walk(self, patients: Integers, stop: Floats, first: int) -> Iterator[LexisCells]:
        rows = patients[first : first + _BLOCK]
        span = np.zeros(rows.size), stop[first : first + _BLOCK]
        steps = walk(_of(self.paths, rows), *span)
        if self.reference:  # every table is cut at the same birthdays and new years
            steps = map(_less, steps, walk(_of(self.reference, rows), *span))
        with _among(rows):
            for episodes in steps:
                yield replace(episodes, patient=episodes.patient + first) if first else episodes

    def _corrected(
        self, correction: FittedFactor, episodes: LexisCells, patients: Integers, accrued: Floats
    ) -> Iterator[LexisCells]:
        """Cut episodes where the factor changes, and give each part its mean corrected rate."""
        who, start, stop = patients[episodes.patient], episodes.start, episodes.stop
        age = self.paths.age[who]
        parts = _PARTS if correction.continuous else 1
        cuts = [start + (stop - start) * part / parts for part in range(1, parts)]
        cuts += [np.clip(jump - age, start, stop) for jump in correction.jumps]
        for begins, ends in pairwise(np.sort([start, *cuts, stop], axis=0)):
            if (rows := np.flatnonzero(begins < ends)).size:
                nodes = begins + np.outer(_GAUSS_NODES, ends - begins)
                factors = [
                    correction.factor(who, age + time, accrued + episodes.rate * (time - start))
                    for time in nodes
                ]
                rate = episodes.rate * self.scale * np.mean(factors, axis=0)
                yield subset(replace(episodes, start=begins, stop=ends, rate=rate), rows)


def _of(paths: Paths, rows: Integers) -> Paths:
    return Paths(paths.grid, paths.stratum[rows], paths.age[rows], paths.day[rows])


def _less(own: LexisCells, reference: LexisCells) -> LexisCells:
    difference = replace(own, rate=own.rate - reference.rate)
    return AdjustedCells(**vars(difference), reference_rate=reference.rate)


@contextmanager
def _among(patients: Integers) -> Iterator[None]:
    """Name patients whom the table lacks by their position in the cohort."""
    try:
        yield
    except NotInTableError as error:
        raise NotInTableError(str(error), patients[list(error.rows)].tolist()) from None
