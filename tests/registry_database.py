"""Simulated patients in three tables of the PostgreSQL server that `.ci/postgres` starts."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

TABLES = {
    "people": {"id": "text", "sex": "text", "birth_date": "date"},
    "tumours": {"id": "text", "diagnosis_date": "date", "stage": "integer"},
    "follow_up": {"id": "text", "exit_date": "date", "status": "smallint"},
}
MODEL = "FROM sources.people JOIN sources.tumours USING (id) JOIN sources.follow_up USING (id)"


def patients(count: int, first_id: str) -> pl.DataFrame:
    random = np.random.default_rng(1)
    diagnosed = random.integers(0, 1800, count)
    lived = 1 + random.exponential(2000, count).astype(int)

    def day(offset: np.ndarray) -> pl.Series:
        return pl.Series(offset + (date(2010, 1, 1) - date(1970, 1, 1)).days).cast(pl.Date)

    return pl.DataFrame(
        {
            "id": [first_id, *(f"P{number}" for number in range(1, count))],
            "sex": random.choice(["male", "female"], count),
            "birth_date": day(diagnosed - random.integers(15_000, 31_000, count)),
            "diagnosis_date": day(diagnosed),
            "stage": random.integers(1, 5, count),
            "exit_date": day(diagnosed + np.minimum(lived, 1826)),
            "status": (lived < 1826).astype(int),
        }
    )


@contextmanager
def filled(schema: str, flat: pl.DataFrame) -> Iterator[str]:
    """Gives the server's URL. The schema is dropped afterwards."""
    import psycopg

    url, password = os.environ["LIFELEDGER_TEST_POSTGRES"], os.environ["LIFELEDGER_TEST_PASSWORD"]
    with psycopg.connect(url, password=password, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {schema}")
        for seed, (table, columns) in enumerate(TABLES.items()):
            declared = ", ".join(f"{name} {kind}" for name, kind in columns.items())
            connection.execute(f"CREATE TABLE {schema}.{table} ({declared})")
            rows = flat.select(*columns).sample(fraction=1, shuffle=True, seed=seed)
            with connection.cursor().copy(f"COPY {schema}.{table} FROM STDIN (FORMAT csv)") as copy:
                copy.write(rows.write_csv(include_header=False))
        try:
            yield url
        finally:
            connection.execute(f"DROP SCHEMA {schema} CASCADE")


def analysis(name: str, place: str) -> str:
    return (
        f'[cohorts.{name}]\n{place}\n[net_survival.{name}]\ncohort = "{name}"\n'
        'life_table = "nation"\ntimes = [1, 4]\n'
    )


def write_project(folder: Path, url: str, schema: str) -> None:
    """Net survival of the three tables, joined by a model, as the entries `joined`."""
    rates = pl.DataFrame(
        {"year": year, "sex": sex, "age": age, "rate": level * np.exp(0.09 * age)}
        for year in range(2010, 2021)
        for sex, level in (("male", 5e-5), ("female", 3e-5))
        for age in range(101)
    )
    (folder / "sql").mkdir(parents=True)
    (folder / "sql/patients.sql").write_text(MODEL)
    rates.write_csv(folder / "rates.csv")
    sources = "".join(
        f'[sources.{table}]\ndatabase = "{url}"\npassword_env = "LIFELEDGER_TEST_PASSWORD"\n'
        f'table = "{schema}.{table}"\n'
        for table in TABLES
    )
    table = '[life_tables.nation]\npath = "rates.csv"\n'
    (folder / "lifeledger.toml").write_text(
        sources + table + analysis("joined", 'source = "patients"')
    )
