"""Crude probabilities of death from the disease and from other causes, and the years lost to each.

Other causes take all-cause survival times the risk set's mean population hazard. The disease takes
what is left of all deaths.

Cohorts differ in who dies, and also in their patients' ages, which set that mean hazard. For other
causes the ages matter more, and a variance made of the deaths alone is far too small. So it is the
infinitesimal jackknife: the sum of squares of each patient's influence, which is the derivative of
an estimate by how many such patients there are.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lifeledger.estimation.net.columns import earlier, ratio
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.risk_sets import AtRisk, RiskSet
from lifeledger.lifetable_models.grid import Floats, Integers


@dataclass(frozen=True)
class CrudeCurves:
    """Arrays are [slot, table]. Under a reference table, patients and deaths are weighted."""

    times: Floats
    observed: Floats  # all-cause survival
    risk_set: RiskSet
    expected_deaths: Floats  # over the interval that each slot ends
    expected_death_years: Floats  # the time from each of those deaths to the interval's end
    is_adjusted: bool

    @cached_property
    def values(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Death from the disease and from other causes, and then the years lost to each."""
        width, share = np.diff(self.times, prepend=0)[:, None], self._per_patient
        other = np.cumsum(share * self.expected_deaths, axis=0)
        lost_to_other = np.cumsum(earlier(other, 0) * width + share * self.expected_death_years, 0)
        lost = np.cumsum((1 - earlier(self.observed, 1)) * width, axis=0)
        return 1 - self.observed - other, other, lost - lost_to_other, lost_to_other

    def variances(self, follow_up: FollowUp, episodes: Iterable[AtRisk], ends: Integers) -> Floats:
        """Of `values`, at each of the slots `ends`: [quantity, end]."""
        moves = self.risk_set
        # [end, quantity, patient]. Only weights that change need the last two from episodes.
        summed = np.zeros((ends.size, 4 if self.is_adjusted else 2, follow_up.size))
        if self.is_adjusted:
            staying = np.concatenate([self._through_presence(end)[0] for end in ends])
            moments = _before(staying), _before(staying * self.times)
        for some in episodes:
            self._add_rates(summed, some, ends)
            if self.is_adjusted:
                for weight, moment in zip(_weights(some), moments, strict=True):
                    for own, row in zip(summed.reshape(len(moment), -1), moment, strict=True):
                        np.add.at(own, some.patient, weight * (row[some.last] - row[some.first]))

        variances = np.zeros((4, ends.size))
        for at, end in enumerate(ends):
            staying, entering, surviving = self._through_presence(end)
            influence = np.zeros((4, follow_up.size))
            influence[: summed.shape[1]] = summed[at]
            for row, (own, stayed) in enumerate(zip(influence, _before(staying), strict=True)):
                if not self.is_adjusted:
                    own += stayed.take(moves.left) - stayed.take(moves.entered)
                own -= entering[row].take(moves.entered) * moves.at_entry[:, 0]
                own += surviving[row].take(moves.left) * moves.at_exit[:, 0] * ~follow_up.died
                _weigh(own, follow_up)
            other, lost_to_other, alive, lived = influence
            reported = (alive + other, other, lived + lost_to_other, lost_to_other)
            variances[:, at] = [each**2 @ follow_up.count for each in reported]
        return variances

    @cached_property
    def _per_patient(self) -> Floats:
        """The share of the cohort that one patient at risk stands for, over each interval."""
        return ratio(earlier(self.observed, 1), earlier(self.risk_set.after, 0), 0)

    @cached_property
    def _integrals(self) -> list[Floats]:
        """Of that share times the time to the power 0, 1 and 2, up to each slot."""
        share = self._per_patient[:, 0]
        return [np.cumsum(share * np.diff(self.times**n, prepend=0)) / n for n in (1, 2, 3)]

    def _through_presence(self, end: int) -> tuple[Floats, Floats, Floats]:
        """What a unit of weight does by being at risk, to each quantity at slot `end`.

        The quantities are other deaths, years lost to them, survival and years lived. Survival's
        step at a slot is its survivors over those present after the slot before, and it multiplies
        all that follows. The results are [quantity, slot]: for staying through a slot, to
        take off for entering at it, and for surviving it.
        """
        _, other, lost_to_disease, lost_to_other = (each[: end + 1, 0] for each in self.values)
        to_go, lost = self.times[end] - self.times[: end + 1], lost_to_disease + lost_to_other
        by_step = np.zeros((4, self.times.size))  # derivatives by the log of each step
        by_step[0, : end + 1] = other[-1] - other
        by_step[1, : end + 1] = lost_to_other[-1] - lost_to_other - other * to_go
        by_step[2, : end + 1] = self.observed[end, 0]
        by_step[3, : end + 1] = to_go - (lost[-1] - lost)
        # Those present also divide the next interval's expected deaths, which the first two count.
        by_presence = by_step.copy()
        by_presence[2:, :-1], by_presence[2:, -1] = by_step[2:, 1:], 0

        surviving = ratio(by_step, self.risk_set.survivors[:, 0], 0)
        staying = surviving - ratio(by_presence, self.risk_set.after[:, 0], 0)
        entering = surviving.copy()
        entering[:, 0] = ratio(by_step[:, 0], self.risk_set.at_risk[0], 0)
        return staying, entering, surviving

    def _add_rates(self, summed: Floats, episodes: AtRisk, ends: Integers) -> None:
        """Add what each patient does to other deaths through their own population hazard."""
        share = self._per_patient[:, 0]
        rates = [episodes.rate[:, 0]]  # as a polynomial in time
        if self.is_adjusted:
            rates = [each * episodes.reference_rate for each in _weights(episodes)]
        integrals = self._integrals[: len(rates) + 1]

        def up_to(slot: Integers, time: Floats) -> list[Floats]:
            later, own = self.times.take(slot), share.take(slot)
            return [
                whole.take(slot) - own * (later**power - time**power) / power
                for power, whole in enumerate(integrals, 1)
            ]

        opens, closes = up_to(episodes.first, episodes.start), up_to(episodes.last, episodes.stop)
        for own, end in zip(summed, ends, strict=True):
            if episodes.first.min() > end:
                continue
            # The integrals rise with time, so capping them stops an episode at `end`.
            moments = [
                np.minimum(close, whole[end]) - np.minimum(open_, whole[end])
                for open_, close, whole in zip(opens, closes, integrals, strict=True)
            ]
            deaths, times = (sum(map(np.multiply, rates, moments[first:])) for first in (0, 1))
            np.add.at(own[0], episodes.patient, deaths)
            np.add.at(own[1], episodes.patient, self.times[end] * deaths - times)


def _weights(episodes: AtRisk) -> tuple[Floats, Floats]:
    """The tangent to each episode's weight at its middle: an intercept and a slope in time."""
    rate, middle = episodes.rate[:, 0], (episodes.start + episodes.stop) / 2
    weight = np.exp(episodes.accrued[:, 0] + rate * (middle - episodes.start))
    return weight * (1 - rate * middle), weight * rate


def _before(values: Floats) -> Floats:
    """The sum over all earlier slots, which are the last axis."""
    return np.cumsum(values, axis=-1) - values


def _weigh(influence: Floats, follow_up: FollowUp) -> None:
    """Apply Brenner's weights. One more patient in a group lowers the weight of all the others."""
    if (group := follow_up.group).max() < 0:
        return
    influence *= follow_up.weight
    counted = follow_up.sets_weights
    sums, sizes = (
        np.bincount(group, follow_up.count * each).astype(float) for each in (influence, counted)
    )
    influence -= ratio(sums, sizes, 0)[group] * counted
