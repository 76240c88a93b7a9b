"""Simulation evidence for net survival: bias, coverage, and a life table's uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl

from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.net.analysis import NetInputs, analyse
from lifeledger.estimation.net.design import MortalityScenario
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.sections.life_tables.api import LifeTable, as_life_table, fit_life_table
from lifeledger.sections.net_survival.design import design_of
from lifeledger.sections.net_survival.settings import NetSurvivalSettings
from lifeledger.studies.net_survival_bulletin import STUDIES
from lifeledger.studies.net_survival_truth import CLOSING_DATE, LAST_YEAR, World
from lifeledger.studies.runner import Running, run_tasks

Study = Literal["estimators", "table-uncertainty", "index", "funnel", "reference", "imputation"]

_REVISION = 3
_TIMES = (1.0, 5.0, 10.0)
_REPLICATES_PER_TASK = 10
_COLUMNS = ("time", "estimate", "se", "lower", "upper")
_SCHEMA = dict.fromkeys((*_COLUMNS, "truth"), pl.Float64) | {"covered": pl.Boolean}

# A cancer with middling survival, under the true table.
_REGISTRY = World(severity=0.2, trend=0.015, last_diagnosis=LAST_YEAR)
# One with good survival, where the table matters most, under a table fitted to a year's deaths.
_SMALL_REGION = World(severity=0.05, trend=0.0, last_diagnosis=LAST_YEAR - 10)
_KNOTS = (0, 40, 70, 99)
_DRAWS = 50


@dataclass(frozen=True)
class NetStudyPlan:
    study: Study
    replicates: int = 1000
    patients: int = 3000
    people: int = 50_000  # in the population whose deaths make the fitted table
    seed: int = 1


def run_study(plan: NetStudyPlan, running: Running) -> pl.DataFrame:
    """A row for each method and time: the truth, the bias, and how often intervals hold the truth.

    For the test between curves, `coverage` is how often it keeps a true null hypothesis at 5%.
    For a funnel it is the share of areas within the limits, and `replicates` counts areas.
    """
    tasks = [
        range(first, min(first + _REPLICATES_PER_TASK, plan.replicates))
        for first in range(0, plan.replicates, _REPLICATES_PER_TASK)
    ]
    identity = ("net-survival", _REVISION, plan.study, plan.patients, plan.people, plan.seed)
    rows = run_tasks(partial(_replicates, plan), tasks, running, identity)
    truth, estimate = pl.col("truth"), pl.col("estimate")
    covered = pl.coalesce("covered", truth.is_between("lower", "upper"), False)
    summary = rows.group_by("method", "time", maintain_order=True).agg(
        replicates=pl.len(),
        truth=truth.first(),
        bias=(estimate - truth).mean(),
        bias_se=estimate.std() / estimate.count().sqrt(),
        sd=estimate.std(),
        mean_se=pl.col("se").mean(),
        coverage=covered.mean(),
        not_converged=(~pl.col("converged")).sum(),
    )
    if plan.study != "estimators":
        return summary
    known = {time: _REGISTRY.ederer2_limit(time) - _REGISTRY.net_survival(time) for time in _TIMES}
    return summary.with_columns(
        known_bias=pl.when(method="Ederer II").then(pl.col("time").replace_strict(known))
    )


def _replicates(plan: NetStudyPlan, numbers: range) -> pl.DataFrame:
    generators = [np.random.default_rng([plan.seed, number]) for number in numbers]
    if plan.study in STUDIES:
        frames = [rows for rng in generators for rows in STUDIES[plan.study](rng, plan.patients)]
    elif plan.study == "estimators":
        table = as_life_table(_REGISTRY.life_table())
        frames = [rows for rng in generators for rows in _estimators(plan, rng, table)]
    else:
        table = as_life_table(_SMALL_REGION.life_table())
        frames = [rows for rng in generators for rows in _table_uncertainty(plan, rng, table)]
    return pl.concat([pl.DataFrame(schema=_SCHEMA), *frames], how="diagonal_relaxed")


def _estimators(
    plan: NetStudyPlan, rng: np.random.Generator, table: LifeTable
) -> list[pl.DataFrame]:
    run = partial(_analyse, _REGISTRY.patients(rng, plan.patients), table)
    net = [_REGISTRY.net_survival(time) for time in _TIMES]
    icss1 = [_REGISTRY.icss1_survival(time) for time in _TIMES]
    complete = run(standardise="icss1", given=[1])
    ederer = run(estimator="ederer2", compare="sex")
    brenner = run(standardise={"default": "icss1", "method": "brenner"}, interval="log_log")
    period = run(approach="period", window=[LAST_YEAR - 4, LAST_YEAR])
    return [
        _rows("Pohar Perme", complete["net_survival"], net),
        _rows("log-log intervals", brenner["net_survival"], net),
        _rows("period approach", period["net_survival"], net),
        _rows(
            "given 1 year", complete["conditional_survival"], [each / net[0] for each in net[1:]]
        ),
        _rows("ICSS 1, direct", complete["net_survival"], icss1, standardised=True),
        _rows("ICSS 1, Brenner", brenner["net_survival"], icss1, standardised=True),
        _rows("Ederer II", ederer["net_survival"], net),
        ederer["net_survival_tests"].select(
            "time", "converged", method=pl.lit("test of sex"), covered=pl.col("p_value") > 0.05
        ),
    ]


def _table_uncertainty(
    plan: NetStudyPlan, rng: np.random.Generator, true: LifeTable
) -> list[pl.DataFrame]:
    cohort = _SMALL_REGION.patients(rng, plan.patients)
    counts = _SMALL_REGION.counts(rng, plan.people)
    fitted = fit_life_table(counts, method="flexible_poisson", knots=_KNOTS)
    drawn = _analyse(cohort, fitted, table_draws=_DRAWS, seed=int(rng.integers(2**32)))
    net = [_SMALL_REGION.net_survival(time) for time in _TIMES]
    return [
        _rows("true table", _analyse(cohort, true)["net_survival"], net),
        _rows("fitted table, usual intervals", drawn["net_survival_sensitivity"], net),
        _rows("fitted table, with its draws", drawn["net_survival"], net),
    ]


def _analyse(cohort: pl.DataFrame, table: LifeTable, **options: Any) -> Mapping[str, pl.DataFrame]:
    settings = NetSurvivalSettings.checked(
        {"cohort": "", "life_table": "", "times": _TIMES, "curve_points_per_year": 1, **options}
    )
    main = MortalityScenario(
        "main", PopulationMortality(Paths.of(table.grid(), cohort)), converged=table.converged
    )
    draws = table.draw_grids(settings.table_draws, settings.seed) if settings.table_draws else None
    return analyse(design_of(settings, CLOSING_DATE), [NetInputs(cohort, main, draws=draws)]).tables


def _rows(
    method: str, estimates: pl.DataFrame, truth: list[float], standardised: bool = False
) -> pl.DataFrame:
    return estimates.filter(pl.col("standard").is_not_null() == standardised).select(
        *_COLUMNS,
        "converged",
        method=pl.lit(method),
        truth=pl.Series(truth),
    )
