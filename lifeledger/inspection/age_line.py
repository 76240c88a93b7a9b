"""Finds the row or column of a sheet that holds ages, from their numbers alone if need be."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from lifeledger.readers.ages import OLDEST, parse_age

Line = Sequence[str | None]
_STEPS = (1, 4, 5, 10)
_WIDEST_BAND = 45


@dataclass(frozen=True)
class AgeLine:
    starts: Mapping[int, int]  # by place in the line, the first age of the band there
    patterns: Sequence[str]
    recode: Mapping[str, str]

    @property
    def bands(self) -> int:
        return len(set(self.starts.values()))


def age_line(cells: Line) -> AgeLine | None:
    """The ages in a line, if they rise from 0 as those of a table do."""
    bands = {at: band for at, cell in enumerate(cells) if cell and (band := parse_age(cell))}
    are_bare = all(band.written == "bare" for band in bands.values())
    lines = [
        _by_shape(cells, {at: band.start for at, band in bands.items()} if not are_bare else {})
    ]
    lines.insert(0, AgeLine({at: band.start for at, band in bands.items()}, (), {}))
    rising = [
        line
        for line in lines
        if line and _rises(list(line.starts.values()), are_bare and not line.patterns)
    ]
    best = max(rising, key=lambda line: line.bands, default=None)
    return best and _with_ends(best, cells)


def _rises(starts: Sequence[int], are_bare: bool) -> bool:
    # One label may be repeated for each sex.
    steps = [after - before for before, after in pairwise(starts) if after not in (before, 0)]
    if len(set(starts)) < 3 or min(starts) > 1 or max(starts) > OLDEST:
        return False
    usual = [step in _STEPS if are_bare else 0 < step <= _WIDEST_BAND for step in steps]
    return sum(usual) >= 0.9 * len(steps) and (min(starts) == 0 or not are_bare)


def _by_shape(cells: Line, known: Mapping[int, int]) -> AgeLine | None:
    """`Bev_0_1`, `Bev_1_2` or `0 éves`, `1-4 éves`: words that we do not know, round numbers."""
    shapes = {
        at: re.sub(r"\d+", "{}", cell)
        for at, cell in enumerate(cells)
        if cell and at not in known and re.search(r"[^\W\d]", cell) and "*" not in cell
    }

    def family(shape: str) -> str:
        return re.sub(r"\{\}[^{}]{1,5}\{\}", "{}", shape)

    families = Counter(family(shape) for shape in shapes.values() if family(shape).count("{}") == 1)
    if not families:
        return None
    own = {at: s for at, s in shapes.items() if family(s) == families.most_common(1)[0][0]}
    starts = {at: int(re.findall(r"\d+", str(cells[at]))[0]) for at in own}
    return AgeLine(dict(sorted({**known, **starts}.items())), list(dict.fromkeys(own.values())), {})


def _with_ends(line: AgeLine, cells: Line) -> AgeLine:
    """A label in other words, with the number that comes next, is the open band; "under 1" is 0."""
    starts, recode = dict(line.starts), {}
    filled = [at for at, cell in enumerate(cells) if cell and re.search(r"\d", cell)]
    oldest, youngest = max(starts.values()), min(starts.values())
    for before, after in pairwise(filled):
        if line.starts.get(before) == oldest and after not in line.starts:
            label = str(cells[after])
            numbers = [int(n) for n in re.findall(r"\d+", label)]
            if len(numbers) == 1 and numbers[0] - oldest in _STEPS:
                starts[after], recode[label] = numbers[0], f"{numbers[0]}+"
        is_first = youngest == 1 == line.starts.get(after) and before not in line.starts
        if is_first and re.findall(r"\d+", label := str(cells[before])) == ["1"]:
            starts[before], recode[label] = 0, "0"
    return AgeLine(dict(sorted(starts.items())), line.patterns, recode)
