"""A cell of the publication: one stratum, as it is or standardised.

Every cell is a weighted sum of independent curves. Direct standardisation has one for each age
group of each block, so that S = sum of w S and Var S = sum of w^2 Var S. Brenner's method has a
single curve, in which each patient is weighted by the standard's share of their group over the
stratum's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from hashlib import sha256
from typing import Self

import numpy as np

from lifeledger.estimation.net.case_mix import Weighting
from lifeledger.estimation.net.curves import CurveRequest, NetCurves, Quantity, estimate_curves
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.small_cells import Limits, SuppressionRules, Texts, first_of
from lifeledger.estimation.net.strata import Stratum
from lifeledger.lifetable_models.grid import Floats, Integers

# A block, and the first and last of a run of its age groups.
_Run = tuple[int, int, int]
_MOST_REMEMBERED = 20_000  # curves, of about 10 kB each


@dataclass(frozen=True)
class Part:
    follow_up: FollowUp
    share: Floats  # at each time: merging age groups changes it


@dataclass(frozen=True)
class CellCounts:
    """A cell's patients, with case weights. Arrays are by time."""

    patients: float
    at_risk: Floats
    deaths: Floats

    @classmethod
    def of(cls, follow_up: FollowUp, times: Floats) -> Self:
        return cls(follow_up.count.sum(), follow_up.at_risk(times), follow_up.deaths(times))

    def reasons(self, limits: Limits, curves: NetCurves | None) -> Texts:
        """Without curves, only the counts are judged."""
        se = np.sqrt(curves.variance[Quantity.NET]) if curves else np.zeros(self.deaths.size)
        return limits.reasons(self.patients, self.at_risk, self.deaths, se)


@dataclass(frozen=True)
class NetCell:
    levels: Mapping[str, str]
    weighting: Weighting | None
    counts: CellCounts  # without those whom the weighting leaves out
    person_years: Floats  # by each reported time
    share_imputed: float
    first_seen: Floats  # at each time, the latest first entry among the curves that it is made of
    curves: NetCurves  # under the analysis's own table
    suppression: Texts  # the reason, at each time
    note: Texts


def curves_of(
    parts: Sequence[Part],
    population: PopulationMortality,
    request: CurveRequest,
    draws: Floats | None = None,
) -> NetCurves:
    """A cell's patients and groups, under other rates."""
    curves = [_curves(part.follow_up, population, request, draws) for part in parts]
    return _combine(parts, curves, request)


@dataclass(frozen=True)
class CellEstimator:
    """Each method gives a cell, and apart from it the patients, which take far more memory."""

    population: PopulationMortality
    request: CurveRequest
    rules: SuppressionRules
    imputed: Floats | None = None  # 1 for each patient with an imputed value
    _remembered: dict[bytes, NetCurves] = field(default_factory=dict)

    def plain(self, stratum: Stratum) -> tuple[NetCell, list[Part]]:
        parts = [Part(stratum.follow_up, np.ones(self.request.times.size))]
        return self._cell(stratum, None, parts, self._estimate(stratum.follow_up), [], ""), parts

    def direct(
        self, stratum: Stratum, weighting: Weighting, place: Integers
    ) -> tuple[NetCell, list[Part]]:
        stratum, bounds = _in_order(stratum, weighting, place)
        times, starts, blocks = self.request.times, weighting.starts, weighting.blocks

        @cache
        def estimated(run: _Run) -> tuple[FollowUp, NetCurves, Texts]:
            start = starts[run[0]]
            follow_up = stratum.follow_up.span(bounds[start + run[1]], bounds[start + run[2] + 1])
            curves = self._estimate(follow_up)
            reasons = CellCounts.of(follow_up, times).reasons(self.rules.age_group, curves)
            return follow_up, curves, reasons

        shares: dict[_Run, Floats] = {}
        note, begins = np.full(times.size, "", object), 0
        for reported in self.request.index(self.request.reported):
            # Earlier points of the curve are grouped like the reported time that they lead up to.
            span, notes = slice(begins, reported + 1), []
            weights: dict[_Run, float] = {}
            for index, block in enumerate(blocks):
                runs = [(index, age, age) for age, share in enumerate(block.shares) if share]
                if self.rules.merge_age_groups:
                    failing = [at for at, run in enumerate(runs) if estimated(run)[2][reported]]
                    sizes = [estimated(run)[0].count.sum() for run in runs]
                    if (at := _first_to_merge(failing, sizes)) is not None:
                        merged = (index, runs[at][1], runs[at + 1][2])
                        runs = [merged, *runs[:at], *runs[at + 2 :]]
                        notes.append(f"{block.describe(*merged[1:]).removeprefix('at ')} merged")
                weights |= {run: sum(block.shares[run[1] : run[2] + 1]) for run in runs}
            sound = {run: each for run, each in weights.items() if not estimated(run)[2][reported]}
            kept = sum(sound.values())
            if len(sound) < len(weights) and 1 - kept <= self.rules.max_weight_left_out:
                weights = {run: each / kept for run, each in sound.items()}
                notes.append(f"{100 * (1 - kept):.2g}% of the weight left out")
            for run, weight in weights.items():
                shares.setdefault(run, np.zeros(times.size))[span] = weight
            note[span] = "; ".join(notes)
            begins = reported + 1

        parts = [Part(estimated(run)[0], share) for run, share in shares.items()]
        curves = _combine(parts, [estimated(run)[1] for run in shares], self.request)
        in_groups = [
            (np.where(share > 0, estimated(run)[2], ""), blocks[run[0]].describe(*run[1:]))
            for run, share in shares.items()
        ]
        return self._cell(stratum, weighting, parts, curves, in_groups, note), parts

    def brenner(
        self, stratum: Stratum, weighting: Weighting, place: Integers
    ) -> tuple[NetCell, list[Part]]:
        stratum, bounds = _in_order(stratum, weighting, place)
        follow_up, shares, times = stratum.follow_up, weighting.shares, self.request.times
        group = np.repeat(np.arange(shares.size), np.diff(bounds))
        follow_up = replace(follow_up, group=group)
        counted = follow_up.sets_weights
        sizes = np.bincount(group, follow_up.count * counted, shares.size)
        notes = ["an age group has no patients"] if (sizes[shares > 0] == 0).any() else []
        if follow_up.entry[counted].any():
            notes.append("age weights rest on late entrants")
        weighted = replace(follow_up, weight=shares[group] * sizes.sum() / sizes[group])

        in_groups = []
        for block, start in zip(weighting.blocks, weighting.starts, strict=True):
            for age in np.flatnonzero(block.shares).tolist():
                counts = CellCounts.of(follow_up.span(*bounds[start + age :][:2]), times)
                reasons = counts.reasons(self.rules.age_group, None)
                in_groups.append((reasons, block.describe(age, age)))
        parts, curves = [Part(weighted, np.ones(times.size))], self._estimate(weighted)
        return self._cell(stratum, weighting, parts, curves, in_groups, "; ".join(notes)), parts

    def _estimate(self, follow_up: FollowUp) -> NetCurves:
        """An index, or a group of sites, is made of curves that its sites have already had."""
        digest = sha256()
        for column in vars(follow_up).values():
            digest.update(np.ascontiguousarray(column).data)
        if (key := digest.digest()) not in self._remembered:
            if len(self._remembered) == _MOST_REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
            self._remembered[key] = _curves(follow_up, self.population, self.request)
        return self._remembered[key]

    def _cell(
        self,
        stratum: Stratum,
        weighting: Weighting | None,
        parts: Sequence[Part],
        curves: NetCurves,
        in_groups: Sequence[tuple[Texts, str]],
        note: Texts | str,
    ) -> NetCell:
        follow_up, times = stratum.follow_up, self.request.times
        counts, share_imputed = CellCounts.of(follow_up, times), np.nan
        if self.imputed is not None and follow_up.size:
            share_imputed = np.average(self.imputed[follow_up.patient], weights=follow_up.count)
        entries = [
            (part.share > 0) * (part.follow_up.entry.min() if part.follow_up.size else 0)
            for part in parts
        ]
        return NetCell(
            stratum.levels,
            weighting,
            counts,
            follow_up.person_years(np.array(self.request.reported)),
            share_imputed,
            np.max(entries, axis=0),
            curves,
            _with_groups(counts.reasons(self.rules.whole, curves), in_groups),
            np.broadcast_to(np.array(note, object), times.shape),
        )


def _in_order(stratum: Stratum, weighting: Weighting, place: Integers) -> tuple[Stratum, list[int]]:
    """The patients who have a place in the weighting, in its order, and where each place starts."""
    sizes = np.bincount(place + 1, minlength=weighting.shares.size + 1)
    order = np.argsort(place.astype(np.min_scalar_type(-sizes.size)), kind="stable")[sizes[0] :]
    bounds = (np.cumsum(sizes) - sizes[0]).tolist()
    return replace(stratum, follow_up=stratum.follow_up.take(order)), bounds


def _first_to_merge(failing: Sequence[int], sizes: Sequence[float]) -> int | None:
    """One failing group joins its smaller neighbour, and two that are neighbours join up."""
    if len(failing) == 2 and failing[1] == failing[0] + 1:
        return failing[0]
    if len(failing) != 1 or len(sizes) == 1:
        return None
    neighbours = [each for each in (failing[0] - 1, failing[0] + 1) if 0 <= each < len(sizes)]
    return min(failing[0], min(neighbours, key=lambda each: sizes[each]))


def _curves(
    follow_up: FollowUp,
    population: PopulationMortality,
    request: CurveRequest,
    draws: Floats | None = None,
) -> NetCurves:
    if follow_up.size:
        return estimate_curves(follow_up, population, request, draws)
    unknown = np.full((Quantity.CONDITIONAL + len(request.given), request.times.size), np.nan)
    nothing = np.zeros(request.times.size), np.zeros((2, len(request.reported)))
    return NetCurves(unknown[..., None], unknown, *nothing)


def _combine(
    parts: Sequence[Part], curves: Sequence[NetCurves], request: CurveRequest
) -> NetCurves:
    reported = request.index(request.reported)
    pairs = [(part.share, each) for part, each in zip(parts, curves, strict=True)]
    return NetCurves(
        np.asarray(
            sum(
                np.where(share[:, None] > 0, share[:, None] * each.value, 0)
                for share, each in pairs
            )
        ),
        np.sum([np.where(share > 0, share**2 * each.variance, 0) for share, each in pairs], axis=0),
        np.max([each.empty_years * (share > 0) for share, each in pairs], axis=0),
        np.sum([each.edge_years * (share[reported] > 0) for share, each in pairs], axis=0),
    )


def _with_groups(whole: Texts, in_groups: Sequence[tuple[Texts, str]]) -> Texts:
    """The whole cell's reason, unless all it says is that one of its groups has no estimate."""
    failing = [(reasons, where) for reasons, where in in_groups if reasons.any()]
    if not failing:
        return whole
    return first_of(
        ((whole != "") & (whole != "no estimate"), whole),
        *((reasons != "", reasons + f" {where}") for reasons, where in failing),
        (whole != "", whole),
    )
