from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.net.population import PopulationMortality
from lifeledger.lifetable_models.grid import RateGrid


@pytest.fixture
def random_cohort():
    """Makes a staged cohort and its population, under a ragged table with some zero rates."""

    def make(seed, size=40, *, highest_rate=0.5, delayed=False, tied=False, weighted=False):
        rng = np.random.default_rng(seed)
        rates = rng.uniform(0, highest_rate, (1, 8, 50)) * (rng.random((1, 8, 50)) > 0.1)
        grid = RateGrid(pl.DataFrame(), 2000, 50, rates, np.zeros(8, bool))
        time = rng.uniform(0.01, 6, size)
        entry = time * rng.random(size) * (rng.random(size) < 0.5) * delayed
        if tied:
            time, entry = np.ceil(time * 2) / 2, np.floor(entry * 2) / 2
        days = rng.integers(0, 2000, size).tolist()
        cohort = pl.DataFrame(
            {
                "diagnosis_date": [date(2000, 1, 1) + timedelta(day) for day in days],
                "age_years": rng.uniform(50, 100, size).round(0 if tied else 6),
                "entry_years": entry,
                "time_years": time,
                "status": (rng.random(size) < 0.6).astype(np.int8),
                "weight": rng.integers(1, 4, size).astype(float) if weighted else np.ones(size),
            }
        )
        return cohort, PopulationMortality(Paths.of(grid, cohort))

    return make
