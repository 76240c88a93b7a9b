"""Write an invented nation's death counts, and its cancer patients, beside this file.

    python make_data.py [PATIENTS]

Net survival depends on site, age and stage, and improves each year. It is worse in one health
board and the same in the others. Deprivation changes population mortality only, so the true
deprivation gap is 0.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

FIRST_YEAR, LAST_DIAGNOSED, LAST_YEAR = 2005, 2019, 2024
SLOPE = 0.095  # of the log population hazard, per year of age

# Made-up figures by ICD-10 code: share of patients, share male, mean and SD of age, share never
# cured, and the yearly hazard of dying of the disease among those.
SITES = {
    "C67.9": (4, 0.72, 72, 11, 0.50, 0.45),  # bladder
    "C71.9": (2, 0.57, 57, 16, 0.87, 1.00),  # brain
    "C50.9": (14, 0.00, 62, 14, 0.28, 0.15),  # breast
    "C53.9": (2, 0.00, 48, 16, 0.42, 0.45),  # cervix
    "C18.7": (9, 0.53, 70, 12, 0.45, 0.60),  # colon
    "C81.1": (1, 0.56, 44, 19, 0.22, 0.35),  # hodgkin
    "C64": (4, 0.62, 66, 13, 0.48, 0.35),  # kidney
    "C91.1": (3, 0.60, 67, 15, 0.58, 0.40),  # leukaemia
    "C22.0": (2, 0.65, 69, 12, 0.90, 1.10),  # liver
    "C34.1": (13, 0.53, 71, 11, 0.88, 1.10),  # lung
    "C83.3": (4, 0.55, 66, 14, 0.45, 0.35),  # lymphoma
    "C43.5": (5, 0.50, 61, 16, 0.14, 0.25),  # melanoma
    "C15.5": (3, 0.68, 70, 12, 0.87, 0.95),  # oesophagus
    "C56": (3, 0.00, 63, 14, 0.68, 0.40),  # ovary
    "C25.0": (3, 0.51, 71, 12, 0.94, 1.60),  # pancreas
    "C61": (14, 1.00, 70, 10, 0.28, 0.12),  # prostate
    "C20": (5, 0.63, 68, 12, 0.46, 0.40),  # rectum
    "C16.9": (3, 0.65, 71, 12, 0.82, 0.90),  # stomach
    "C62.9": (1, 1.00, 42, 16, 0.06, 0.40),  # testis
    "C73": (2, 0.27, 51, 16, 0.15, 0.40),  # thyroid
}
STAGES = {1: (0.28, -0.9), 2: (0.27, -0.3), 3: (0.25, 0.4), 4: (0.20, 1.5)}  # share, log severity
BOARDS = [f"Board {letter}" for letter in "ABCDEFGHIJKLMN"]  # from the smallest to the largest
WORSE_BOARD = "Board K"


def hazard_at_birth(male: NDArray[np.bool_], deprivation: NDArray[np.int64]) -> NDArray[np.float64]:
    """The population hazard is Gompertz: this times exp(SLOPE x age)."""
    return np.where(male, 3.0e-5, 2.0e-5) * np.exp(0.15 * (3 - deprivation))


def counts(rng: np.random.Generator) -> pl.DataFrame:
    grid = np.meshgrid(range(FIRST_YEAR, LAST_YEAR + 1), [True, False], range(1, 6), range(105))
    year, male, deprivation, age = (each.ravel() for each in grid)
    rate = hazard_at_birth(male, deprivation) * np.exp(SLOPE * (age + 0.5))
    population = np.ceil(70_000 * np.exp(-rate / SLOPE))
    return pl.DataFrame(
        {
            "year": year,
            "sex": np.where(male, "male", "female"),
            "deprivation": deprivation,
            "age_start": age,
            "age_end": age,
            "deaths": rng.poisson(rate * population),
            "population": population,
        }
    ).filter(pl.col("age_start") < 100)


def patients(rng: np.random.Generator, size: int) -> pl.DataFrame:
    figures = np.array(list(SITES.values()))
    site = rng.choice(len(SITES), size, p=figures[:, 0] / figures[:, 0].sum())
    _, share_male, mean_age, sd_age, uncured, hazard = figures[site].T
    male, deprivation = rng.random(size) < share_male, rng.integers(1, 6, size)
    age = np.clip(rng.normal(mean_age, sd_age), 5, 104)

    background = hazard_at_birth(male, deprivation) * np.exp(SLOPE * age)
    other_causes = np.log1p(SLOPE * rng.exponential(size=size) / background) / SLOPE
    first, last, end = (
        np.datetime64(f"{year}-01-01") for year in (FIRST_YEAR, LAST_DIAGNOSED + 1, LAST_YEAR + 1)
    )
    day = rng.integers(0, (last - first).astype(int), size)
    diagnosis = first + day

    shares, severities = np.array(list(STAGES.values())).T
    stage, sizes = rng.choice(len(STAGES), size, p=shares), np.arange(3, len(BOARDS) + 3)
    board = pl.Series(BOARDS)[rng.choice(len(BOARDS), size, p=sizes / sizes.sum())]
    severity = severities[stage] + 0.015 * (age - mean_age) - 0.025 * day / 365.25
    severity += 0.15 * (board == WORSE_BOARD).to_numpy()
    is_fatal = rng.random(size) < uncured ** np.exp(-severity)
    disease = np.where(is_fatal, rng.exponential(np.exp(-severity / 3) / hazard), np.inf)

    certificate_only = rng.random(size) < 0.01
    days = np.rint(365.25 * np.minimum(other_causes, disease) * ~certificate_only)
    death = diagnosis + days.astype(int)
    return pl.DataFrame(
        {
            "id": np.arange(size),
            "icd10": pl.Series(list(SITES))[site],
            "sex": pl.Series(["female", "male"])[male.astype(int)],
            "deprivation": deprivation,
            "stage": stage + 1,
            "board": board,
            "age_years": age,
            "diagnosis_date": diagnosis,
            "exit_date": np.minimum(death, end),
            "status": (death < end).astype(int),
            "basis": pl.Series(["histology", "death certificate"])[certificate_only.astype(int)],
        }
    )


if __name__ == "__main__":
    folder = Path(__file__).parent / "data"
    folder.mkdir(exist_ok=True)
    generator = np.random.default_rng(1)
    counts(generator).write_csv(folder / "counts.csv")
    size = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    patients(generator, size).write_parquet(folder / "patients.parquet")
