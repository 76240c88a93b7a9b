"""The simulation study of Rachet et al. (2015): every method, on samples from a known truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from lifeledger.lifetable_models.confidence import normal_quantile
from lifeledger.lifetable_models.counts import OLDEST_AGE
from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.life_columns import complete_columns
from lifeledger.lifetable_models.modelled import ModelledTable
from lifeledger.lifetable_models.results import Results
from lifeledger.sections.life_tables.settings import LifeTableOptions
from lifeledger.sections.life_tables.specification import Specification
from lifeledger.studies.life_table_truth import Truth
from lifeledger.studies.runner import Running, run_tasks

_REVISION = 2
PEOPLE = (50_000, 500_000, 1_000_000)  # in each sex and group: the paper's 1%, 10% and 20%
ARRANGEMENTS = {  # where each band starts; the last is open
    "bands_80": (0, 1, *range(5, 81, 5)),
    "bands_95": (0, 1, *range(5, 96, 5)),
    "single_80": tuple(range(81)),
    "single_100": tuple(range(101)),
}
CONTENDERS = {
    "penalised": {"method": "penalised"},
    "flexible_poisson": {"method": "flexible_poisson"},
    "flexible_poisson_percentiles": {"method": "flexible_poisson", "knots": "percentiles"},
    "flexible_relational": {"method": "flexible_relational"},
    "brass": {"method": "brass"},
    "ewbank": {"method": "ewbank"},
    "elandt_johnson": {"method": "elandt_johnson"},
}
_RELATIONAL = ("flexible_relational", "brass", "ewbank")
_WITH_INTERVALS = ("penalised", "flexible_poisson")  # the bootstrap would take 200 times as long
_SCORED_AGES = 100
_AGE_GROUPS = {"rss_0_30": slice(31), "rss_31_79": slice(31, 80), "rss_80_99": slice(80, 100)}
_LOWEST_RATE = 1e-6  # stands for a rate of zero, whose log error would be infinite
_SAMPLES_PER_TASK = 5


@dataclass(frozen=True)
class _TableTask:
    people: int
    arrangement: str
    samples: range
    seed: int


def run_study(
    truth: Truth,
    samples: int = 100,
    seed: int = 1,
    people: Sequence[int] = PEOPLE,
    arrangements: Sequence[str] = tuple(ARRANGEMENTS),
    methods: Sequence[str] = tuple(CONTENDERS),
    running: Running | None = None,
) -> pl.DataFrame:
    """One row of scores for each size, arrangement of ages and method."""
    tasks = [
        _TableTask(size, arrangement, range(first, min(first + _SAMPLES_PER_TASK, samples)), seed)
        for size in people
        for arrangement in arrangements
        for first in range(0, samples, _SAMPLES_PER_TASK)
    ]
    study = ["life_tables", _REVISION, truth.version(), list(methods)]
    return _summary(run_tasks(partial(_run, truth, methods), tasks, running or Running(), study))


def _run(truth: Truth, methods: Sequence[str], task: _TableTask) -> pl.DataFrame:
    rows = []
    for sample in task.samples:
        # The seed leaves out the arrangement, so all four band the same sample, as in the paper.
        random = np.random.default_rng([task.seed, task.people, sample])
        counts = truth.sample(task.people, ARRANGEMENTS[task.arrangement], random)
        dimensions, standard = truth.strata.dimensions, None
        for method in methods:
            options = LifeTableOptions.checked(CONTENDERS[method])
            case = {"people": task.people, "ages": task.arrangement, "method": method}
            try:
                specification = Specification.of(counts, dimensions, None, options)
                if method in _RELATIONAL:
                    standard = _national(counts, dimensions) if standard is None else standard
                    specification = replace(specification, standard=standard)
                scores = score(truth, specification.make(), options.method in _WITH_INTERVALS)
            except InputError:  # a sample too thin for the method
                scores = {"failed": True}
            rows.append({**case, "sample": sample, **_BLANK, **scores})
    return pl.DataFrame(rows, schema_overrides=dict.fromkeys(_BLANK, pl.Float64))


def _national(counts: pl.DataFrame, dimensions: list[str]) -> pl.DataFrame:
    """The relational methods' standard: the sample's own table by sex, smoothed."""
    by = [name for name in dimensions if name == "sex"]
    specification = Specification.of(counts, dimensions, None, LifeTableOptions.checked({"by": by}))
    schedule = specification.make().table.schedule
    cells = schedule.rows(OLDEST_AGE)
    rows = schedule.keys(cells).with_columns(rate=schedule.rates[cells])
    return rows if by else rows.with_columns(sex=None)


_BLANK = dict.fromkeys(
    [
        *("failed", "not_converged", "at_boundary", "rss", "rss_min", "rss_max", *_AGE_GROUPS),
        *("e0_bias", "e0_error", "e0_error_min", "e0_error_max", "e40_error", "e40_error_max"),
        *("log_rate_mse", "e0_coverage"),
    ]
)


def score(truth: Truth, results: Results, intervals: bool) -> dict[str, float | None]:
    """One sample's scores, over its tables for each sex and group."""
    table, groups = results.table, slice(len(truth.strata))
    assert isinstance(table, ModelledTable)
    true = complete_columns(truth.rates[:, None], 0, truth.strata.male_share())
    fitted = table.schedule.columns
    if np.isnan(fitted.rate[groups]).any():
        return {"failed": True}
    squares = (fitted.survivors[groups] - true.survivors)[:, 0, :_SCORED_AGES] ** 2
    error = (fitted.expectancy[groups] - true.expectancy)[:, 0]
    log_error = np.log(np.maximum(fitted.rate[groups], _LOWEST_RATE) / true.rate)
    coverage = None
    if intervals and (errors := table.errors(0.95, None)):
        coverage = np.mean(
            np.abs(error[:, 0]) <= normal_quantile(0.95) * errors.expectancy[groups, 0, 0]
        )
    return {
        "failed": False,
        "not_converged": not all(each.fit.converged for each in table.submodels),
        "at_boundary": any(each.fit.at_boundary for each in table.submodels),
        "rss": squares.sum(axis=1).mean(),
        "rss_min": squares.sum(axis=1).min(),
        "rss_max": squares.sum(axis=1).max(),
        **{name: squares[:, ages].sum(axis=1).mean() for name, ages in _AGE_GROUPS.items()},
        "e0_bias": error[:, 0].mean(),
        "e0_error": np.abs(error[:, 0]).mean(),
        "e0_error_min": np.abs(error[:, 0]).min(),
        "e0_error_max": np.abs(error[:, 0]).max(),
        "e40_error": np.abs(error[:, 40]).mean(),
        "e40_error_max": np.abs(error[:, 40]).max(),
        "log_rate_mse": np.mean(log_error[..., :_SCORED_AGES] ** 2),
        "e0_coverage": coverage,
    }


def _summary(scores: pl.DataFrame) -> pl.DataFrame:
    """Monte Carlo errors are over samples, since a sample's tables are not independent."""

    def mean_and_error(name: str) -> list[pl.Expr]:
        column = pl.col(name)
        return [column.mean(), (column.std() / column.count().sqrt()).alias(f"{name}_mcse")]

    mean_square, square_error = mean_and_error("log_rate_mse")
    return scores.group_by("people", "ages", "method", maintain_order=True).agg(
        pl.len().alias("samples"),
        pl.col("failed", "not_converged", "at_boundary").sum().cast(pl.Int64),
        *mean_and_error("e0_error"),
        pl.col("e0_error_min").min(),
        pl.col("e0_error_max").max(),
        pl.col("e0_bias").mean(),
        *mean_and_error("e0_coverage"),
        pl.col("e40_error").mean(),
        pl.col("e40_error_max").max(),
        mean_square.sqrt().alias("log_rate_rmse"),
        (square_error / 2 / mean_square.sqrt()).alias("log_rate_rmse_mcse"),
        pl.col("rss").mean(),
        pl.col("rss_min").min(),
        pl.col("rss_max").max(),
        pl.col(*_AGE_GROUPS).mean(),
    )
