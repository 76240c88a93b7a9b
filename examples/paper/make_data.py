"""Write an invented registry's file of colon cancer patients, and its life table, beside this file.

    python make_data.py [PATIENTS]

The truth: deprivation raises the excess hazard by 30% at every stage, the effect of distant stage
fades with time, and hospitals differ with a standard deviation of 0.2. Stage goes unrecorded more
often for the old, and for those who die within three months.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

SLOPE = 0.095  # of the log population hazard, per year of age
STAGES = ("Localised", "Regional", "Distant")
# The cumulative excess hazard is CEILING x (1 - exp(-SPEED x years)), at age 70 and not deprived.
CEILING, SPEED = np.array([0.2, 0.65, 2.4]), np.array([0.3, 0.4, 0.7])
HOSPITALS = 40


def hazard_at_birth(male: NDArray[np.bool_], deprived: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The population hazard is Gompertz: this times exp(SLOPE x age)."""
    return np.where(male, 3.0e-5, 2.0e-5) * np.where(deprived, 1.3, 0.85)


def life_table() -> pl.DataFrame:
    grid = np.meshgrid(range(2005, 2020), [True, False], [1, 2], range(106))
    year, male, deprivation, age = (each.ravel() for each in grid)
    rate = hazard_at_birth(male, deprivation == 1) * np.exp(SLOPE * (age + 0.5))
    sex = np.where(male, "male", "female")
    return pl.DataFrame(
        {"year": year, "sex": sex, "deprivation": deprivation, "age": age, "rate": rate}
    )


def patients(rng: np.random.Generator, size: int) -> pl.DataFrame:
    male, deprived = rng.random(size) < 0.53, rng.random(size) < 0.4
    age = np.clip(rng.normal(69, 12, size), 20, 98)
    stage = np.digitize(rng.random(size) + 0.05 * deprived, [0.42, 0.78])
    hospital = rng.integers(0, HOSPITALS, size)
    log_risk = 0.02 * (age - 70) + np.log(1.3) * deprived + rng.normal(0, 0.2, HOSPITALS)[hospital]

    used = rng.exponential(size=size) / (CEILING[stage] * np.exp(log_risk))
    disease = np.where(used < 1, -np.log1p(-np.minimum(used, 1 - 1e-12)) / SPEED[stage], np.inf)
    background = hazard_at_birth(male, deprived) * np.exp(SLOPE * age)
    lived = np.minimum(disease, np.log1p(SLOPE * rng.exponential(size=size) / background) / SLOPE)

    diagnosis, end = (
        np.datetime64("2005-01-01") + rng.integers(0, 3652, size),
        np.datetime64("2019-12-31"),
    )
    death = diagnosis + np.ceil(365.25 * lived).astype(int)
    unrecorded = rng.random(size) < 0.06 + 0.1 * (age > 80) + 0.15 * (lived < 0.25)
    return pl.DataFrame(
        {
            "id": np.arange(size) + 1,
            "sex": np.where(male, "M", "F"),
            "age": age.astype(int),
            "dx": diagnosis,
            "exit": np.minimum(death, end),
            "vital": np.where(death <= end, "Dead", "Alive"),
            "stage": np.where(unrecorded, "Unknown", np.array(STAGES)[stage]),
            "deprivation": np.where(deprived, 1, 2),
            "hospital": [f"H{number + 1:02}" for number in hospital],
        }
    )


if __name__ == "__main__":
    folder = Path(__file__).parent / "data"
    folder.mkdir(exist_ok=True)
    life_table().write_csv(folder / "life_table.csv")
    size = int(sys.argv[1]) if sys.argv[1:] else 12_000
    patients(np.random.default_rng(1), size).write_csv(folder / "colon.csv")
