"""Synthetic counts and patients with a known truth. It shares no code with the estimators."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Flags, Floats, Integers
from lifeledger.settings.project import FILE_NAME

SEED = 2026
YEARS = np.arange(2010, 2020)
LAST_AGE = 100
# Each deprivation group's mortality over the nation's. The groups are of one size at every age.
FACTORS = np.array([1.45, 0.95, 0.60])
# Log excess-hazard ratios: for ten years of age, and for each group against the most deprived.
AGE_EFFECT = 0.20
GROUP_EFFECTS = np.array([0.0, -0.10, -0.20])
CUTS = np.array([1.0, 3.0])
BASELINE = np.array([0.20, 0.07, 0.025])
# Each group is made of this many small areas, which lie in the two regions by turns.
AREAS_IN_A_GROUP = 4
REGIONS = ("North", "South")


def national_rate(age: Floats | Integers, year: Integers, male: Flags | Integers) -> Floats:
    """A fall in childhood, a hump in youth and a rise that levels off, by completed age."""
    age = np.floor(age)
    old = 1.5e-5 * np.exp(0.102 * age)
    young = 0.0004 * np.exp(-0.4 * age) + 0.0035 * (age == 0) + 0.00005
    hump = 0.0003 * np.exp(-(((age - 23) / 8) ** 2))
    trend = np.exp(-0.015 * (year - YEARS[0]))
    return (young + hump + old / (1 + old)) * np.where(male, 1.2, 0.8) * trend


def simulate_counts(random: np.random.Generator) -> pl.DataFrame:
    axes = np.meshgrid(YEARS, [False, True], np.arange(3), np.arange(LAST_AGE + 1), indexing="ij")
    year, male, group, age = (axis.ravel() for axis in axes)
    population = np.round(20_000 * np.exp(-((age / 80) ** 6)))
    deaths = random.poisson(population * FACTORS[group] * national_rate(age, year, male))
    return pl.DataFrame(
        {
            "year": year,
            "sex": np.where(male, "male", "female"),
            "age_start": age,
            "age_end": pl.Series(age).replace(LAST_AGE, None),
            "deprivation": group + 1,
            "deaths": deaths,
            "population": population.astype(int),
        }
    )


def simulate_patients(random: np.random.Generator, n: int) -> pl.DataFrame:
    """Diagnosed in the first two years, and followed to the end of the last."""
    male, group = random.random(n) < 0.5, random.integers(0, 3, n)
    age = np.round(45 + 45 * random.beta(3, 2, n), 3)
    diagnosed = np.datetime64(f"{YEARS[0]}-01-01") + random.integers(0, 730, n)
    closing = (np.datetime64(f"{YEARS[-1]}-12-31") - diagnosed).astype(float) / 365.25
    ratio = np.exp(AGE_EFFECT * (age - 70) / 10 + GROUP_EFFECTS[group])

    # Thinning: propose deaths at a rate above any patient's, and accept each in proportion.
    ceiling = BASELINE.max() * ratio.max() + FACTORS.max() * 1.2
    time, dead = np.zeros(n), np.zeros(n, bool)
    while (following := ~dead & (time < closing)).any():
        time = time + following * random.exponential(1 / ceiling, n)
        day = diagnosed + (time * 365.25).astype(int)
        year = day.astype("datetime64[Y]").astype(int) + 1970
        hazard = ratio * BASELINE[np.searchsorted(CUTS, time)]
        hazard += FACTORS[group] * national_rate(age + time, year, male)
        dead |= following & (time < closing) & (random.random(n) * ceiling < hazard)
    return pl.DataFrame(
        {
            "id": np.arange(1, n + 1),
            "sex": np.where(male, "male", "female"),
            "diagnosis_date": diagnosed,
            "age_years": age,
            "time_years": np.round(np.minimum(time, closing), 6).clip(1e-6),
            "status": dead.astype(int),
            "deprivation": group + 1,
        }
    )


def area_codes(groups: pl.Series, turn: Integers | int) -> pl.Series:
    """The code of one of the areas of each group. Codes say nothing of deprivation's order."""
    number = (groups - 1) * AREAS_IN_A_GROUP + turn
    return ("A" + (number * 5 % 12 + 1).cast(pl.String).str.zfill(2)).alias("area")


def simulate_areas() -> pl.DataFrame:
    """Areas of one size, so that their population-weighted thirds are the true groups."""
    rank = np.arange(len(FACTORS) * AREAS_IN_A_GROUP)
    codes = area_codes(pl.Series(rank // AREAS_IN_A_GROUP + 1), rank % AREAS_IN_A_GROUP)
    look_up = {"area": codes, "region": np.resize(REGIONS, len(rank)), "score": 48 - 3.5 * rank}
    return pl.DataFrame(look_up).with_columns(population=750_000).sort("area")


def counts_by_area(counts: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """Each group's people shared equally among its areas, and its deaths by chance."""
    deaths = random.multinomial(counts["deaths"], [1 / AREAS_IN_A_GROUP] * AREAS_IN_A_GROUP)
    return pl.concat(
        counts.select(
            area_codes(counts["deprivation"], turn),
            *("year", "sex", "age_start", "age_end"),
            deaths=deaths[:, turn],
            population=(pl.col("population") + turn) // AREAS_IN_A_GROUP,
        )
        for turn in range(AREAS_IN_A_GROUP)
    ).sort("area", maintain_order=True)


def write_demo(folder: Path, patients: int = 40_000) -> None:
    """Write the demo's project, unless the folder holds something else under the same names."""
    random = np.random.default_rng(SEED)
    counts, cohort = simulate_counts(random), simulate_patients(random, patients)
    homes = area_codes(cohort["deprivation"], random.integers(0, AREAS_IN_A_GROUP, patients))
    contents = {
        FILE_NAME: (files("lifeledger.starters") / "demo.toml").read_bytes(),
        "data/areas.csv": simulate_areas().write_csv().encode(),
        "data/counts_by_area.csv": counts_by_area(counts, random).write_csv().encode(),
        "data/counts.csv": counts.write_csv().encode(),
        "data/patients.csv": cohort.with_columns(homes).write_csv().encode(),
    }
    for name, content in contents.items():
        if (folder / name).exists() and (folder / name).read_bytes() != content:
            raise InputError(
                f"{folder / name} exists and is not the demo's, so nothing was written. "
                "Name a new folder: lifeledger demo DIR."
            )
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for name, content in contents.items():
        (folder / name).write_bytes(content)


def estimates_beside_truth(folder: Path) -> pl.DataFrame:
    """The demo's hazard ratios and factors under each model, with the values that made the data."""
    from lifeledger.warehouse.query import query

    truth = {"age_c": ("Hazard ratio, 10 years older", np.exp(AGE_EFFECT))}
    for level, (effect, factor) in enumerate(zip(GROUP_EFFECTS, FACTORS, strict=True), start=1):
        truth[f"C(deprivation)[T.{level}]"] = (f"Hazard ratio, group {level} to 1", np.exp(effect))
        truth[str(level)] = (f"Table's factor, group {level}", factor)
    sql = (files("lifeledger.starters") / "demo.sql").read_text(encoding="utf-8")
    return query(sql, project=folder).with_columns(
        quantity=pl.col("term").replace_strict({term: name for term, (name, _) in truth.items()}),
        truth=pl.col("term").replace_strict({term: float(x) for term, (_, x) in truth.items()}),
    )
