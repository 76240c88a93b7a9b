"""Write counts.csv: synthetic deaths and populations, in the age bands that offices publish."""

import csv
import itertools
from pathlib import Path

import numpy as np

BAND_STARTS = (0, 1, *range(5, 95, 5))
AGES = np.arange(111)


def true_rates(sex, deprivation):
    """The rates behind the counts, by single age. Deprivation group 1 is the most deprived."""
    level = (1.0 if sex == "male" else 0.7) * 1.1 ** (3 - deprivation)
    ageing = 1.5e-5 * np.exp(0.103 * (AGES + 0.5))
    return level * (4e-3 * np.exp(-3.0 * AGES) + 2e-4 + ageing / (1 + ageing))


def write_counts(path):
    generator = np.random.default_rng(2019)
    ends = [*(start - 1 for start in BAND_STARTS[1:]), ""]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["year", "sex", "deprivation", "age_start", "age_end", "deaths", "population"]
        )
        for sex, deprivation in itertools.product(("male", "female"), range(1, 6)):
            rates = true_rates(sex, deprivation)
            people = np.round(65_000 * np.exp(rates / 2 - np.cumsum(rates))).astype(int)
            deaths = np.add.reduceat(generator.poisson(people * rates), BAND_STARTS)
            for band in zip(
                BAND_STARTS, ends, deaths, np.add.reduceat(people, BAND_STARTS), strict=True
            ):
                writer.writerow([2019, sex, deprivation, *band])


if __name__ == "__main__":
    write_counts(Path(__file__).parent / "counts.csv")
