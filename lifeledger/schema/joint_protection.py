"""Secondary suppression across the analyses of one cohort.

Each is safe alone. But survival by site and stage adds up to each site's patients and deaths, which
another analysis, by site and period, may have blanked. So all their strata are taken as the cells
of one table, and those that must be blank there lose their counts in every analysis. A published
look-up adds sums of its own: a region's patients are those of its areas.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import polars as pl

from lifeledger.schema.catalogue import source_tables
from lifeledger.schema.protection import (
    Frames,
    Pattern,
    blank_by_time,
    detail_of,
    groups_in,
    small_strata,
    unstandardised,
)
from lifeledger.schema.strata import MISSING, PERIODS, Levels, Stratification
from lifeledger.schema.sums import Sums
from lifeledger.schema.suppression import suppress

_Cell = frozenset[tuple[str, str]]
# The levels of other variables that follow from a variable's level, as a region does from an area.
Nesting = Mapping[tuple[str, str], Levels]


@dataclass(frozen=True)
class SharedAnalysis:
    frames: Frames  # as computed
    shown: Frames  # protected on their own
    strata: Stratification
    common: Levels  # true of every stratum, and so in no label: an only period


@dataclass(frozen=True)
class _Counted:
    """An analysis's table that counts the patients of every stratum."""

    name: str
    rows: pl.DataFrame
    columns: Sequence[str]  # patients first
    blank: Mapping[float | None, set[str]]  # by the analysis's own rules: at a time, or always

    @classmethod
    def of(cls, frames: Frames) -> Self | None:
        flagged = {
            name: frame.with_columns(pl.col("suppressed").fill_null(False))
            for name, frame in frames.items()
            if {"stratum", "suppressed"} <= {*frame.columns} and frame.height
        }
        name = min(flagged, key=detail_of, default=None)
        if name is None or not (columns := source_tables()[name].names("count")):
            return None
        blank: dict[float | None, set[str]] = {None: small_strata(flagged)}
        by_time = blank_by_time(flagged)
        for table, frame in flagged.items():
            for key in {"time", "time_to"} & {*frame.columns}:
                if source_tables()[table].names("count"):
                    blank |= {time: by_time.get(time, set()) for time in frame[key].drop_nulls()}
        return cls(name, unstandardised(flagged[name]), columns, blank)

    @property
    def labels(self) -> list[str]:
        return self.rows["stratum"].unique(maintain_order=True).to_list()

    def counts(self, labels: Sequence[str], time: float | None) -> pl.DataFrame:
        """A row for each label: its patients, and its other counts at a time or at their most."""
        then = pl.lit(True) if time is None else pl.col("time") == time
        first, *others = (pl.col(each).cast(pl.Float64) for each in self.columns)
        largest = self.rows.group_by("stratum").agg(
            first.max().alias("patients"), *(pl.when(then).then(each).max() for each in others)
        )
        wanted = pl.DataFrame({"stratum": labels}, {"stratum": pl.String})
        return wanted.join(largest, "stratum", "left", maintain_order="left").drop("stratum")

    def missing_from(self, shown: Frames) -> set[str]:
        return set(self.labels) - set(shown[self.name].drop_nulls(self.columns[0])["stratum"])

    def withheld(self, shown: Frames, always: set[str], at_time: dict[float, set[str]]) -> Frames:
        has_small = bool(always)
        if "time" in self.rows.columns:
            times = {time: own - always for time, own in at_time.items() if time in self.blank}
            pattern = Pattern(has_small, untallied=always, untallied_at={**times})
        else:  # a ratio and its exact limits give back its counts
            pattern = Pattern(has_small, whole=always)
        return {
            name: suppress(pattern.apply(name, frame), name) if "suppressed" in frame else frame
            for name, frame in shown.items()
        }


def protected_together(
    analyses: Sequence[SharedAnalysis], nestings: Sequence[Nesting] = ()
) -> list[Frames]:
    """Each analysis's tables as they may be shown beside all the others.

    They are safe under each of the `nestings`, such as a look-up before and after its revision.
    """
    counted = {at: own for at, each in enumerate(analyses) if (own := _Counted.of(each.frames))}
    if len(counted) < 2 or not any(any(each.blank.values()) for each in counted.values()):
        return [each.shown for each in analyses]
    used = {name for at in counted for name in analyses[at].strata.variables}
    for nesting in _distinct(nestings, used):
        shown = _protected(analyses, counted, nesting)
        analyses = [replace(each, shown=own) for each, own in zip(analyses, shown, strict=True)]
    return [each.shown for each in analyses]


def _distinct(nestings: Sequence[Nesting], used: set[str]) -> list[Nesting]:
    """Cut to the variables that are used. If none is left, one that nests nothing."""
    found: list[Nesting] = []
    for nesting in nestings:
        cut = {
            pair: wider
            for pair, levels in nesting.items()
            if pair[0] in used and (wider := {n: levels[n] for n in used & levels.keys()})
        }
        found += [cut] if cut and cut not in found else []
    return found or [{}]


def _protected(
    analyses: Sequence[SharedAnalysis], counted: Mapping[int, _Counted], nesting: Nesting
) -> list[Frames]:
    unplaced = {name: dict.fromkeys(wider, MISSING) for (name, _), wider in nesting.items()}

    def cell_of(levels: Levels) -> _Cell:
        implied: dict[str, str] = {}
        for name, level in levels.items():
            implied |= nesting.get((name, level)) or unplaced.get(name, {})
        return frozenset({**implied, **levels}.items())

    cells = {
        at: {
            label: cell_of({**analyses[at].common, **levels})
            for label in own.labels
            if (levels := analyses[at].strata.levels.get(label)) is not None
        }
        for at, own in counted.items()
    }
    groups = {key: own for each in analyses for key, own in groups_in(each.frames).items()}
    groups |= _nested_periods({pair for own in cells.values() for c in own.values() for pair in c})
    sums_among = partial(Sums.among, groups=groups, known="margins", implied=unplaced)
    # A cell that some analysis has already given up costs the least.
    given_up = {
        cells[at][label]
        for at in counted
        for label in counted[at].missing_from(analyses[at].shown) & cells[at].keys()
    }

    always = _hidden(counted, cells, sums_among, None, set(), given_up)
    at_time, latest = {}, always | given_up
    for time in sorted(
        {time for own in counted.values() for time in own.blank if time is not None}
    ):
        having = {at: own for at, own in counted.items() if time in own.blank}
        if len(having) > 1 and any(own.blank[time] - own.blank[None] for own in having.values()):
            at_time[time] = _hidden(having, cells, sums_among, time, always, latest)
            latest = latest | at_time[time]

    def among(at: int, hidden: set[_Cell]) -> set[str]:
        return {label for label, cell in cells[at].items() if cell in hidden}

    return [
        counted[at].withheld(
            each.shown, among(at, always), {time: among(at, own) for time, own in at_time.items()}
        )
        if at in counted
        else each.shown
        for at, each in enumerate(analyses)
    ]


def _hidden(
    analyses: Mapping[int, _Counted],
    cells: Mapping[int, Mapping[str, _Cell]],
    sums_among: Callable[[Sequence[Levels]], Sums],
    time: float | None,
    already: set[_Cell],
    preferred: set[_Cell],
) -> set[_Cell]:
    """The cells whose counts must be blank at a time, or with None at every time."""
    every = list(dict.fromkeys(cell for at in analyses for cell in cells[at].values()))
    place = {cell: number for number, cell in enumerate(every)}
    blank, counts = np.array([cell in already for cell in every], bool), []
    for at, own in analyses.items():
        blank[[place[cells[at][label]] for label in own.blank[time] & cells[at].keys()]] = True
        rows = [place[cell] for cell in cells[at].values()]
        counts.append(own.counts(list(cells[at]), time).with_columns(_cell=pl.Series(rows)))
    largest = pl.concat(counts, how="diagonal").group_by("_cell").max().sort("_cell").drop("_cell")
    sums = sums_among([dict(cell) for cell in every])
    liked = blank | np.array([cell in preferred for cell in every], bool)
    hidden = sums.complete(blank, largest.to_numpy(writable=True), liked)
    return {cell for cell, is_hidden in zip(every, hidden, strict=True) if is_hidden}


def _nested_periods(levels: set[tuple[str, str]]) -> dict[tuple[str, str], list[str]]:
    """A period that holds others is their total, as a group of sites is."""
    spans = {pair: _span(pair[1]) for pair in sorted(levels) if pair[0] in PERIODS}
    within = {
        pair: [
            other
            for other, (opens, closes) in spans.items()
            if other != pair and other[0] == pair[0] and first <= opens and closes <= last
        ]
        for pair, (first, last) in spans.items()
    }
    return {
        pair: [other[1] for other in own if not within[other]]
        for pair, own in within.items()
        if own
    }


def _span(period: str) -> tuple[str, str]:
    """Its first and last date, from `2005-2009` or `2005-04-01/2010-03-31`."""
    first, _, last = period.partition("/" if "/" in period else "-")
    return (first, last) if "/" in period else (f"{first}-01-01", f"{last}-12-31")
