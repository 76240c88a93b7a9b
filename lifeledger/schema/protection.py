"""Secondary suppression: blank the small cells of one analysis, and what would give them away.

| Blanked by the analysis | Further strata | They lose |
|---|---|---|
| A small stratum | In each sum that the analysis shows | Every figure, in every table |
| A small stratum | In each sum that other results may show | Their counts and person-time |
| A stratum at some times | In each sum that the analysis shows | Those, at such times |
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl

from lifeledger.lifetable_models.grid import Floats
from lifeledger.schema.catalogue import source_tables
from lifeledger.schema.strata import Stratification
from lifeledger.schema.sums import FEWEST_TOGETHER, Groups, Sums
from lifeledger.schema.suppression import suppress

SECONDARY = "protects a small stratum"
WITHHELD = "counts withheld to protect a small cell"
# Keys that name a stratum, all of whose figures the row may give away.
_NAMING = ("stratum", "against", "pooled")
# Keys that divide patients in some other way than the strata do.
_DIVIDING = ("variable", "cluster")
# Figures that add up over patients as counts do, or that give such a total.
_TALLIES = re.compile(r"person_years|share_\w+|(cumulative_)?(observed|expected)\w*")

Frames = Mapping[str, pl.DataFrame]


def protected(
    frames: Frames, strata: Stratification, shares_cohort: bool = False
) -> dict[str, pl.DataFrame]:
    """One analysis's tables as they may be shown.

    With `shares_cohort`, other results of the same patients go out too, and may give any margin.
    """
    flagged = {
        name: frame.with_columns(pl.col("suppressed").fill_null(False))
        for name, frame in frames.items()
        if "suppressed" in frame.columns and name in source_tables()
    }
    pattern = Pattern.of(flagged, strata, groups_in(frames), shares_cohort)
    shown = {name: pattern.apply(name, frame) for name, frame in flagged.items()}
    return {name: suppress(shown.get(name, frame), name) for name, frame in frames.items()}


def groups_in(frames: Frames) -> Groups:
    groups: dict[tuple[str, str], list[str]] = {}
    for name, frame in frames.items():
        if name.endswith("_groups") and frame.height:
            for variable, level, member in frame.select("variable", "level", "member").rows():
                groups.setdefault((variable, level), []).append(member)
    return groups


def small_strata(frames: Frames) -> set[str]:
    """Those of which the analysis itself shows nothing at all."""
    own = [
        frame.select("stratum", "suppressed")
        for frame in frames.values()
        if {"stratum", "suppressed"} <= {*frame.columns} and not {*_DIVIDING} & {*frame.columns}
    ]
    if not own:
        return set()
    judged = pl.concat(own).group_by("stratum").agg(pl.col("suppressed").fill_null(False).all())
    return set(judged.filter("suppressed")["stratum"])


@dataclass
class Pattern:
    has_small: bool = False
    whole: Collection[str] = ()  # strata that lose everything
    untallied: Collection[str] = ()  # strata that lose their tallies
    untallied_at: dict[float, Collection[str]] = field(default_factory=dict)  # or at one time
    spared: Collection[str] = ()  # columns that no other result totals
    few_too_young: bool = False

    @classmethod
    def of(
        cls, frames: Frames, strata: Stratification, groups: Groups, shares_cohort: bool
    ) -> Self:
        by_stratum = {name: each for name, each in frames.items() if "stratum" in each.columns}
        small = small_strata(by_stratum)
        others = (each for name, each in frames.items() if name not in by_stratum)
        pattern = cls(bool(small) or any(each["suppressed"].any() for each in others), small)
        if not (whole := [name for name, each in by_stratum.items() if each.height]):
            return pattern
        name = min(whole, key=detail_of)
        chief = by_stratum[name]
        tallied = [each for each in source_tables()[name].names("count") if each in chief.columns]
        pattern.few_too_young = bool(tallied) and _few_too_young(chief, tallied[0])
        if not any(each["suppressed"].any() for each in by_stratum.values()):
            return pattern

        labels = [
            each for each in chief["stratum"].unique(maintain_order=True) if each in strata.levels
        ]
        levels, named = [strata.levels[each] for each in labels], np.array(labels, object)
        sums, counts = Sums.among(levels, groups), _counts(chief, labels, tallied)
        is_small = np.array([each in small for each in labels], bool)
        hidden = sums.complete(is_small, counts)
        pattern.whole = {*small, *named[hidden]}
        if not tallied:
            return pattern

        wider = hidden
        if hidden.any():
            known = Sums.among(levels, groups, "margins" if shares_cohort else "total")
            wider = hidden | known.complete(is_small, counts, hidden)
        if "time" not in chief.columns:  # a ratio and its exact limits give back its counts
            pattern.whole = {*small, *named[wider]}
            return pattern
        pattern.untallied, pattern.spared = (
            set(named[wider]),
            () if shares_cohort else ["n_at_risk"],
        )
        latest = wider
        for time, blank in blank_by_time(by_stratum).items():
            at_time = _counts(chief.filter(time=time), labels, tallied)
            primary = hidden | np.array([each in blank for each in labels], bool)
            if (primary != hidden).any():
                at_time[:, 0] = counts[:, 0]
                latest = sums.complete(primary, at_time, latest)
                pattern.untallied_at[time] = set(named[latest])
        return pattern

    def apply(self, name: str, frame: pl.DataFrame) -> pl.DataFrame:
        """Flag the further rows, and blank the tallies of those that keep their estimates."""
        table, never = source_tables()[name], pl.repeat(False, frame.height, eager=True)
        naming = [each for each in _NAMING if each in frame.columns]
        further, bare, partly = never, never, never
        for column in naming:
            further = further | frame[column].is_in(list(self.whole))
        counts = [each for each in table.names("count") if each in frame.columns]
        if any(each in table.names("key") for each in _DIVIDING):
            bare = ~never if self.has_small else never
        elif naming:
            partly = frame["stratum"].is_in(list(self.untallied))
            for time, strata in self.untallied_at.items() if counts else ():
                bare = bare | (frame["stratum"].is_in(list(strata)) & _rests_on(frame, time))
            if self.few_too_young and counts and "standard" in frame.columns:
                bare = bare | frame["standard"].is_not_null()
        figures = [each for each in table.names("figure") if each in frame.columns]
        changes = [
            pl.when(~bare if each in self.spared else ~(bare | partly)).then(each).alias(each)
            for each in (*counts, *filter(_TALLIES.fullmatch, figures))
        ]
        if "suppression_reason" in frame.columns:
            why = (
                pl.when(further).then(pl.lit(SECONDARY)).when(bare | partly).then(pl.lit(WITHHELD))
            )
            changes.append(pl.coalesce("suppression_reason", why))
        return frame.with_columns(*changes, suppressed=pl.col("suppressed") | further)


def detail_of(name: str) -> tuple[bool, bool, int]:
    """Least for the table that has every stratum, with its counts, and the fewest other keys."""
    keys = source_tables()[name].names("key")
    is_partial = bool({*keys} & {*_DIVIDING, *_NAMING[1:], "time_to"})
    return is_partial, not source_tables()[name].names("count"), len(keys)


def unstandardised(frame: pl.DataFrame) -> pl.DataFrame:
    """A standardised row repeats its stratum's counts."""
    return frame.filter(pl.col("standard").is_null()) if "standard" in frame.columns else frame


def _counts(frame: pl.DataFrame, labels: list[str], columns: list[str]) -> Floats:
    """[stratum, count], each at its largest."""
    if not columns:
        return np.full((len(labels), 1), np.nan)
    largest = unstandardised(frame).group_by("stratum").agg(pl.col(columns).max())
    wanted = pl.DataFrame({"stratum": labels}, {"stratum": pl.String})
    found = wanted.join(largest, on="stratum", how="left", maintain_order="left")
    return found.select(pl.col(columns).cast(pl.Float64)).to_numpy(writable=True)


def _few_too_young(frame: pl.DataFrame, size: str) -> bool:
    """Whether a standard leaves out so few patients that two rows' difference would be theirs."""
    if "standard" not in frame.columns:
        return False
    left_out = frame.group_by("stratum").agg(pl.col(size).max() - pl.col(size).min())[size]
    return bool(left_out.is_between(1, FEWEST_TOGETHER - 1).any())


def blank_by_time(frames: Frames) -> dict[float, set[str]]:
    """At each time in turn, the strata whose counts the analysis suppresses."""
    found: dict[float, set[str]] = {}
    for name, frame in frames.items():
        table = source_tables()[name]
        keys = set(table.keys_in(frame.columns)) - {"stratum", "standard", "time_from"}
        if table.names("count") and keys in ({"time"}, {"time_to"}):
            rows = unstandardised(frame).filter("suppressed").select(*keys, "stratum")
            for time, stratum in rows.rows():
                found.setdefault(time, set()).add(stratum)
    return dict(sorted(found.items()))


def _rests_on(frame: pl.DataFrame, time: float) -> pl.Series:
    """The rows that hold the counts at a time. Each interval starts from the one before."""
    return frame["time_to"] >= time if "time_to" in frame.columns else frame["time"] == time
