"""Accuracy on real data: thin one year's counts, band them to 80+, and score against them whole.

python -m benchmarks.thinned_counts COUNTS.csv --year 2011 --share 0.01
"""

import argparse

import numpy as np
import polars as pl

from lifeledger.sections.life_tables.settings import LifeTableOptions
from lifeledger.sections.life_tables.specification import Specification
from lifeledger.studies.life_tables import CONTENDERS

METHODS = ("penalised", "flexible_poisson", "flexible_poisson_percentiles")


def thinned_scores(counts: pl.DataFrame, share: float, samples: int) -> pl.DataFrame:
    """Mean absolute error in e0, and root mean squared error in log rates at ages 0 to 89.

    `counts` are one year's, at single ages. A cell with no deaths has no log rate to score.
    """
    groups: list[str] = [
        name for name in ("sex", "deprivation", "region") if name in counts.columns
    ]
    whole = _rates(counts, groups, {"method": "observed"})
    random, scored = np.random.default_rng(1), []
    for _ in range(samples):
        sample = _banded(_thinned(counts, share, random), groups)
        for method in METHODS:
            fitted = _rates(sample, groups, CONTENDERS[method])
            scored.append(
                fitted.join(whole, on=[*groups, "age"]).with_columns(method=pl.lit(method))
            )
    age, log_error = pl.col("age"), (pl.col("rate") / pl.col("rate_right")).log()
    return (
        pl.concat(scored)
        .group_by("method", maintain_order=True)
        .agg(
            e0_error=(pl.col("ex") - pl.col("ex_right")).filter(age == 0).abs().mean(),
            log_rate_rmse=log_error.filter(age < 90, pl.col("rate_right") > 0).pow(2).mean().sqrt(),
        )
    )


def _thinned(counts: pl.DataFrame, share: float, random: np.random.Generator) -> pl.DataFrame:
    deaths, people = (counts[name].to_numpy().astype(int) for name in ("deaths", "population"))
    died = random.binomial(deaths, share)
    survived = random.binomial(np.maximum(people - deaths, 0), share)
    return counts.with_columns(deaths=died, population=died + survived)


def _banded(counts: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    age = pl.col("age_start")
    start = pl.when(age < 5).then(age.clip(0, 1)).otherwise((age // 5 * 5).clip(0, 80))
    return (
        counts.group_by("year", *groups, start)
        .agg(pl.col("age_end").max(), pl.col("deaths", "population").sum())
        .with_columns(age_end=pl.when(age < 80).then("age_end"))
    )


def _rates(counts: pl.DataFrame, groups: list[str], settings: dict[str, str]) -> pl.DataFrame:
    rows = Specification.of(counts, groups, None, LifeTableOptions.checked(settings)).make().rows()
    return rows.drop_nulls(groups).select(*groups, "age", "rate", "ex")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", help="a tidy file of counts at single ages")
    parser.add_argument("--year", type=int, required=True)
    parser.add_argument("--share", type=float, default=0.01)
    parser.add_argument("--samples", type=int, default=100)
    given = parser.parse_args()
    frame = pl.read_csv(given.counts, infer_schema_length=None).filter(year=given.year)
    print(thinned_scores(frame, given.share, given.samples))
