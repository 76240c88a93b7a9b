"""Deaths above the trend in a shock year."""

from dataclasses import replace

import numpy as np
import polars as pl

from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Flags, Floats
from lifeledger.lifetable_models.level import CommonBands
from lifeledger.lifetable_models.modelled import ModelledTable
from lifeledger.lifetable_models.strata import sum_strata
from lifeledger.lifetable_models.trend_error import TrendError
from lifeledger.lifetable_models.years import Calendar, YearOptions

_DRAWS = 100
_ROUNDS = 10  # of fitting groups' levels and years' indices in turn


def shock_deaths(
    counts: CountGrid,
    fitted: ModelledTable | None,
    options: YearOptions,
    confidence: float,
    seed: int,
) -> pl.DataFrame:
    """Apply the trend of each band's rate, fitted or observed, to the shock year's population.

    The limits hold chance in that year, the error of the trend's rates, and how far an ordinary
    year strays from its trend.
    """
    on_trend = replace(options, shock_rates="trend", last_year=None)
    calendar = Calendar.plan(counts.years, on_trend, fill_gaps=False)
    shocks, weights = ~calendar.ordinary, calendar.shared_weights[~calendar.ordinary]
    bands = basis = CommonBands.of(counts)
    if fitted:
        basis = CommonBands.of(replace(counts, deaths=fitted.fitted_deaths))
    people = bands.person_years
    rates = _filled(basis.deaths, people, calendar.ordinary)

    strata, members = counts.strata.with_totals()
    by_band = sum_strata(members, people[:, shocks] * (weights @ rates))
    # An area that is new in a shock year has no trend, but a total over old and new areas has.
    is_new = people[:, calendar.ordinary].sum(axis=(1, 2)) == 0
    if is_new.any():
        everyone = sum_strata(members, people)
        of_totals = _filled(sum_strata(members, basis.deaths), everyone, calendar.ordinary)
        has_new = sum_strata(members, people[:, shocks].sum(axis=2) * is_new[:, None]) > 0
        by_band = np.where(has_new[..., None], everyone[:, shocks] * (weights @ of_totals), by_band)
    expected = np.maximum(by_band.sum(axis=2), 0)
    observed = sum_strata(members, bands.deaths[:, shocks].sum(axis=2))
    if fitted:
        of_rates = _drawn_variance(fitted, weights, seed)
    else:
        each = np.divide(rates, people, out=np.zeros_like(rates), where=people > 0)
        of_rates = sum_strata(members, (people[:, shocks] ** 2 * (weights**2 @ each)).sum(axis=2))
    trend = TrendError.of(bands, counts.strata, counts.ages, calendar)
    of_trend = trend.variance_of_sum(by_band, bands.starts - counts.ages[0], strata)
    margin = normal_quantile(confidence) * np.sqrt(expected + of_rates + of_trend)

    rows = sum_strata(members, people[:, shocks].sum(axis=2)) > 0
    rows &= sum_strata(members, np.where(is_new, 0.0, 1.0)[:, None]) > 0
    stratum, year = np.nonzero(rows)
    excess = (observed - expected)[rows]
    keys = pl.DataFrame([pl.Series("year", counts.years[shocks][year]), *strata.columns(stratum)])
    return keys.with_columns(
        observed=observed[rows],
        expected=expected[rows],
        estimate=excess,
        lower=excess - margin[rows],
        upper=np.minimum(excess + margin[rows], observed[rows]),
    )


def _filled(deaths: Floats, people: Floats, ordinary: Flags) -> Floats:
    """Rates. In a year that a group lacks, it keeps its own level and follows the others' trend."""
    own = np.s_[:, ordinary]
    index = np.ones((people.shape[1], 1))
    for _ in range(_ROUNDS if (people == 0).all(axis=2).any() else 1):
        level = (deaths[own].sum(1) / np.maximum((people * index)[own].sum(1), 1e-300))[:, None]
        seen = (deaths * (level > 0)).sum((0, 2))
        index = (seen / np.maximum((people * level).sum((0, 2)), 1e-300))[:, None]
    return np.where(people > 0, deaths / np.maximum(people, 1e-300), level * index)


def _drawn_variance(table: ModelledTable, weights: Floats, seed: int) -> Floats:
    """Of the expected deaths of each group and total, over draws of the fit."""
    random, members = np.random.default_rng(seed), table.counts.strata.with_totals()[1]
    people = table.person_years[:, ~table.calendar.ordinary]
    drawn = [
        members @ (people * (weights @ np.nan_to_num(table.draw_fitted(random)))).sum(axis=2)
        for _ in range(_DRAWS)
    ]
    return np.var(drawn, axis=0, ddof=1)
