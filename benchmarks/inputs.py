"""The data that both sides read: seeded synthetic patients and counts, and the English counts."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.starters import demo

ROOT = Path(__file__).resolve().parents[1]
SEED = 1
LAST_DAY = 3288  # of follow-up: just over nine years

_ENGLISH_DECILES = "counts/tidy/england_imd_decile_single_age_2001_2019.csv"


def real_data_folder() -> Path:
    return Path(os.environ.get("LIFELEDGER_TEST_DATA", ROOT.parent / "shared" / "data"))


class CannotRunError(Exception):
    """A case lacks its data or its peer, or one side stopped."""


@dataclass(frozen=True)
class Inputs:
    """Writes each kind of input once, as a folder of CSV files under `folder`."""

    folder: Path

    def cohort(self, size: int) -> Path:
        """patients.csv and life_table.csv."""
        return self._cohort(f"cohort-{size}", lambda: patients(size))

    def continuous_cohort(self, size: int) -> Path:
        """The same files, with `continuous_patients`."""
        return self._cohort(f"continuous-{size}", lambda: continuous_patients(size))

    def _cohort(self, name: str, make: Callable[[], pl.DataFrame]) -> Path:
        folder = self.folder / name
        if not folder.exists():
            folder.mkdir(parents=True)
            make().write_csv(folder / "patients.csv")
            national_rates().write_csv(folder / "life_table.csv")
        return folder

    def regions(self, number: int) -> Path:
        """counts.csv, synthetic."""
        folder = self.folder / f"regions-{number}"
        if not folder.exists():
            folder.mkdir(parents=True)
            regional_counts(number).write_csv(folder / "counts.csv")
        return folder

    def english_deciles(self) -> Path:
        """counts.csv, without the open band, which `glm` and `bam` have no way to fit."""
        data = real_data_folder()
        if not (data / _ENGLISH_DECILES).exists():
            raise CannotRunError(
                f"There is no {data / _ENGLISH_DECILES}. Set LIFELEDGER_TEST_DATA to the folder "
                "of test data."
            )
        folder = self.folder / "english-deciles"
        folder.mkdir(parents=True, exist_ok=True)
        counts = pl.read_csv(data / _ENGLISH_DECILES, infer_schema_length=None)
        counts.drop_nulls("age_end").write_csv(folder / "counts.csv")
        return folder


def patients(size: int) -> pl.DataFrame:
    """The demo's patients, followed in whole days as a registry's are.

    Continuous times would slow relsurv, whose work grows with the number of distinct ones.
    """
    days = (pl.col("time_years") * DAYS_PER_YEAR).ceil().cast(pl.Int64)
    return demo.simulate_patients(np.random.default_rng(SEED), size).select(
        *("sex", "diagnosis_date", "age_years", "deprivation"),
        time_days=days.clip(1, LAST_DAY),
        status=pl.col("status") * (days <= LAST_DAY),
        age_c=(pl.col("age_years") - 70) / 10,
    )


def continuous_patients(size: int) -> pl.DataFrame:
    """The demo's patients with exact times, a second number, and 200 hospitals that differ."""
    random = np.random.default_rng(SEED)
    drawn, hospital = demo.simulate_patients(random, size), random.integers(0, 200, size)
    time = pl.col("time_years") * pl.Series(np.exp(random.normal(0, 0.25, 200))[hospital])
    return drawn.select(
        *("sex", "diagnosis_date", "age_years", "deprivation"),
        time_years=time.clip(upper_bound=9),
        status=pl.col("status") * (time < 9),
        age_c=(pl.col("age_years") - 70) / 10,
        size=pl.Series(random.normal(size=size)),
        hospital=pl.Series(hospital),
    )


def national_rates() -> pl.DataFrame:
    """The demo's true national table, by sex, for every age and year that its patients reach."""
    years = np.arange(demo.YEARS[0], demo.YEARS[-1] + 3)
    axes = np.meshgrid(years, [False, True], np.arange(111), indexing="ij")
    year, male, age = (axis.ravel() for axis in axes)
    sex, rate = np.where(male, "male", "female"), demo.national_rate(age, year, male)
    return pl.DataFrame({"year": year, "sex": sex, "age": age, "rate": rate})


def regional_counts(regions: int) -> pl.DataFrame:
    """9,000 cells for each region: ten years, two sexes, five groups and ages 0 to 89."""
    random = np.random.default_rng(SEED)
    levels = (demo.YEARS, [False, True], np.arange(5), np.arange(regions), np.arange(90))
    year, male, group, region, age = (axis.ravel() for axis in np.meshgrid(*levels, indexing="ij"))
    population = np.round(8_000 * np.exp(-((age / 80) ** 6)))
    log_factor = 0.15 * (2 - group) + random.normal(0, 0.08, regions)[region]
    rate = demo.national_rate(age, year, male) * np.exp(log_factor)
    return pl.DataFrame(
        {
            "year": year,
            "sex": np.where(male, "male", "female"),
            "age_start": age,
            "age_end": age,
            "deprivation": group + 1,
            "region": region,
            "deaths": random.poisson(population * rate),
            "population": population,
        }
    ).with_columns(region=pl.format("region {}", "region"))
