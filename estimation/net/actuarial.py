"""The interval table, by which a result can be checked by hand.

Observed survival is 1 - deaths / (number at the start - half of those withdrawn). Expected survival
is Ederer II's: the mean chance of living through the interval, among those who start it. That does
not hold with late entry, where each is exp(-width x deaths / person-years) instead.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from lifeledger.estimation.net.design import NetDesign
from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.estimation.net.strata import Stratum
from lifeledger.estimation.net.tables import long_table, whole
from lifeledger.lifetable_models.grid import Floats


def interval_table(
    strata: Iterable[Stratum], design: NetDesign, population: PopulationMortality
) -> pl.DataFrame:
    """The strata's follow-up must run to the last of `design.cuts`."""
    cuts = design.cuts
    labels, patients, at_risk, late, sums = zip(
        *(
            (
                each.label,
                each.follow_up.count.sum(),
                # At the end, as for net survival then: the row's counts would give that number.
                each.follow_up.at_risk(np.array(cuts[1:], float)),
                (each.follow_up.entry > cuts[0]).any(),
                _sums(each.follow_up, cuts, population),
            )
            for each in strata
        ),
        strict=True,
    )
    start, entered, deaths, censored, exposed, years, expected_deaths, living = np.moveaxis(
        np.array(sums), 2, 0
    )
    by_hazard, width = np.array(late)[:, None], np.diff(cuts)
    with np.errstate(divide="ignore", invalid="ignore"):
        dying = deaths / exposed
        observed = np.where(by_hazard, np.exp(-width * deaths / years), 1 - dying)
        expected = np.where(by_hazard, np.exp(-width * expected_deaths / years), living)
        of_hazard = observed * width * np.sqrt(deaths) / years
        se = np.where(by_hazard, of_hazard, np.sqrt(dying * (1 - dying) / exposed)) / expected
    estimate = observed / expected
    lower, upper = design.intervals.of_survival(estimate, se)
    reasons = [
        design.suppression.whole.reasons(*each)
        for each in zip(patients, np.array(at_risk), deaths, se, strict=True)
    ]
    columns = {
        "stratum": np.array(labels, object)[:, None],
        "time_from": np.array(cuts[:-1], float),
        "time_to": np.array(cuts[1:], float),
        "method": np.where(by_hazard, "hazard", "actuarial"),
        "n_start": whole(start),
        "entered": whole(entered),
        "deaths": whole(deaths),
        "censored": whole(censored),
        "person_years": years,
        "expected_deaths": expected_deaths,
        "observed": observed,
        "expected": expected,
        "estimate": estimate,
        "se": se,
        "lower": lower,
        "upper": upper,
        "cumulative_observed": observed.cumprod(axis=1),
        "cumulative_expected": expected.cumprod(axis=1),
        "cumulative_estimate": estimate.cumprod(axis=1),
        "suppressed": np.array(reasons) != "",
    }
    return long_table(estimate.shape, columns)


def _sums(follow_up: FollowUp, cuts: Sequence[float], population: PopulationMortality) -> Floats:
    """[interval, sum]. A death on a cut is in the interval before, a withdrawal in the next."""
    entry, exit_, died, count = follow_up.entry, follow_up.exit, follow_up.died, follow_up.count
    rows = []
    for start, stop in pairwise(cuts):
        followed = (exit_ > start) | (died & (start == 0))
        withdrawn = ~died & (start <= exit_) & (exit_ < stop)
        starters = (entry <= start) & followed
        unexposed = withdrawn & ~followed
        inside = follow_up.between(start, stop)
        accrued = population.accrued(inside.patient, inside.entry, inside.exit)
        ends = np.full((2, np.count_nonzero(starters)), [[start], [stop]], float)
        living = np.exp(-population.accrued(follow_up.patient[starters], *ends))
        rows.append(
            (
                count @ (starters | unexposed),
                count @ ((start < entry) & (entry <= stop)),
                count @ (died & followed & (exit_ <= stop)),
                count @ withdrawn,
                count @ starters - count @ (withdrawn & followed) / 2,
                inside.count @ (inside.exit - inside.entry),
                inside.count @ accrued,
                np.average(living, weights=count[starters]) if living.size else np.nan,
            )
        )
    return np.array(rows)
