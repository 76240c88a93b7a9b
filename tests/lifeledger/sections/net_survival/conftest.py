import numpy as np
import polars as pl
import pytest

from lifeledger import fit_life_table
from lifeledger.studies.net_survival_truth import World

WORLD = World(severity=0.2, trend=0.015, last_diagnosis=2009)


@pytest.fixture(scope="package")
def rates():
    return WORLD.life_table()


@pytest.fixture(scope="package")
def table(rates):
    return fit_life_table(rates)


@pytest.fixture(scope="package")
def no_deaths(rates):
    return fit_life_table(rates.with_columns(rate=(pl.col("age") == 110).cast(pl.Float64)))


@pytest.fixture(scope="package")
def registry():
    """Patients of 2000 to 2009 with colon, rectal or skin cancer, a stage and an area."""
    rng = np.random.default_rng(5)
    return WORLD.patients(rng, 3000).with_columns(
        icd=rng.choice(["C18.7", "C20", "C43"], 3000),
        stage=rng.choice(["early", "late"], 3000, p=[0.7, 0.3]),
        area=rng.integers(1, 6, 3000),
    )
