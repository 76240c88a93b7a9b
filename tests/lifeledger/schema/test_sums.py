"""Blanked cells are solved for by dense linear algebra on the finest cells."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifeledger.schema.sums import Sums

GROUPS = {("a", "G"): ("0", "1"), ("a", "H"): ("0", "1", "2")}


def holds(cell, finest):
    return all(finest[name] in GROUPS.get((name, level), [level]) for name, level in cell.items())


def solvable(shown, wanted):
    return np.linalg.matrix_rank(np.vstack([shown, wanted])) == np.linalg.matrix_rank(
        np.vstack([shown, 0 * wanted])
    )


@st.composite
def tables(draw):
    shape = draw(st.lists(st.integers(2, 4), min_size=1, max_size=3))
    names = "abc"[: len(shape)]
    places = itertools.product(*(map(str, range(levels)) for levels in shape))
    sized = [(place, draw(st.sampled_from([0, 1, 1, 4, 12, 20, 30, 50, 80]))) for place in places]
    finest = [dict(zip(names, place, strict=True)) for place, n in sized if n]
    choices = [
        [*map(str, range(levels)), *[None] * draw(st.booleans() | st.just(True))]
        for levels in shape
    ]
    choices[0] += ["G", "H"] * draw(st.booleans())
    cells = [
        {name: level for name, level in zip(names, place, strict=True) if level}
        for place in itertools.product(*choices)
    ]
    cells = [cell for cell in cells if any(holds(cell, each) for each in finest)]
    parts = np.array([[holds(cell, each) for each in finest] for cell in cells], float)
    return cells, parts.reshape(len(cells), len(finest)), np.array([n for _, n in sized if n])


@pytest.mark.slow
@given(tables())
@settings(max_examples=120)
def test_no_blanked_cell_follows_from_those_that_are_shown(table):
    cells, parts, finest = table
    sizes = parts @ finest
    blank = Sums.among(cells, GROUPS).complete(sizes < 10, sizes[:, None])
    assert blank[sizes < 10].all()
    assert not any(solvable(parts[~blank], parts[cell]) for cell in np.flatnonzero(blank))


def blanked(sizes, deaths=None):
    cells = [*({"a": str(level)} for level in range(len(sizes))), {}]
    counts = np.array([sizes, deaths or sizes], float).T
    counts = np.vstack([counts, counts.sum(axis=0)])
    return np.flatnonzero(Sums.among(cells, {}).complete(counts[:, 0] < 10, counts)).tolist()


def test_the_smallest_other_cell_is_given_up_and_no_more_than_is_needed():
    assert blanked([50, 1, 20, 30]) == [1, 2]
    assert blanked([50, 6, 7, 30]) == [1, 2]
    assert blanked([50, 20]) == []


def test_blanks_that_add_up_to_two_patients_or_to_no_deaths_need_a_third():
    assert blanked([50, 1, 1, 30]) == [1, 2, 3]
    assert blanked([50, 6, 7, 30], deaths=[9, 0, 0, 5]) == [1, 2, 3]


def test_two_blanks_in_every_sum_are_not_enough():
    # Two blocks of blanks, and one cell that bridges them.
    rows = ["xxx.", "xx..", "..xx", "..xx"]
    places = list(itertools.product([*"0123", None], repeat=2))
    cells = [{k: v for k, v in zip("ab", place, strict=True) if v} for place in places]
    small = np.array([bool(a and b) and rows[int(a)][int(b)] == "x" for a, b in places])
    finest = [cell for cell in cells if len(cell) == 2]
    parts = np.array([[holds(cell, each) for each in finest] for cell in cells], float)
    bridge = parts[places.index(("0", "2"))]
    assert solvable(parts[~small], bridge)
    blank = Sums.among(cells, {}).complete(small, 20 * parts.sum(axis=1, keepdims=True))
    assert not solvable(parts[~blank], bridge)
    assert blank.sum() == small.sum() + 1
