"""What a long history costs a refresh and a label: `python -m benchmarks.history`."""

import os
import shutil
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measurement import THREAD_VARIABLES
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import run_step
from lifeledger.warehouse.publish import publish

_REVISIONS = (3, 40, 100)
_RUNS = 4
_SETTINGS = """
[counts.nation]
path = "counts.parquet"
most_deprived = 1

[life_tables.nation]
counts = "nation"
method = "flexible_poisson"
knots = [0, 1, 2, 15, 50, 88]
year_knots = [2001, 2019]
"""


def national_counts(seed: int) -> pl.DataFrame:
    """Nineteen years by sex, fifth of deprivation and single age to 90+."""
    year, male, fifth, age = (each.ravel() for each in np.mgrid[2001:2020, 0:2, 1:6, 0:91])
    people = 70_000 * np.exp(-((age / 82) ** 6))
    rate = (2.5e-5 * np.exp(0.1 * age) + 3e-4 + 0.004 * (age == 0)) * np.exp(
        0.4 * male - 0.12 * (fifth - 3) - 0.015 * (year - 2010)
    )
    cells = {"year": year, "sex": np.where(male, "male", "female"), "deprivation": fifth}
    deaths = np.random.default_rng(seed).poisson(people * rate)
    return pl.DataFrame(
        cells | {"age_start": age, "deaths": deaths, "population": people}
    ).with_columns(age_end=pl.when(pl.col("age_start") < 90).then("age_start"))


def _revise(folder: Path, revisions: range) -> None:
    """In this process and with one publication, which leaves what a refresh of each would."""
    for seed in revisions:
        national_counts(seed).write_parquet(folder / "counts.parquet")
        project = Project.open(folder)
        for step in project.plan.order:
            project.ledger.mark_published(run_step(project, step).stored.folder)
    publish(Project.open(folder))


def _cost(folder: Path, *arguments: str) -> tuple[float, float]:
    """A command's processor time in seconds, and its peak memory in MB."""
    command = [sys.executable, "-m", "lifeledger", *arguments]
    one_thread = {**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")}
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(command, cwd=folder, env=one_thread, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"lifeledger {arguments[0]} failed in {folder}.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def _costs(folder: Path, seed: int) -> list[tuple[float, float]]:
    national_counts(seed).write_parquet(folder / "counts.parquet")
    return [_cost(folder, "refresh"), _cost(folder, "label", f"revision {seed}")]


def main() -> None:
    """The projects take turns, so that a slow spell of the machine falls on all alike."""
    with tempfile.TemporaryDirectory() as name:
        growing, folders = Path(name, "growing"), [Path(name, str(each)) for each in _REVISIONS]
        growing.mkdir()
        (growing / "lifeledger.toml").write_text(_SETTINGS)
        for folder, seeds in zip(folders, pairwise((0, *_REVISIONS)), strict=True):
            # A child inherits its parent's peak memory, so the history is made in a process apart.
            making = [sys.executable, "-m", "benchmarks.history", str(growing), *map(str, seeds)]
            subprocess.run(making, check=True)
            shutil.copytree(growing, folder)
        turns = [[_costs(each, _REVISIONS[-1] + run) for each in folders] for run in range(_RUNS)]
        sizes = [(each / "warehouse.duckdb").stat().st_size / 1e6 for each in folders]
    least = np.min(turns, axis=0)  # [project, command, seconds or megabytes]
    for revisions, size, costs in zip(_REVISIONS, sizes, least, strict=True):
        print(f"After {revisions} revisions the warehouse has {size:.0f} MB.")
        for command, own, first in zip(("refresh", "label"), costs, least[0], strict=True):
            print(
                f"  {command}: {own[0]:.2f} s and {own[1]:.0f} MB, "
                f"{own[0] / first[0]:.2f} and {own[1] / first[1]:.2f} times the first."
            )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        _revise(Path(sys.argv[1]), range(int(sys.argv[2]), int(sys.argv[3])))
    else:
        main()
