"""How far our figures are from the reference results: `python -m benchmarks.reference_agreement`.

The tests say whether each is within its tolerance. This prints the differences themselves.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import lifeledger
from benchmarks.inputs import real_data_folder
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.runner import run_step
from lifeledger.warehouse.publish import publish


def reference_case(path: Path, data: Path) -> Iterator[tuple[str, float]]:
    case = json.loads(path.read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        settings = "\n".join(case["settings"]).replace("{data}", data.as_posix())
        Path(folder, "lifeledger.toml").write_text(settings, encoding="utf-8")
        project = Project.open(Path(folder))
        for reference in project.plan.order:
            run_step(project, reference)
        publish(project)
        for check in case["checks"]:
            found = np.array(lifeledger.query(check["sql"], project=folder).rows(), float).ravel()
            scale = np.abs(check["expected"]) if check["relative"] else 1
            limit = f"{'relative, ' if check['relative'] else ''}tolerance {check['tolerance']:g}"
            largest = np.max(np.abs(found - check["expected"]) / scale)
            yield f"{path.stem}: {check['what']} ({limit})", largest


def slovene_cohort(data: Path) -> Iterator[tuple[str, float]]:
    cohort = lifeledger.read_cohort(data / "survival/slovenia_colorectal.csv", max_follow_up=10)
    table = pl.read_csv(data / "survival/slovenia_life_table.csv")
    found = lifeledger.expected_mortality(cohort, table)
    expected = pl.read_csv(data / "survival/reference/expected_mortality.csv")
    for column in ("pop_rate", "pop_cumhaz"):
        yield f"expected mortality: {column}", _largest(found[column] - expected[column])


def life_expectancy(data: Path) -> Iterator[tuple[str, float]]:
    counts = lifeledger.read_counts(
        data / "counts/tidy/england_imd_decile_single_age_2001_2019.csv"
    )
    published = pl.read_csv(
        data / "counts/reference/published_e0.csv", schema_overrides={"period": pl.String}
    ).filter(country="England", period="2015-2017")
    for method in ("penalised", "flexible_poisson", "observed"):
        table = lifeledger.fit_life_table(
            counts, method=method, years=[2015, 2017], pool_years=True
        )
        rows = table.frame.filter(age=0).join(published, on=["sex", "deprivation"])
        yield f"{method}: men's life expectancy", _largest(rows["ex"] - rows["e0_published"])
        table = lifeledger.fit_life_table(
            counts, method=method, years=[2017, 2019], pool_years=True
        )
        indices = table.inequality.filter(measure="sii").drop_nulls("sex")
        for sex, index in indices.select("sex", "estimate").rows():
            yield f"{method}: the slope index itself, {sex}", index


def _largest(differences: pl.Series) -> float:
    return float(np.abs(differences.to_numpy()).max())


def main() -> None:
    data = real_data_folder().resolve()
    if not (cases := sorted([*data.glob("*/reference/*.json"), *data.glob("*/models/*.json")])):
        raise SystemExit("No reference data: set LIFELEDGER_TEST_DATA to their folder.")
    measures = [reference_case(path, data) for path in cases]
    for measure in (*measures, slovene_cohort(data), life_expectancy(data)):
        for what, figure in measure:
            print(f"{figure:>9.3g}  {what}", flush=True)


if __name__ == "__main__":
    main()
