"""Time and memory from a Parquet file of patients in 20 sites to their net survival.

python -m benchmarks.large_cohort [PATIENTS ...]
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measurement import run
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import run_step

_CODES = "00 15 16 18 20 22 25 32 34 43 50 53 54 56 61 62 64 67 73 81"
_SETTINGS = """
[life_tables.nation]
path = "rates.parquet"

[cohorts.all]
path = "patients.parquet"
sites = { icd10 = "icd" }
ages = [15, 99]
closing_date = 2019-12-31
max_follow_up = 10

[net_survival.all]
cohort = "all"
life_table = "nation"
by = ["site", "sex"]
times = [1, 5, 10]
standardise = "icss"
"""


def write_project(folder: Path, n: int) -> None:
    random = np.random.default_rng(1)
    diagnosed = np.datetime64("2000-01-01") + random.integers(0, 20 * 365, n)
    days = np.ceil(random.exponential(2000, n)).astype(int)
    left = np.minimum(diagnosed + days, np.datetime64("2019-12-31"))
    codes = pl.Series([f"C{site}.{part}" for site in _CODES.split() for part in (0, 9)])
    pl.DataFrame(
        {
            "id": random.permutation(n),
            "sex": pl.Series(["male", "female"]).gather(random.integers(0, 2, n)),
            "birth_date": diagnosed - random.integers(30 * 365, 90 * 365, n),
            "diagnosis_date": diagnosed,
            "exit_date": left,
            "status": (left == diagnosed + days).astype(np.int8),
            "icd": codes.gather(random.integers(0, len(codes), n)),
            "stage": pl.Series(["I", "II", "III", "IV"]).gather(random.integers(0, 4, n)),
            "deprivation": random.integers(1, 6, n),
        }
    ).write_parquet(folder / "patients.parquet")
    rates = [
        (year, sex, age, min(3e-5 * np.exp(0.092 * age), 0.7))
        for year in range(2000, 2020)
        for sex in ("male", "female")
        for age in range(111)
    ]
    names = ["year", "sex", "age", "rate"]
    pl.DataFrame(rates, names, orient="row").write_parquet(folder / "rates.parquet")
    (folder / "lifeledger.toml").write_text(_SETTINGS)


def refresh(folder: Path) -> dict[str, tuple[float, float]]:
    """Each step's processor seconds, and the most gigabytes held by its end, in one process."""
    project, figures = Project.open(folder), {}
    for reference in project.plan.order:
        start = time.process_time()
        run_step(project, reference)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        figures[reference.section] = (time.process_time() - start, peak)
    return figures


def main(sizes: list[int]) -> None:
    first = None
    for n in sizes:
        with tempfile.TemporaryDirectory() as folder:
            # Apart, since a child process starts with its parent's peak.
            run([sys.executable, "-m", "benchmarks.large_cohort", "write", folder, str(n)])
            done = run([sys.executable, "-m", "benchmarks.large_cohort", "refresh", folder])
        figures = json.loads(done.stdout)
        total = sum(seconds for seconds, _ in figures.values())
        first = first or total
        print(f"{n:,} patients: {total:.1f} s, {total / first:.1f} times the first")
        for step, (seconds, peak) in figures.items():
            print(f"  {step:20}{seconds:7.1f} s{peak:7.2f} GB")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", folder, n]:
            write_project(Path(folder), int(n))
        case ["refresh", folder]:
            print(json.dumps(refresh(Path(folder))))
        case sizes:
            main([int(each) for each in sizes] or [1_000_000, 10_000_000])
