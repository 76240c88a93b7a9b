"""The golden project: simulated inputs, and the settings of every section joined into one file.

Versions hash these inputs, so they must be the same everywhere. The only randomness is
`random.Random.random`, whose stream Python keeps across releases, and every float is rounded.
"""

from datetime import date, timedelta
from itertools import product
from math import exp, floor, log, sqrt
from pathlib import Path
from random import Random
from statistics import NormalDist

SECTION_FILES = Path(__file__).parent / "sections"
SEXES = ("female", "male")
GROUPS = {1: 1.3, 2: 1.0, 3: 0.75}  # mortality over the nation's
CLOSING = date(2019, 12, 31)


def settings():
    paths = sorted(SECTION_FILES.glob("*.toml"))
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def fill(project):
    files = {
        "counts.csv": counts(),
        "banded.csv": banded_counts(),
        "rates.csv": rates(),
        "short_rates.csv": short_rates(),
        "abridged.csv": abridged_rates(),
        "patients.csv": patients(seed=3, n=3000),
        "weighted.csv": weighted_patients(),
        "curve.csv": curve(),
    }
    for name, rows in files.items():
        rows = list(rows)
        lines = [rows[0], *(row.values() for row in rows)]
        project.write(name, "".join(",".join(map(str, line)) + "\n" for line in lines))
    for path in SECTION_FILES.glob("*.sql"):
        project.write(f"sql/{path.name}", path.read_text(encoding="utf-8"))
    project.settings(settings())
    return project


def rate(year, sex, age):
    old = 2.5e-5 * exp(0.1 * age)
    young = 0.0006 * exp(-0.4 * age) + 0.005 * (age == 0) + 0.0001
    hump = 0.0004 * exp(-(((age - 23) / 8) ** 2))
    level = (1.2 if sex == "male" else 0.8) * exp(-0.015 * (year - 2010))
    return (young + hump + old / (1 + old)) * level


def people(age):
    return round(60_000 * exp(-((age / 82) ** 6)))


def deaths(random, mean):
    return max(0, round(NormalDist(mean, sqrt(mean)).inv_cdf(random.random())))


def band(start, end, last):
    return {"age_start": start, "age_end": "" if start == last else end}


def counts():
    random = Random(1)
    for year, sex, group, age in product(range(2012, 2015), SEXES, GROUPS, range(96)):
        mean = people(age) * GROUPS[group] * rate(year, sex, age)
        cell = {"year": year, "sex": sex, "deprivation": group, **band(age, age, 95)}
        yield cell | {"deaths": deaths(random, mean), "population": people(age)}


def bands():
    """Each band's columns, and the deaths expected among its people."""
    starts = [0, 1, *range(5, 90, 5)]
    for sex, (start, stop) in product(SEXES, zip(starts, [*starts[1:], 105], strict=True)):
        ages = range(start, stop)
        mean = sum(people(age) * rate(2013, sex, age) for age in ages)
        yield {"year": 2013, "sex": sex, **band(start, stop - 1, 85)}, mean, sum(map(people, ages))


def banded_counts():
    random = Random(2)
    for cell, mean, population in bands():
        yield cell | {"deaths": deaths(random, mean), "population": population}


def abridged_rates():
    for cell, mean, population in bands():
        yield cell | {"rate": f"{mean / population:.6f}"}


def rates(years=range(2010, 2020), last=105):
    for year, sex, age in product(years, SEXES, range(last + 1)):
        cell = {"year": year, "sex": sex, **band(age, age, last)}
        yield cell | {"rate": f"{rate(year, sex, age):.6f}"}


def short_rates():
    return rates(range(2010, 2015), last=95)


def patients(seed, n):
    """Their other-cause mortality is above the table's, by a factor that varies among them."""
    random = Random(seed)
    for number in range(1, n + 1):
        sex, group = SEXES[random.random() < 0.5], 1 + floor(3 * random.random())
        age = round(40 + 52 * random.random() ** 0.7, 2)
        diagnosed = date(2010, 1, 1) + timedelta(floor(1826 * random.random()))
        stage = 1 + (random.random() < 0.4)
        frailty = -0.8 * GROUPS[group] * log(random.random() * random.random())
        ratio = exp(0.015 * (age - 70) + 0.05 * ((age - 70) / 10) ** 2 + 0.9 * (stage - 1))
        left, days, closing = -log(random.random()), 0, (CLOSING - diagnosed).days
        while left > 0 and days < closing:
            time = (days + 15) / 365.25
            excess = ratio * 0.3 * time**0.3 / (1 + (time / 0.9) ** 1.3)
            other = frailty * rate(floor(diagnosed.year + time), sex, floor(age + time))
            left -= (excess + other) * 30 / 365.25
            days += 30
        days -= floor(30 * random.random())
        yield {
            "id": number,
            "sex": sex,
            "diagnosis_date": diagnosed,
            "age_years": age,
            "time_years": round(min(days, closing) / 365.25, 5),
            "status": int(left <= 0 and days <= closing),
            "deprivation": group,
            "stage": stage,
        }


def weighted_patients():
    random = Random(5)
    for patient in patients(seed=4, n=1200):
        entry = round(max(0.0, 2 * random.random() - 1), 3)
        if entry < patient["time_years"]:
            yield patient | {"entry_years": entry, "weight": 1 + floor(3 * random.random())}


def curve():
    """Its hazard falls below the population's, so the floor matters."""
    for time in range(21):
        yield {"time_years": time, "survival": f"{(1 + time) ** -0.35:.5f}"}
