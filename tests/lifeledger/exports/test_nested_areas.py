"""A reader has the look-up too, and subtracts areas from their regions and deprivation groups."""

import numpy as np
import polars as pl
import pytest

from lifeledger.exports.formats import export
from tests.conftest import ScratchProject
from tests.lifeledger.exports.test_disclosure import RATES

pytestmark = pytest.mark.slow

# The smallest partner for "a" lies in another region, and then in another group.
SIZES = dict(zip("abcdefgh", [1, 50, 60, 70, 12, 45, 55, 65], strict=True))
LOOK_UP = pl.DataFrame(
    {"area": [*SIZES], "region": [*"NNNNSSSS"], "deprivation": [1, 2, 1, 2, 2, 1, 1, 2]}
)
REVISED = LOOK_UP.with_columns(deprivation=pl.Series([1, 1, 2, 2, 2, 1, 2, 1]))
SETTINGS = """
[areas.districts]
path = "areas.csv"
most_deprived = 1
[life_tables.t]
path = "table.csv"
[cohorts.c]
path = "patients.csv"
areas = "districts"
""" + "".join(
    f'[mortality_ratio.{name}]\ncohort = "c"\nlife_table = "t"\nby = ["{name}"]\n'
    for name in ("area", "region", "deprivation")
)


def exported(folder, look_up):
    project, n = ScratchProject(folder), sum(SIZES.values())
    rng = np.random.default_rng(1)
    patients = pl.DataFrame({"area": np.repeat([*SIZES], [*SIZES.values()])}).with_columns(
        sex=pl.lit("male"),
        diagnosis_date=pl.date(2000, 1, 1),
        age_years=60.5,
        time_years=rng.exponential(3, n),
        status=rng.binomial(1, 0.7, n),
    )
    for name, content in {"table": RATES, "areas": look_up, "patients": patients}.items():
        project.write(f"{name}.csv", content)
    project.settings(SETTINGS)
    project.refresh()
    export(project.folder, "mortality_ratio", folder / "ratios.parquet")
    return pl.read_parquet(folder / "ratios.parquet").drop_nulls("person_years")


@pytest.mark.parametrize(
    "look_up",
    [
        LOOK_UP,
        pl.concat(
            [
                own.with_columns(year_from=first, year_to=last)
                for own, first, last in [(REVISED, 1990, 1999), (LOOK_UP, 2000, 2004)]
            ]
        ),
        pl.concat(
            [
                own.with_columns(year_from=first, year_to=last)
                for own, first, last in [(LOOK_UP, 2000, 2004), (REVISED, 2005, 2009)]
            ]
        ),
    ],
    ids=["one look-up", "an earlier one too", "a later one too"],
)
def test_the_one_patient_of_an_area_does_not_follow_from_the_wider_strata(tmp_path, look_up):
    shown = exported(tmp_path, look_up)
    sums = np.array(
        [
            [stratum == "all" or stratum == f"{by}={level}" for level in LOOK_UP[by]]
            for by, stratum in shown.select("analysis", "stratum").rows()
        ],
        float,
    )
    secret = np.eye(len(SIZES))[0]
    assert np.abs(secret - secret @ np.linalg.pinv(sums) @ sums).max() > 0.1
    assert shown.filter(pl.col("analysis") != "area").height == 6
    assert shown.filter(analysis="area").height >= 4
