"""Write the tutorial's three synthetic files into the current folder.

Deprivation raises mortality from other causes and leaves the cancer alone, so every group has the
same net survival.
"""

import csv
import itertools
from pathlib import Path

import numpy as np
import xlsxwriter

YEARS = range(2012, 2020)
AGES = np.arange(111)
BAND_STARTS = (0, 1, *range(5, 95, 5))
PATIENTS = 30_000
CLOSING = np.datetime64("2019-12-31")
# The four districts of each quintile, the most deprived first, and their shares of its people.
DISTRICTS = np.array([f"D{7 * rank % 20 + 1:02d}" for rank in range(20)]).reshape(5, 4)
SHARES = np.array([0.25, 0.2, 0.3, 0.25])


def population_rate(age, year, male, quintile):
    """By completed age. Quintile 1 is the most deprived."""
    ageing = 1.5e-5 * np.exp(0.103 * (age + 0.5))
    level = np.where(male, 1.0, 0.7) * 1.2 ** (3 - quintile) * 0.985 ** (year - YEARS[0])
    return level * (4e-3 * np.exp(-3.0 * age) + 2e-4 + ageing / (1 + ageing))


def net_survival(years):
    """The truth: 55% are cured, and the rest die of the cancer at 0.6 a year."""
    return 0.55 + 0.45 * np.exp(-0.6 * years)


def write_workbook(path, random, placing):
    """Returns each district's population in the last year."""
    rows = {"Deaths": [], "Population": []}
    for year, sex, quintile in itertools.product(YEARS, ("Males", "Females"), range(1, 6)):
        rates = population_rate(AGES, year, sex == "Males", quintile)
        people = np.round(12_000 * np.exp(rates / 2 - np.cumsum(rates)))
        for sheet, counts in (("Deaths", random.poisson(people * rates)), ("Population", people)):
            bands = np.add.reduceat(counts, BAND_STARTS)
            shared = placing.multinomial(bands.astype(int), SHARES).T
            for district, own in zip(DISTRICTS[quintile - 1], shared, strict=True):
                rows[sheet].append([year, sex, str(district), own.sum(), *own])

    closed = (f"{start}-{end - 1}" for start, end in itertools.pairwise(BAND_STARTS[1:]))
    headings = ["Year", "Sex", "District [note 1]", "All ages", "<1", *closed, "90+"]
    with xlsxwriter.Workbook(path) as workbook:
        for name, table in rows.items():
            title = f"{name} by sex, district and age, {YEARS[0]} to {YEARS[-1]}"
            notes = [["Note 1: District of usual residence."], ["Source: synthetic data."]]
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate([[title], [], headings, *sorted(table), [], *notes]):
                sheet.write_row(number, 0, row)
    latest = [row for row in rows["Population"] if row[0] == YEARS[-1]]
    return {code: sum(row[3] for row in latest if row[2] == code) for code in DISTRICTS.flat}


def write_look_up(path, populations):
    rows = [
        [code, ("North", "South")[rank % 2], round(52 * 0.9**rank, 1), populations[code]]
        for rank, code in enumerate(DISTRICTS.flat)
    ]
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["District", "Region", "Score", "Population"], *sorted(rows)])


def write_extract(path, random, placing):
    male, quintile = random.random(PATIENTS) < 0.55, random.integers(1, 6, PATIENTS)
    diagnosed = np.datetime64(f"{YEARS[0]}-01-01") + random.integers(0, 3 * 365, PATIENTS)
    age = 20 + 74 * random.beta(5, 2.4, PATIENTS)
    cured = random.random(PATIENTS) < net_survival(np.inf)
    lived = np.where(cured, np.inf, random.exponential(1 / 0.6, PATIENTS))

    # Deaths from other causes, a month at a time.
    for start in np.arange(0, len(YEARS), 1 / 12):
        year = (diagnosed + int(start * 365.25 + 15)).astype("datetime64[Y]").astype(int) + 1970
        rate = population_rate(np.floor(age + start + 1 / 24), year, male, quintile)
        wait = random.exponential(1 / rate)
        lived = np.where(wait < 1 / 12, np.minimum(lived, start + wait), lived)

    certificate_only = random.random(PATIENTS) < 0.01
    death = diagnosed + np.ceil(np.minimum(lived, 50) * 365.25).astype(int) * ~certificate_only
    columns = {
        "Patient ID": np.arange(PATIENTS) + 100_001,
        "Sex": np.where(male, "M", "F"),
        "Date of birth": _day_first(diagnosed - (age * 365.25).astype(int)),
        "Date of diagnosis": _day_first(diagnosed),
        "Followed to": _day_first(np.minimum(death, CLOSING)),
        "Vital status": np.where(death <= CLOSING, 2, 1),
        "District": DISTRICTS[quintile - 1, placing.choice(4, PATIENTS, p=SHARES)],
        "Basis": np.where(certificate_only, 0, 7),
    }
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])


def _day_first(dates):
    return [f"{day:%d/%m/%Y}" for day in dates.tolist()]


if __name__ == "__main__":
    generators = np.random.default_rng(2012), np.random.default_rng(2019)
    write_look_up("districts.csv", write_workbook("mortality.xlsx", *generators))
    write_extract("extract.csv", *generators)
