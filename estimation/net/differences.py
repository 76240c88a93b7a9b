"""The difference in survival between two strata, and the change between periods.

Two strata with no follow-up in common are independent, so their variances add.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl
from scipy.special import ndtr

from lifeledger.estimation.net.case_mix import Weighting
from lifeledger.estimation.net.curves import Quantity
from lifeledger.estimation.net.design import NetDesign, StratumPair
from lifeledger.estimation.net.follow_up import Approach
from lifeledger.estimation.net.strata import Variable, position_among
from lifeledger.estimation.net.tables import Estimates, long_table
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing

SINCE_PREVIOUS, SINCE_FIRST = "since_previous", "since_first"


@dataclass(frozen=True)
class Differences:
    """The pairs of strata that an analysis compares."""

    design: NetDesign
    pairs: Sequence[StratumPair]

    @staticmethod
    def of(design: NetDesign, variables: Mapping[str, Variable]) -> "Differences":
        for pair in design.contrasts:
            apart = [_apart(pair, name, design, variables) for name in pair.of]
            if not any(apart):
                raise InputError(
                    f"contrasts.{pair.name} compares strata that share follow-up, so the "
                    "difference has no simple standard error. Choose two that do not overlap."
                )
        return Differences(design, [*_changes(design), *design.contrasts])

    def table(self, estimates: Estimates) -> tuple[pl.DataFrame | None, list[Diagnostic]]:
        cells, diagnostics = estimates.cells, list(self._check_periods())
        position = {
            (frozenset(cell.levels.items()), cell.weighting is None): index
            for index, cell in enumerate(cells)
        }
        found, unlike = [], []
        for pair in self.pairs:
            for index, cell in enumerate(cells):
                key = frozenset({**cell.levels, **pair.against}.items()), cell.weighting is None
                if pair.of.items() <= cell.levels.items() and key in position:
                    if _alike(cell.weighting, cells[position[key]].weighting):
                        found.append((pair.name, index, position[key]))
                    else:
                        unlike.append(pair.name)
        if unlike:
            message = (
                f"In {listing(dict.fromkeys(unlike))}, {len(unlike):,} pairs of strata are "
                "standardised to different weights, so only their unstandardised difference is "
                'given. For the other, give them one standard and set "standardise.within" to [].'
            )
            diagnostics.append(Diagnostic("unlike_standards", len(unlike), "warning", message))
        made = {name for name, _, _ in found}
        if unmade := [each.name for each in self.design.contrasts if each.name not in made]:
            message = f"No two strata with patients match the contrasts {listing(unmade)}."
            diagnostics.append(Diagnostic("empty_contrasts", len(unmade), "warning", message))
        return (self._rows(estimates, found) if found else None), diagnostics

    def _rows(self, estimates: Estimates, found: Sequence[tuple[str, int, int]]) -> pl.DataFrame:
        names, first, second = (list(each) for each in zip(*found, strict=True))
        at = self.design.request.index(self.design.request.reported)
        value = np.array([cell.curves.value[Quantity.NET, at, 0] for cell in estimates.cells])
        variance = np.array([cell.curves.variance[Quantity.NET, at] for cell in estimates.cells])
        estimate, se = value[first] - value[second], np.sqrt(variance[first] + variance[second])
        lower, upper = self.design.intervals.plain(estimate, se)
        hidden = estimates.suppressed[:, at]
        columns = {
            "contrast": np.array(names, object)[:, None],
            "stratum": estimates.labels[first],
            "against": estimates.labels[second],
            "standard": estimates.standards[first],
            "time": self.design.request.times[at],
            "estimate": estimate,
            "se": se,
            "lower": lower,
            "upper": upper,
            "p_value": 2 * ndtr(-np.abs(estimate) / np.where(se > 0, se, np.nan)),
            "suppressed": hidden[first] | hidden[second],
        }
        return long_table(estimate.shape, columns)

    def _check_periods(self) -> Iterator[Diagnostic]:
        periods = _in_date_order(self.design)

        if count := sum(earlier.overlaps(later) for earlier, later in pairwise(periods)):
            message = (
                "Some periods share follow-up with the one before. A change is given only from an "
                "earlier period that shares none."
            )
            yield Diagnostic("overlapping_periods", count, "warning", message)


def _in_date_order(design: NetDesign) -> list[Approach]:
    listed = [each for each in design.approaches if each.label]
    return sorted(listed, key=lambda each: (each.diagnosed or (), each.window or ()))


def _changes(design: NetDesign) -> Iterator[StratumPair]:
    """Each period against the latest before it, and against the first."""
    periods, name = _in_date_order(design), design.period_variable
    for contrast, which in ((SINCE_PREVIOUS, -1), (SINCE_FIRST, 0)):
        for index, later in enumerate(periods):
            if earlier := [each for each in periods[:index] if not each.overlaps(later)]:
                yield StratumPair(contrast, {name: later.label}, {name: earlier[which].label})


def _apart(
    pair: StratumPair, name: str, design: NetDesign, variables: Mapping[str, Variable]
) -> bool:
    """Whether this variable alone keeps the two strata from overlapping."""
    setting, levels = f"contrasts.{pair.name}", (pair.of[name], pair.against[name])
    if name in design.by:
        first, second = (variables[name].codes_of(level, setting) for level in levels)
        return not {*first} & {*second}
    labels = [each.label for each in design.approaches]
    one, other = (design.approaches[position_among(labels, name, each, setting)] for each in levels)
    return not one.overlaps(other)


def _alike(first: Weighting | None, second: Weighting | None) -> bool:
    if first is None or second is None:
        return True
    groups = [[(each.levels, each.standard.ages) for each in w.blocks] for w in (first, second)]
    return groups[0] == groups[1] and np.allclose(first.shares, second.shares, rtol=1e-9, atol=0)
