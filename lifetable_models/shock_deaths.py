"""Deaths above the trend in a shock year."""

from dataclasses import replace

import numpy as np
import polars as pl

from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.counts import CountGrid
from lifeledger.lifetable_models.grid import Floats
from lifeledger.lifetable_models.level import CommonBands
from lifeledger.lifetable_models.modelled import ModelledTable
from lifeledger.lifetable_models.strata import sum_strata
from lifeledger.lifetable_models.trend_error import TrendError
from lifeledger.lifetable_models.years import Calendar, YearOptions

_DRAWS = 100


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
    ordinary = np.s_[:, calendar.ordinary]
    pooled = basis.deaths[ordinary].sum((0, 1)) / np.maximum(people[ordinary].sum((0, 1)), 1e-300)
    rates = np.where(people > 0, basis.deaths / np.maximum(people, 1e-300), pooled)

    strata, members = counts.strata.with_totals()
    by_band = sum_strata(members, people[:, shocks] * (weights @ rates))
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


def _drawn_variance(table: ModelledTable, weights: Floats, seed: int) -> Floats:
    """Of the expected deaths of each group and total, over draws of the fit."""
    random, members = np.random.default_rng(seed), table.counts.strata.with_totals()[1]
    people = table.person_years[:, ~table.calendar.ordinary]
    drawn = [
        members @ (people * (weights @ np.nan_to_num(table.draw_fitted(random)))).sum(axis=2)
        for _ in range(_DRAWS)
    ]
    return np.var(drawn, axis=0, ddof=1)
