"""A cell of the publication: one stratum, as it is or standardised for age.

Every cell is a weighted sum of independent curves. Direct standardisation has one for each age
group, so that S = sum of w S and Var S = sum of w^2 Var S. Brenner's method has a single curve, in
which each patient is weighted by the standard's share of their age group over the cohort's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from lifeledger.estimation.net.curves import CurveRequest, NetCurves, Quantity, estimate_curves
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.small_cells import Limits, SuppressionRules, Texts, first_of
from lifeledger.estimation.net.standards import Standard
from lifeledger.estimation.net.strata import Stratum
from lifeledger.lifetable_models.grid import Floats, Integers

# The first and last of a run of age groups.
_Run = tuple[int, int]


@dataclass(frozen=True)
class Part:
    follow_up: FollowUp
    share: Floats  # at each time: merging age groups changes it


@dataclass(frozen=True)
class NetCell:
    stratum: Stratum  # without those too young for the standard
    standard: Standard | None
    parts: tuple[Part, ...]
    curves: NetCurves  # under the analysis's own table
    suppression: Texts  # the reason, at each time
    note: Texts

    def under(
        self, population: PopulationMortality, request: CurveRequest, draws: Floats | None = None
    ) -> NetCurves:
        """The same patients and age groups, under other rates."""
        curves = [_curves(part.follow_up, population, request, draws) for part in self.parts]
        return _combine(self.parts, curves, request)

    @property
    def first_seen(self) -> Floats:
        """At each time, the latest first entry among the curves that the estimate is made of."""
        entries = [
            np.where(part.share > 0, part.follow_up.entry.min() if part.follow_up.size else 0, 0)
            for part in self.parts
        ]
        return np.max(entries, axis=0)


def plain_cell(
    stratum: Stratum,
    population: PopulationMortality,
    request: CurveRequest,
    rules: SuppressionRules,
) -> NetCell:
    curves = _curves(stratum.follow_up, population, request)
    reasons = _reasons(rules.whole, stratum.follow_up, curves, request)
    part = Part(stratum.follow_up, np.ones(request.times.size))
    return NetCell(stratum, None, (part,), curves, reasons, np.full(reasons.shape, "", object))


def direct_cell(
    stratum: Stratum,
    standard: Standard,
    population: PopulationMortality,
    request: CurveRequest,
    rules: SuppressionRules,
) -> NetCell:
    stratum, group = _age_groups(stratum, standard, population)

    @cache
    def estimated(run: _Run) -> tuple[FollowUp, NetCurves, Texts]:
        follow_up = stratum.follow_up.take((run[0] <= group) & (group <= run[1]))
        curves = _curves(follow_up, population, request)
        return follow_up, curves, _reasons(rules.age_group, follow_up, curves, request)

    singles = [(index, index) for index in range(len(standard.ages))]
    shares: dict[_Run, Floats] = {}
    note = np.full(request.times.size, "", object)
    begins = 0
    for reported in request.index(request.reported):
        # Earlier points of the curve are grouped like the reported time that they lead up to.
        runs, span = singles, slice(begins, reported + 1)
        if rules.merge_age_groups:
            failing = [run[0] for run in singles if estimated(run)[2][reported]]
            sizes = [estimated(run)[0].count.sum() for run in singles]
            if pair := _pair_to_merge(failing, sizes):
                runs = [pair, *(run for run in singles if run[0] not in pair)]
                note[span] = f"ages {standard.describe(*pair)} merged"
        for run in runs:
            share = shares.setdefault(run, np.zeros(request.times.size))
            share[span] = sum(standard.shares[run[0] : run[1] + 1])
        begins = reported + 1

    parts = tuple(Part(estimated(run)[0], share) for run, share in shares.items())
    curves = _combine(parts, [estimated(run)[1] for run in shares], request)
    in_groups = [
        (np.where(share > 0, estimated(run)[2], ""), standard.describe(*run))
        for run, share in shares.items()
    ]
    reasons = _with_age_groups(_reasons(rules.whole, stratum.follow_up, curves, request), in_groups)
    return NetCell(stratum, standard, parts, curves, reasons, note)


def brenner_cell(
    stratum: Stratum,
    standard: Standard,
    population: PopulationMortality,
    request: CurveRequest,
    rules: SuppressionRules,
) -> NetCell:
    stratum, group = _age_groups(stratum, standard, population)
    follow_up, groups = stratum.follow_up, len(standard.ages)
    # Late entrants have already survived, so they do not show the mix of ages at diagnosis.
    everyone = np.bincount(group, follow_up.count, groups)
    sizes = np.bincount(group, follow_up.count * (follow_up.entry == 0), groups)
    diagnostics = ["an age group has no patients"] if (everyone == 0).any() else []
    if (sizes[everyone > 0] == 0).any():
        sizes = everyone
        diagnostics.append("age weights rest on late entrants")
    weighted = replace(
        follow_up, weight=np.array(standard.shares)[group] * sizes.sum() / sizes[group]
    )

    curves = _curves(weighted, population, request)
    in_groups = [
        (
            _reasons(rules.age_group, follow_up.take(group == index), None, request),
            standard.describe(index, index),
        )
        for index in range(groups)
    ]
    reasons = _with_age_groups(_reasons(rules.whole, follow_up, curves, request), in_groups)
    part = Part(weighted, np.ones(request.times.size))
    note = np.full(reasons.shape, "; ".join(diagnostics), object)
    return NetCell(stratum, standard, (part,), curves, reasons, note)


def _age_groups(
    stratum: Stratum, standard: Standard, population: PopulationMortality
) -> tuple[Stratum, Integers]:
    """The patients old enough for the standard, and the group of each."""
    age = population.paths.age[stratum.follow_up.patient]
    group = np.searchsorted(standard.ages, age, side="right") - 1
    return replace(stratum, follow_up=stratum.follow_up.take(group >= 0)), group[group >= 0]


def _pair_to_merge(failing: Sequence[int], sizes: Sequence[float]) -> _Run | None:
    """One failing group joins its smaller neighbour, and two that are neighbours join up."""
    if len(failing) == 2 and failing[1] == failing[0] + 1:
        return failing[0], failing[1]
    if len(failing) != 1 or len(sizes) == 1:
        return None
    neighbours = [each for each in (failing[0] - 1, failing[0] + 1) if 0 <= each < len(sizes)]
    neighbour = min(neighbours, key=lambda each: sizes[each])
    return min(failing[0], neighbour), max(failing[0], neighbour)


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


def _reasons(
    limits: Limits, follow_up: FollowUp, curves: NetCurves | None, request: CurveRequest
) -> Texts:
    """Without curves, only the counts are judged."""
    return limits.reasons(
        follow_up.count.sum(),
        follow_up.at_risk(request.times),
        follow_up.deaths(request.times),
        np.sqrt(curves.variance[Quantity.NET]) if curves else np.zeros(request.times.size),
    )


def _with_age_groups(whole: Texts, in_groups: Sequence[tuple[Texts, str]]) -> Texts:
    """The whole cell's reason, unless all it says is that an age group has no estimate."""
    return first_of(
        ((whole != "") & (whole != "no estimate"), whole),
        *((reasons != "", reasons + f" at ages {ages}") for reasons, ages in in_groups),
        (whole != "", whole),
    )
