"""Tables for many small areas: their accuracy, and how time and memory grow.

`python -m benchmarks.small_areas` fits 700 and 7,000 simulated areas, each in its own process.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from lifeledger.lifetable_models.life_columns import complete_columns
from lifeledger.sections.counts.api import Counts
from lifeledger.sections.life_tables.api import fit_life_table

_AGES = np.arange(111)
_STARTS = np.array([0, 1, *range(5, 91, 5)])
_SEXES, _YEARS = ("female", "male"), (2017, 2018, 2019)


def simulated(areas: int, people: int = 7000, seed: int = 1) -> tuple[Counts, pl.DataFrame]:
    """Counts in five-year bands over three years, and each area's true life expectancy.

    Rates follow Heligman and Pollard's law. A skewed score, the region and the area itself move
    them, most in middle age.
    """
    random, age = np.random.default_rng(seed), _AGES + 0.5
    region, score = np.arange(areas) % 9, random.gamma(2.5, 8, areas)
    hump = 0.0005 * np.exp(-8 * np.log(age / 22) ** 2)
    odds = 0.0005 ** ((age + 0.01) ** 0.11) + np.outer([0.3, 1], hump)
    odds += np.outer([1.1e-5, 2.2e-5], np.ones(111)) * np.array([[1.111], [1.107]]) ** age
    level = 0.3 * np.log(score / 18) + random.normal(0, 0.05, 9)[region]
    level += random.normal(0, 0.1, areas)
    effect = np.outer(level, 0.35 + 0.85 * np.exp(-(((age - 48) / 32) ** 2)))
    effect += np.outer(random.normal(0, 0.04, areas), (60 - age) / 40)
    odds = odds * np.exp(effect[:, None] + random.normal(0, 0.02, (areas, 2, 1)))
    rates = (odds / (1 + odds))[:, :, None] * 0.99 ** np.arange(3)[
        :, None
    ]  # [area, sex, year, age]

    growth = random.normal(0.005, 0.004, areas)[:, None, None, None]
    alive = np.exp(rates / 2 - np.cumsum(rates, axis=-1) - growth * age)
    alive *= people / 2 / alive.sum(axis=-1, keepdims=True)
    names = pl.Series("area", [f"A{each:05}" for each in range(areas)])
    look_up = pl.DataFrame([names]).with_columns(
        region=pl.Series(region).cast(pl.String),
        deprivation=pl.Series(1 + 5 * (-score).argsort().argsort() // areas),
        score=score,
    )
    years = pl.DataFrame({"year": _YEARS})
    tables = look_up.join(pl.DataFrame({"sex": _SEXES}), how="cross", maintain_order="left_right")
    tables = tables.join(years, how="cross", maintain_order="left_right").drop("score")
    bands = pl.DataFrame({"age_start": _STARTS, "age_end": [*(_STARTS[1:] - 1).tolist(), None]})
    frame = tables.join(bands, how="cross", maintain_order="left_right").with_columns(
        deaths=random.poisson(np.add.reduceat(alive * rates, _STARTS, axis=-1)).ravel() * 1.0,
        population=np.add.reduceat(alive, _STARTS, axis=-1).ravel(),
    )
    true = complete_columns(rates.reshape(-1, 3, 111), 0, np.tile([0.0, 1.0], areas)).expectancy
    counts = Counts(
        frame, ("sex", "deprivation", "region", "area"), 1, (), look_up.join(years, how="cross")
    )
    return counts, tables.select("area", "sex", "year", true=true[..., 0].ravel())


def accuracy(expectancy: pl.DataFrame, truth: pl.DataFrame) -> tuple[float, float]:
    """The mean absolute error of life expectancy at birth, and the coverage of its intervals."""
    rows = expectancy.filter(age=0).join(truth, on=["area", "sex", "year"])
    return rows.select(
        error=(pl.col("estimate") - pl.col("true")).abs().mean(),
        coverage=pl.col("true").is_between("lower", "upper").mean(),
    ).row(0)


def measured(areas: int) -> dict[str, float]:
    counts, truth = simulated(areas)
    with threadpool_limits(limits=1):
        start = time.process_time()
        table = fit_life_table(counts, by=["sex", "area"])
        table.tables()
        seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    error, coverage = accuracy(table.life_expectancy, truth)
    return {
        "areas": areas,
        "converged": table.converged,
        "cpu_seconds": seconds,
        "peak_gb": peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
        "e0_error": error,
        "e0_coverage": coverage,
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.small_areas", description=__doc__)
    parser.add_argument("areas", type=int, nargs="*", default=[700, 7000])
    sizes = parser.parse_args().areas
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = pl.DataFrame(list(pool.map(measured, sizes)))
    print(rows.with_columns(time_ratio=pl.col("cpu_seconds") / pl.first("cpu_seconds")))
    counts, truth = simulated(sizes[0])
    for name, years in (("one year", 1), ("three years pooled", 3)):
        table = fit_life_table(counts, by=["sex", "area"], method="observed", period_years=years)
        print(f"observed, {name}: e0_error {accuracy(table.life_expectancy, truth)[0]:.2f}")


if __name__ == "__main__":
    main()
