"""Back-tests of projected life expectancy: fit the earlier years, and score the later ones."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.sections.counts.api import Counts
from lifeledger.sections.life_tables.api import LifeTable, specify
from lifeledger.sections.life_tables.section import SECTION
from lifeledger.sections.life_tables.settings import LifeTableOptions
from lifeledger.store.versions import content_hash
from lifeledger.studies.runner import Running, run_tasks

_REVISION = 1
_FEWEST_YEARS, _EVERY = 5, 5
_CONFIDENCE = 0.95


def back_test(
    counts: Counts,
    last_years: Sequence[int] = (),
    horizon: int = 10,
    history: int = 25,
    by: Sequence[str] = ("sex",),
    shock_years: Sequence[int] = (),
    running: Running | None = None,
) -> pl.DataFrame:
    """A row for each method, last year fitted, group and later year, beside what was observed.

    The yardstick is a random walk with drift on observed life expectancy. Shock years are neither
    in the trend nor scored.
    """
    if not counts.frame["age_end"].has_nulls():
        raise InputError(
            f"The counts stop at age {counts.frame['age_end'].max()!s}, so they have no life "
            "expectancy to score against. Give counts that end in an open band, such as 85+, or "
            "if the last age is one, set last_age_open = true."
        )
    options = LifeTableOptions.checked({"by": by, "method": "observed"})
    observed = _at_first_age(LifeTable.made(specify(counts, options)), by)
    observed = observed.filter(~pl.col("year").is_in(list(shock_years)))
    years = observed["year"].unique().sort().to_list()
    usable = [
        year
        for year in years
        if sum(year - history < each <= year for each in years) >= _FEWEST_YEARS
        and any(year < each <= year + horizon for each in years)
    ]
    if not usable:
        raise InputError(
            f"A back-test needs {_FEWEST_YEARS} years to fit and a later one to score, and the "
            f"counts have {listing(years)}. Use a longer series."
        )
    if wrong := [year for year in last_years if year not in usable]:
        raise InputError(
            f"A back-test cannot end its fit in {listing(wrong)}. It needs {_FEWEST_YEARS} years "
            f"to fit and a later one to score: give years from {usable[0]} to {usable[-1]}."
        )
    whole = [year for year in usable if years[0] + 9 <= year <= years[-1] - horizon]
    tasks = sorted(set(last_years) or whole[::-_EVERY] or [usable[len(usable) // 2]])
    settings = (horizon, history, list(by), list(shock_years))
    study = [_REVISION, dict(SECTION.method_revisions), content_hash(counts.frame), *settings]
    work = partial(_forecasts, counts, observed, *settings)
    return run_tasks(work, tasks, running or Running(), ["projections", *study])


def scores(forecasts: pl.DataFrame) -> pl.DataFrame:
    """Over all the forecasts, then by last year fitted.

    The score is the interval's width plus 40 times any miss (Gneiting and Raftery 2007).
    """
    truth, error = pl.col("observed"), pl.col("estimate") - pl.col("observed")
    miss = (pl.col("lower") - truth).clip(0) + (truth - pl.col("upper")).clip(0)
    width = pl.col("upper") - pl.col("lower")
    together = forecasts.with_columns(last_year=pl.lit(None, pl.Int64))
    return (
        pl.concat([together, forecasts])
        .group_by("last_year", "method", maintain_order=True)
        .agg(
            forecasts=pl.len(),
            mean_error=error.abs().mean(),
            bias=error.mean(),
            coverage=(miss == 0).mean(),
            width=width.mean(),
            score=(width + 2 / (1 - _CONFIDENCE) * miss).mean(),
        )
    )


def _forecasts(
    counts: Counts,
    observed: pl.DataFrame,
    horizon: int,
    history: int,
    by: Sequence[str],
    shock_years: Sequence[int],
    last: int,
) -> pl.DataFrame:
    past = observed.filter(pl.col("year").is_between(last - history + 1, last))
    first, known = past["year"].to_numpy().min(), counts.frame.filter(pl.col("year") <= last)
    shocks = [year for year in shock_years if year > first and year in known["year"]]
    options = LifeTableOptions.checked(
        {
            "by": by,
            "years": (int(first), last + horizon),
            "future": "project",
            "shock_years": shocks,
        }
    )
    table = LifeTable.made(specify(replace(counts, frame=known), options))
    walks = (_random_walk(own, horizon) for own in past.partition_by(by) if own.height > 2)
    forecasts = {"penalised": _at_first_age(table, by), "random_walk": pl.concat(walks)}
    later = observed.filter(pl.col("year") > last).select("year", *by, observed="estimate")
    return pl.concat(
        rows.join(later, on=["year", *by])
        .sort(*by, "year")
        .select(pl.lit(method).alias("method"), pl.lit(last, pl.Int64).alias("last_year"), pl.all())
        for method, rows in forecasts.items()
    )


def _at_first_age(table: LifeTable, by: Sequence[str]) -> pl.DataFrame:
    rows = table.life_expectancy.filter(pl.col("age") == pl.col("age").min())
    return rows.drop_nulls(by).select("year", *by, "estimate", "lower", "upper").sort("year")


def _random_walk(past: pl.DataFrame, horizon: int) -> pl.DataFrame:
    years, values = past["year"].to_numpy(), past["estimate"].to_numpy()
    span, ahead = years[-1] - years[0], np.arange(1, horizon + 1)
    drift, gaps = (values[-1] - values[0]) / span, np.diff(years)
    variance = ((np.diff(values) - drift * gaps) ** 2 / gaps).sum() / (len(gaps) - 1)
    margin = normal_quantile(_CONFIDENCE) * np.sqrt(variance * (ahead + ahead**2 / span))
    estimate = values[-1] + drift * ahead
    return past[[-1] * horizon].with_columns(
        year=years[-1] + ahead, estimate=estimate, lower=estimate - margin, upper=estimate + margin
    )
