"""How often 95% intervals hold the truth: of a cure fraction, the clusters' sd, and imputed stage.

python -m benchmarks.model_coverage [REPLICATES [SCENARIO ...]]

Patients are drawn from closed forms, with a Gompertz population hazard that they bring with them.
Each interval is the one that a user reads from the result's tables.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

import lifeledger
from lifeledger.lifetable_models.grid import Floats

_SEED = 1
_AT_70, _AGEING = 0.02, 0.09  # the population hazard, and its slope in the log
_FOLLOW_UP = 10.0
_CURED, _SD, _LOG_RATE = 0.45, 0.3, float(np.log(0.15))
_SHAPE, _AT_ONE_YEAR = 0.7, {"localised": 0.06, "regional": 0.25, "distant": 0.9}  # of Weibulls
_COVERAGE = (0.92, 0.98)


def _observed(random: np.random.Generator, of_disease: Floats, late: bool = False) -> pl.DataFrame:
    """With `late`, half would enter after diagnosis, and are seen only if they live to."""
    size = of_disease.size
    rate = _AT_70 * np.exp(_AGEING * random.uniform(-20, 15, size))
    otherwise = np.log1p(_AGEING * random.exponential(size=size) / rate) / _AGEING
    death, censoring = np.minimum(of_disease, otherwise), random.uniform(5, 25, size)
    time = np.minimum(death, censoring.clip(max=_FOLLOW_UP))
    entry = late * random.uniform(-2, 2, size).clip(0)
    return pl.DataFrame(
        {
            "entry_years": entry,
            "time_years": time,
            "status": (death == time).astype(int),
            "pop_rate": rate * np.exp(_AGEING * time),
            "pop_cumhaz": rate * (np.exp(_AGEING * time) - np.exp(_AGEING * entry)) / _AGEING,
        }
    )


def _cured(random: np.random.Generator, mixture: bool) -> pl.DataFrame:
    survival = random.random(2000)
    uncured = (
        (survival - _CURED) / (1 - _CURED) if mixture else 1 - np.log(survival) / np.log(_CURED)
    )
    return _observed(random, (-np.log(uncured.clip(1e-300)) / 0.8) ** (1 / 1.1))


def _clustered(random: np.random.Generator, clusters: int, each: int, late: bool) -> pl.DataFrame:
    cluster = np.repeat(np.arange(clusters), each)
    rate = np.exp(_LOG_RATE + random.normal(0, _SD, clusters)[cluster])
    patients = _observed(random, random.exponential(1 / rate), late)
    patients = patients.with_columns(cluster=cluster)
    return patients.filter(pl.col("time_years") > pl.col("entry_years"))


def _staged(random: np.random.Generator) -> pl.DataFrame:
    """Stage is unknown for 60% of those who die within a year, and for 15% of the others."""
    stage = random.choice(len(_AT_ONE_YEAR), 2000, p=[0.4, 0.3, 0.3])
    scale = np.array(list(_AT_ONE_YEAR.values()))[stage]
    patients = _observed(random, (random.exponential(size=stage.size) / scale) ** (1 / _SHAPE))
    unknown = random.random(stage.size) < np.where(patients["time_years"] < 1, 0.6, 0.15)
    return patients.with_columns(
        stage=np.where(unknown, "unknown", np.array(list(_AT_ONE_YEAR))[stage])
    )


@dataclass(frozen=True)
class Scenario:
    draw: Callable[[np.random.Generator], pl.DataFrame]
    settings: dict[str, Any]
    truths: dict[str, float]  # by term, or by stratum and quantity
    is_right: bool = True  # whether the model is the one that made the data
    rules: dict[str, Any] = field(default_factory=dict)  # the cohort's settings


def _cure(mixture: bool) -> Scenario:
    baseline = {"kind": "weibull_cure", "mixture": mixture}
    settings = {"baseline": baseline, "quantities": ["cure_fraction"], "times": [5]}
    return Scenario(lambda random: _cured(random, mixture), settings, {"all cure_fraction": _CURED})


def _spread(clusters: int, each: int, entry: str | None = None) -> Scenario:
    return Scenario(
        lambda random: _clustered(random, clusters, each, entry is not None),
        {"baseline": "piecewise", "cluster": "cluster", "cluster_entry": entry},
        {"sd": _SD, "(0, inf)": _LOG_RATE},
        entry != "conditional",
    )


def _by_stage(rules: dict[str, Any]) -> Scenario:
    baseline = {"kind": "royston_parmar", "df": 3}
    return Scenario(
        _staged,
        {"formula": "C(stage)", "baseline": baseline, "by": ["stage"], "times": [5]},
        {
            f"stage={stage} net_survival": float(np.exp(-scale * 5**_SHAPE))
            for stage, scale in _AT_ONE_YEAR.items()
        },
        "impute" in rules,
        rules,
    )


SCENARIOS = {
    "mixture cure": _cure(True),
    "non-mixture cure": _cure(False),
    "50 clusters of 40": _spread(50, 40),
    "400 clusters of 5": _spread(400, 5),
    "50 of 40, late entry, unconditional": _spread(50, 40, "unconditional"),
    "50 of 40, late entry, conditional": _spread(50, 40, "conditional"),
    "imputed stage": _by_stage({"impute": {"stage": {"missing": ["unknown"]}}, "imputations": 10}),
    "complete records": _by_stage({"where": "stage <> 'unknown'"}),
}


def _intervals(scenario: Scenario, random: np.random.Generator) -> pl.DataFrame:
    cohort = lifeledger.read_cohort(scenario.draw(random), **scenario.rules)
    result = lifeledger.fit_excess_hazard(cohort, **scenario.settings)
    if "times" in scenario.settings:
        rows = result.predictions.with_columns(term=pl.format("{} {}", "stratum", "quantity"))
    else:
        rows = result.coefficients
    return rows.select("term", "estimate", "lower", "upper", "converged")


def main(replicates: int, chosen: Sequence[str]) -> int:
    """A fit that did not converge counts as a miss."""
    if unknown := set(chosen) - set(SCENARIOS):
        raise SystemExit(f"No scenario {sorted(unknown)}. They are {list(SCENARIOS)}.")
    missed = False
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        if chosen and name not in chosen:
            continue
        generators = np.random.default_rng([_SEED, number]).spawn(replicates)
        found = pl.concat(_intervals(scenario, each) for each in generators)
        for term, truth in scenario.truths.items():
            rows = found.filter(term=term)
            holds = (rows["lower"] <= truth) & (rows["upper"].fill_null(np.inf) >= truth)
            coverage = (holds & rows["converged"]).sum() / replicates
            mean = rows["estimate"].to_numpy().mean()
            print(
                f"{name}, {term}: truth {truth:.3f}, mean {mean:.3f}, "
                f"coverage {coverage:.1%}, {(~rows['converged']).sum()} did not converge",
                flush=True,
            )
            missed |= scenario.is_right and not _COVERAGE[0] <= coverage <= _COVERAGE[1]
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 300, sys.argv[2:]))
