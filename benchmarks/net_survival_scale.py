"""A national registry, from Parquet to net survival: `python -m benchmarks.net_survival_scale`.

Each case is a whole refresh in a fresh process on one thread. `bulletin` has analyses by site, sex,
period, stage, deprivation and area. `sites` has one, by site, at two sizes.
"""

import argparse
import json
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measurement import THREAD_VARIABLES, run
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import run_step
from lifeledger.studies.net_survival_truth import World, population_rate
from lifeledger.warehouse.publish import publish

_CODES = "C15 C16 C18 C20 C22 C25 C32 C34 C43 C50 C53 C54 C56 C61 C64 C67 C71 C73 C83 C90".split()  # noqa: SIM905
_INPUTS = """
[life_tables.t]
path = "table.parquet"
[cohorts.c]
path = "patients.parquet"
closing_date = 2014-12-31
most_deprived = 1
sites = { icd10 = "icd", groups = "nordcan" }
"""
_PERIODS = "diagnosed = [[2000, 2004], [2005, 2009]]"
_ANALYSES = {
    "sites": {"sites": 'by = ["site"]\nstandardise = "icss"'},
    "bulletin": {
        "trend": f'by = ["site", "sex"]\ntotals = ["sex"]\n{_PERIODS}\nstandardise = "icss"',
        "index": f'{_PERIODS}\nstandardise = {{ default = "icss", by = ["sex", "site"] }}',
        "stage": f'by = ["site", "sex", "stage"]\n{_PERIODS}\nstandardise = "icss"',
        "deprivation": f'by = ["site", "sex", "deprivation"]\n{_PERIODS}\nstandardise = "icss"',
        "area": 'by = ["site", "area"]\nfunnel = "area"\nstandardise = "icss"',
    },
}


def write_project(folder: Path, case: str, size: int) -> None:
    rng = np.random.default_rng(1)
    site, stage, age = (
        rng.integers(0, 20, size),
        rng.integers(1, 5, size),
        rng.uniform(20, 95, size),
    )
    male, day = rng.random(size) < 0.5, rng.integers(10_957, 14_610, size)
    hazard = 0.004 * (site + 1) * stage + population_rate(male, age + 3, np.array(2007.0), 0.015)
    death = np.ceil(365.25 * rng.exponential(1 / hazard))
    followed = np.minimum(death, 16_435 - day)
    pl.DataFrame(
        {
            "icd": pl.Series(_CODES).gather(site),
            "sex": pl.Series(["female", "male"]).gather(male.astype(int)),
            "diagnosis_date": pl.Series(day).cast(pl.Date),
            "age_years": age,
            "time_years": followed / 365.25,
            "status": (death == followed).astype(np.int8),
            "stage": stage,
            "deprivation": rng.integers(1, 6, size),
            "area": rng.integers(1, 21, size),
        }
    ).write_parquet(folder / "patients.parquet")
    World(0, 0.015, 2009).life_table().write_parquet(folder / "table.parquet")
    entries = [
        f'[net_survival.{name}]\ncohort = "c"\nlife_table = "t"\n{lines}\n'
        for name, lines in _ANALYSES[case].items()
    ]
    (folder / "lifeledger.toml").write_text(_INPUTS + "".join(entries), encoding="utf-8")


def refresh(folder: Path) -> dict[str, tuple[float, float]]:
    """Processor seconds for each step, and the process's peak gigabytes by its end."""
    project, figures, before = Project.open(folder), {}, time.process_time()
    for step in [*project.plan.order, None]:
        if step:
            run_step(project, step)
        else:
            publish(project)
        now, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        figures[str(step or "publish")], before = (now - before, peak * 1024 / 1e9), now
    return figures


def measure(case: str, size: int) -> float:
    command = [sys.executable, "-m", "benchmarks.net_survival_scale"]
    with tempfile.TemporaryDirectory() as folder:
        run([*command, case, str(size), "--write", folder])
        one_thread = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")}
        figures = json.loads(run([*command, "--refresh", folder], one_thread).stdout)
    seconds = sum(each for each, _ in figures.values())
    print(f"{case}, {size:,} patients: {seconds:.1f} s")
    for step, (spent, peak) in figures.items():
        print(f"  {spent:7.1f} s  {peak:5.2f} GB  {step}", flush=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=list(_ANALYSES), default="sites")
    parser.add_argument("sizes", nargs="*", type=int, default=[1_000_000, 10_000_000])
    parser.add_argument("--write", type=Path, help="Only write the project, in this folder.")
    parser.add_argument("--refresh", type=Path, help="Only refresh the project in this folder.")
    given = parser.parse_args()
    if given.write:
        write_project(given.write, given.case, given.sizes[0])
    elif given.refresh:
        print(json.dumps(refresh(given.refresh)))
    else:
        first, *others = (measure(given.case, size) for size in given.sizes)
        for size, seconds in zip(given.sizes[1:], others, strict=True):
            print(f"{size / given.sizes[0]:g} times the size: {seconds / first:.1f} times the time")


if __name__ == "__main__":
    main()
