"""One simulated registry for each of a bulletin's further figures, with their known truths."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from lifeledger.sections.cohorts.api import Cohort, read_cohort
from lifeledger.sections.life_tables.api import LifeTable, as_life_table
from lifeledger.sections.net_survival.inputs import estimate_net_survival
from lifeledger.sections.net_survival.settings import NetSurvivalSettings
from lifeledger.studies.net_survival_truth import World

_WORLD = World(severity=0.2, trend=0.015, last_diagnosis=2009)
_DEPRIVED = replace(_WORLD, mortality=1.8)
_PERIODS = [[2000, 2004], [2005, 2009]]
# Each site's severity, and its share of the patients in each period.
_SITES = {"mild": (0.05, (0.5, 0.2)), "middling": (0.2, (0.3, 0.3)), "severe": (0.6, (0.2, 0.5))}
_STAGES = {"localised": (0.04, 0.4), "regional": (0.2, 0.3), "distant": (0.8, 0.3)}
_AREAS, _IMPUTATIONS = 20, 10


def index(rng: np.random.Generator, patients: int) -> Iterator[pl.DataFrame]:
    """No cancer's survival changes, but the severe one becomes far more common."""
    parts, later = [], pl.col("diagnosis_date") >= date(_PERIODS[1][0], 1, 1)
    for site, (severity, shares) in _SITES.items():
        for period, share in enumerate(shares):
            drawn = replace(_WORLD, severity=severity).patients(rng, round(share * patients))
            parts.append(drawn.filter(later == bool(period)).with_columns(site=pl.lit(site)))
    cohort = _staged(pl.concat(parts))
    for method, by in (("change in the index", ["site"]), ("change, by age alone", [])):
        standardise = {"default": "icss1", "by": by}
        tables = _analyse(cohort, diagnosed=_PERIODS, standardise=standardise)
        change = tables["net_survival_differences"].filter(contrast="since_previous")
        yield _rows(method, change.drop_nulls("standard"), lambda _: 0.0)


def funnel(rng: np.random.Generator, patients: int) -> Iterator[pl.DataFrame]:
    """Equal areas, the largest with four times the patients of the smallest."""
    sizes = np.geomspace(1, 4, _AREAS)
    area = rng.choice(_AREAS, patients, p=sizes / sizes.sum())
    cohort = _staged(_WORLD.patients(rng, patients).with_columns(area=area))
    areas = _analyse(cohort, by="area", funnel="area")["net_survival_funnel"].drop_nulls("z")
    for suffix, name in (("95", "95%"), ("998", "99.8%")):
        within = pl.col("estimate").is_between(f"lower_{suffix}", f"upper_{suffix}")
        yield areas.select(
            "time", "converged", method=pl.lit(f"areas within the {name} limits"), covered=within
        )


def reference(rng: np.random.Generator, patients: int) -> Iterator[pl.DataFrame]:
    """Patients with 1.8 times the reference population's mortality from other causes."""
    cohort = _staged(_DEPRIVED.patients(rng, patients))
    tables = _analyse(cohort, _DEPRIVED, reference="reference")
    adjusted, crude = tables["net_survival_reference_adjusted"], tables["crude_probabilities"]
    truths: dict[str, Callable[[float], float]] = {
        "survival": lambda time: _all_causes(time)[0],
        "death_from_disease": lambda time: _all_causes(time)[1],
        "death_from_other_causes": lambda time: 1 - sum(_all_causes(time)),
    }
    for quantity, truth in truths.items():
        yield _rows(f"adjusted {quantity}", adjusted.filter(quantity=quantity), truth)
    other = "death_from_other_causes"
    yield _rows(f"unadjusted {other}", crude.filter(quantity=other), truths[other])
    yield _rows(
        f"unadjusted {other}, against its own truth",
        crude.filter(quantity=other),
        lambda time: 1 - sum(_all_causes(time, _DEPRIVED)),
    )


def imputation(rng: np.random.Generator, patients: int) -> Iterator[pl.DataFrame]:
    """Stage is more often missing in the old, and in those who die soon."""
    worlds = {name: replace(_WORLD, severity=each) for name, (each, _) in _STAGES.items()}
    sizes = rng.multinomial(patients, [share for _, share in _STAGES.values()])
    whole = pl.concat(
        world.patients(rng, size).with_columns(stage=pl.lit(name))
        for (name, world), size in zip(worlds.items(), sizes, strict=True)
    )
    dies_soon = (pl.col("status") == 1) & (pl.col("time_years") < 2)
    log_odds = whole.select(-1.6 + 0.03 * (pl.col("age_years") - 66) + 1.3 * dies_soon).to_series()
    known = pl.Series(rng.logistic(size=patients)) > log_odds
    imputed = read_cohort(
        whole.with_columns(stage=pl.when(known).then("stage")),
        impute={"stage": {"using": ["sex", "age_years"]}},
        imputations=_IMPUTATIONS,
    )
    for method, cohort in (
        ("imputed", imputed),
        ("complete records", _staged(whole.filter(known))),
    ):
        estimates = _analyse(cohort, by="stage")["net_survival"]
        for name, world in worlds.items():
            own = estimates.filter(stratum=f"stage={name}")
            yield _rows(f"{name}, {method}", own, world.net_survival)


STUDIES = {"index": index, "funnel": funnel, "reference": reference, "imputation": imputation}


@cache
def _all_causes(time: float, world: World = _WORLD) -> tuple[float, float]:
    return world.all_causes(time)


@cache
def _table(world: World) -> LifeTable:
    return as_life_table(world.life_table())


def _staged(patients: pl.DataFrame) -> Cohort:
    return Cohort(patients, pl.int_range(1, patients.height + 1, eager=True), pl.DataFrame(), ())


def _analyse(cohort: Cohort, world: World = _WORLD, **options: Any) -> Mapping[str, pl.DataFrame]:
    settings = NetSurvivalSettings.checked(
        {"cohort": "", "life_table": "own", "curve_points_per_year": 1, **options}
    )
    tables = {"own": _table(world), "reference": _table(_WORLD)}
    return estimate_net_survival(cohort, tables, {}, settings).tables


def _rows(method: str, estimates: pl.DataFrame, truth: Callable[[float], float]) -> pl.DataFrame:
    return estimates.select(
        *("time", "estimate", "se", "lower", "upper", "converged"),
        method=pl.lit(method),
        truth=pl.Series([truth(time) for time in estimates["time"]], dtype=pl.Float64),
    )
