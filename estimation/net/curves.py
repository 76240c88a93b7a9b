"""One group's curves, exact in continuous time.

Net survival is a product limit. At a death it is multiplied by 1 - deaths / number at risk, and
between exits by the exponential of the risk set's mean population hazard. Pohar Perme weights
each patient by exp(population hazard accrued since diagnosis), and that exponential is then just
the growth of the summed weights. Ederer II weights everyone alike.

Ederer I and Hakulinen divide all-cause survival by that of a matched population, followed for ever
or for as long as each patient could have been.

Reference adjustment is Pohar Perme's estimator under the patient's population hazard less that of a
reference table. Its net survival is then all-cause survival as it would be under the reference.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Literal

import numpy as np

from lifeledger.estimation.net.columns import earlier, ratio
from lifeledger.estimation.net.crude import CrudeCurves
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.risk_sets import RiskSet, risk_sets
from lifeledger.estimation.net.timeline import Timeline
from lifeledger.lifetable_models.grid import Floats, Integers
from lifeledger.lifetable_models.units import DAYS_PER_YEAR

Estimator = Literal["pohar_perme", "ederer2", "ederer1", "hakulinen"]

# Follow-up counted in days can stop a fraction of a day short of a whole number of years.
_DAY = 1 / DAYS_PER_YEAR + 1e-9


class Quantity(IntEnum):
    """The rows of a curve. Survival given each time survived follows, from `CONDITIONAL` on."""

    NET = 0
    OBSERVED = 1
    EXPECTED = 2
    DEATH_FROM_DISEASE = 3
    DEATH_FROM_OTHER_CAUSES = 4
    YEARS_LOST_TO_DISEASE = 5
    YEARS_LOST_TO_OTHER_CAUSES = 6
    CONDITIONAL = 7


@dataclass(frozen=True)
class CurveRequest:
    """What to estimate, and when. Times are years since diagnosis, in order."""

    estimator: Estimator
    reported: tuple[float, ...]
    given: tuple[float, ...] = ()  # times survived, for conditional survival
    grid: tuple[float, ...] = ()  # further times, for plots
    closing_day: int | None = None  # since 1 January 1970; Hakulinen needs it
    crude_variances: bool = True  # they take a second pass over the follow-up

    @property
    def from_diagnosis(self) -> bool:
        """Whether expected survival is that of a matched population, so that none enters late."""
        return self.estimator in ("ederer1", "hakulinen")

    @cached_property
    def times(self) -> Floats:
        return np.unique([*self.reported, *self.given, *self.grid])

    def index(self, times: tuple[float, ...]) -> Integers:
        return np.searchsorted(self.times, times)


@dataclass(frozen=True)
class NetCurves:
    """Estimates at `CurveRequest.times`. They are NaN where follow-up does not reach."""

    value: Floats  # [quantity, time, table]
    variance: Floats  # [quantity, time]; of the crude quantities, at reported times only
    empty_years: Floats  # [time]; how long nobody has been at risk, before someone entered
    edge_years: Floats  # [edge of the table, reported time]


def estimate_curves(
    follow_up: FollowUp,
    population: PopulationMortality,
    request: CurveRequest,
    draws: Floats | None = None,
) -> NetCurves:
    """Follow-up must end by the last time asked for. With `draws`, only values are computed."""
    marks = request.times
    if population.reference:
        marks = np.concatenate([marks, np.arange(0, marks[-1], 1 / DAYS_PER_YEAR)])
    timeline = Timeline.of(follow_up, marks)
    sums = risk_sets(
        follow_up,
        population,
        timeline,
        weighted=request.estimator == "pohar_perme",
        coverage_at=request.reported,
        draws=draws,
    )
    plain, wanted = sums.plain, timeline.slot(request.times)
    opening = earlier(plain.after, 0)
    surviving = ratio(plain.survivors, plain.at_risk, 1)
    observed: Floats = np.cumprod(surviving, 0, float)
    expected = ratio(sums.expected_deaths, opening, 0)
    if request.from_diagnosis:
        expected = _matched_hazard(follow_up, population, request, timeline.times, draws)
    population_hazard = np.cumsum(expected, axis=0)
    if (weighted := sums.weighted) is None:
        steps = surviving * np.exp(expected)
    else:
        growth = ratio(weighted.at_risk, earlier(weighted.after, 0), 1)
        steps = growth * ratio(weighted.survivors, weighted.at_risk, 1)
    all_causes, width = plain, np.diff(timeline.times, prepend=0)[:, None]
    expected_deaths = sums.expected_deaths, sums.expected_death_years
    if weighted and sums.reference_hazard is not None:
        # Over a day at most, the reference's rates are held and the weights grow evenly.
        all_causes, observed = weighted, np.cumprod(steps, 0, float)
        deaths = earlier(sums.reference_hazard, 0) * width * (1 + growth) / 2
        expected_deaths = deaths, deaths * width / 2
    crude = CrudeCurves(
        timeline.times, observed, all_causes, *expected_deaths, is_adjusted=all_causes is not plain
    )

    given = request.index(request.given)
    rows = [
        np.cumprod(steps, 0, float)[wanted],
        observed[wanted],
        np.exp(-population_hazard[wanted]),
    ]
    rows += [each[wanted] for each in crude.values]
    rows += [_product_after(steps, wanted[survived])[wanted] for survived in given]
    value = np.stack(np.broadcast_arrays(*rows))
    beyond = request.times > follow_up.exit.max() + _DAY
    value[: Quantity.CONDITIONAL, beyond & (observed[wanted, 0] > 0)] = np.nan
    value[Quantity.EXPECTED, beyond] = np.nan
    conditional = value[Quantity.CONDITIONAL :]
    conditional[beyond[:, None] & (conditional > 0)] = np.nan
    # Nothing is known of a span in which nobody was at risk at all.
    occupied = np.cumsum(plain.at_risk[:, 0] > 0)[wanted]
    value[:, occupied == 0] = np.nan
    conditional[occupied <= occupied[given, None]] = np.nan

    variance = np.full(value.shape[:2], np.nan)
    if draws is None:
        of_log_net = np.cumsum(_variance_increments(weighted or plain))[wanted]
        relative = np.zeros_like(variance)
        relative[Quantity.NET] = of_log_net
        relative[Quantity.OBSERVED] = np.cumsum(_variance_increments(all_causes))[wanted]
        relative[Quantity.CONDITIONAL :] = np.maximum(of_log_net - of_log_net[given, None], 0)
        variance = relative * value[..., 0] ** 2
        crude_rows = slice(Quantity.DEATH_FROM_DISEASE, Quantity.CONDITIONAL)
        variance[crude_rows] = np.nan
        if request.crude_variances:
            at = request.index(request.reported)
            variance[crude_rows, at] = crude.variances(follow_up, sums.episodes(), wanted[at])

    empty = np.diff(timeline.times, prepend=0) * (opening[:, 0] == 0)
    empty[timeline.times > follow_up.exit.max()] = 0
    return NetCurves(value, variance, np.cumsum(empty)[wanted], sums.edge_years)


def _matched_hazard(
    follow_up: FollowUp,
    population: PopulationMortality,
    request: CurveRequest,
    times: Floats,
    draws: Floats | None,
) -> Floats:
    """The hazard that the matched population accrues up to each time, from the one before.

    Each member counts by their chance of being alive: Pohar Perme's weight, under rates negated.
    """
    end = np.full(follow_up.size, times[-1])
    if request.estimator == "hakulinen":
        assert request.closing_day is not None
        to_closing = (request.closing_day - population.paths.day[follow_up.patient]) / DAYS_PER_YEAR
        end = np.where(follow_up.died, np.clip(to_closing, follow_up.exit, end), follow_up.exit)
    matched = replace(follow_up, exit=end, died=np.zeros_like(follow_up.died))
    timeline = Timeline.of(matched, times)
    negated = replace(population, scale=-population.scale)
    alive = risk_sets(
        matched, negated, timeline, weighted=True, draws=None if draws is None else -draws
    ).weighted
    assert alive is not None
    accrued = -np.cumsum(np.log(ratio(alive.at_risk, earlier(alive.after, 0), 1)), axis=0)
    return np.diff(accrued[timeline.slot(times)], axis=0, prepend=0)


def _product_after(steps: Floats, slot: int) -> Floats:
    """Not a ratio of two survivals, since an early risk set may have died out and both be 0."""
    later = np.arange(len(steps))[:, None] > slot
    return np.cumprod(np.where(later, steps, 1), 0, float)


def _variance_increments(risk_set: RiskSet) -> Floats:
    """Sum of w^2 dN / (sum of w)^2."""
    return ratio(risk_set.squared_deaths, risk_set.at_risk**2, 0)[:, 0]
