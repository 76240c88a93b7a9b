"""The same deaths and people, written down in another way, give the same tables and rates."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import lifeledger
from tests.invariances.analyses import differences

pytestmark = pytest.mark.slow

CELL = ["year", "sex", "age_start", "age_end", "deprivation"]


@cache
def counts():
    """Two areas at each level of deprivation, and three causes."""
    random, starts = np.random.default_rng(5), [0, 1, *range(5, 95, 5)]
    ends = [*(each - 1 for each in starts[1:]), None]
    rows = [
        (year, sex, start, end, f"A{area}", 1 + area // 2, cause, float(died), people)
        for year in (2018, 2019)
        for sex in ("female", "male")
        for start, end in zip(starts, ends, strict=True)
        for area in range(4)
        for people in [float(random.integers(20_000, 60_000))]
        for cause, share in {"C18": 0.1, "C34": 0.2, "I21": 0.7}.items()
        for died in [random.poisson(people * share * (4e-4 + 3e-5 * np.exp(0.095 * start)))]
    ]
    names = [*CELL[:4], "area", "deprivation", "cause", "deaths", "population"]
    return pl.DataFrame(rows, names, orient="row", infer_schema_length=None)


def summed():
    return counts().group_by(*CELL, "cause").agg(pl.sum("deaths", "population"))


def run(rows, folder, **reading):
    rows.write_csv(path := folder / "counts.csv")
    read = lifeledger.read_counts(path, cause="cause", **reading)
    by = ["sex", "deprivation"]
    results = {
        "penalised": lifeledger.fit_life_table(read, by=["sex"], pool_years=True),
        "deleted": lifeledger.fit_life_table(read, by=by, method="observed", without_causes=["C*"]),
        "rates": lifeledger.standardised_rates(
            read, by=by, causes={"cancer": ["C*"]}, period_years=2, ages=[0, 74]
        ),
    }
    return {name: result.tables() for name, result in results.items()}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run(summed().sort(*CELL, "cause"), tmp_path_factory.mktemp("plain"), most_deprived=1)


def test_shuffled_areas_and_a_look_up_in_place_of_their_sums(plain, tmp_path):
    areas = lifeledger.read_areas(counts()["area", "deprivation"].unique(), most_deprived=1)
    rows = counts().drop("deprivation").sample(fraction=1, shuffle=True, seed=1)
    assert differences(run(rows, tmp_path, areas=areas), plain) == []


def test_causes_joined_and_renamed(plain, tmp_path):
    rows = summed().with_columns(pl.col("cause").replace({"C18": "C97", "C34": "C97"}))
    rows = rows.group_by(*CELL, "cause").agg(pl.sum("deaths"), pl.first("population"))
    assert differences(run(rows, tmp_path, most_deprived=1), plain) == []
