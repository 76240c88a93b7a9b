"""Peak memory of a refresh from large inputs: `python -m benchmarks.large_inputs CASE [SIZE]`.

`areas` is 33,000 areas by sex and 20 bands over ten years, in one tidy CSV file. `postgres` is a
million patients in three tables, and needs the server of `.ci/postgres`. Each step runs in one
process, so the figure is that of the largest step or of publication.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from lifeledger import query
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import run_step
from lifeledger.warehouse.publish import publish
from tests import registry_database

STARTS = np.array([0, 1, *range(5, 95, 5)])
SETTINGS = """
[areas.england]
path = "areas.csv"
deprivation = { score = "score", groups = 5 }
[counts.england]
path = "counts.csv"
areas = "england"
[life_tables.groups]
counts = "england"
by = ["sex", "deprivation", "region"]
"""


def write_areas(folder: Path, count: int) -> int:
    """Returns the number of deaths."""
    random = np.random.default_rng(1)
    codes = pl.Series([f"E{1_000_001 + number:08d}" for number in range(count)])
    score, size = random.gamma(2, 10, count), random.integers(1000, 3000, count)
    regions = [f"Region {each}" for each in random.integers(1, 10, count)]
    look_up = {"area": codes, "region": regions, "score": score, "population": size}
    pl.DataFrame(look_up).write_csv(folder / "areas.csv")
    area, male, band = (each.ravel() for each in np.indices((count, 2, len(STARTS))))
    people = np.ceil(size[area] / 200 * np.diff(STARTS, append=95)[band]).astype(int)
    rate = (2e-4 + 2e-5 * np.exp(0.1 * (STARTS[band] + 2.5))) * (0.7 + 0.3 * male)
    ends, total = pl.Series([*(STARTS[1:] - 1).tolist(), None]), 0
    with (folder / "counts.csv").open("wb") as file:
        for year in range(2010, 2020):
            deaths = random.poisson(people * rate * np.exp(0.015 * (score[area] - 20)))
            rows = {
                "area": codes.gather(area),
                "year": year,
                "sex": pl.Series(["female", "male"]).gather(male),
                "age_start": STARTS[band],
                "age_end": ends.gather(band),
                "deaths": deaths,
                "population": people,
            }
            pl.DataFrame(rows).write_csv(file, include_header=year == 2010)
            total += int(deaths.sum())
    (folder / "lifeledger.toml").write_text(SETTINGS)
    return total


def refresh_here(folder: Path) -> None:
    project = Project.open(folder)
    for reference in (*project.plan.order, None):
        start = time.process_time()
        publish(project) if reference is None else run_step(project, reference)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        name, seconds = str(reference or "publication"), time.process_time() - start
        print(f"{name:45}{seconds:7.1f} s of CPU, peak so far {peak:.2f} GB", flush=True)


def refresh_apart(folder: Path) -> None:
    subprocess.run([sys.executable, "-m", __spec__.name, "refresh", str(folder)], check=True)


def areas_case(folder: Path, count: int) -> None:
    deaths = write_areas(folder, count)
    refresh_apart(folder)
    cells, found = query("SELECT count(*), sum(deaths) FROM counts", project=folder).row(0)
    print(f"{cells:,} cells. Deaths written: {deaths:,}. Deaths published: {found:,.0f}.")


def postgres_case(folder: Path, count: int) -> None:
    flat = registry_database.patients(count, "P0")
    with registry_database.filled("large_inputs", flat) as url:
        registry_database.write_project(folder, url, "large_inputs")
        refresh_apart(folder)
    flat.write_csv(folder / "flat.csv")
    with (folder / "lifeledger.toml").open("a") as file:
        file.write('[cohorts.flat]\npath = "flat.csv"\n')
    project = Project.open(folder)
    joined, from_file = (each for each in project.plan.entries if each.section == "cohorts")
    same = run_step(project, from_file).stored.version == project.ledger.resolve(joined)
    print(f"The flat file gives {'the same' if same else 'another'} version of the cohort.")


if __name__ == "__main__":
    case, *more = sys.argv[1:]
    if case == "refresh":
        refresh_here(Path(more[0]))
    else:
        run, size = {"areas": (areas_case, 33_000), "postgres": (postgres_case, 10**6)}[case]
        with tempfile.TemporaryDirectory() as name:
            run(Path(name), int(more[0]) if more else size)
