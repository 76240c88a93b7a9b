"""The patients, the analyses that are run on them, and the comparison of two runs' tables."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

import lifeledger
from lifeledger.history.figures import in_order_of, row_labels
from lifeledger.schema.catalogue import STAMPS, source_tables
from tests.golden import project as simulated

TEXT = (Path(__file__).parent / "analyses.toml").read_text(encoding="utf-8")
ENTRIES = {
    f"{section}.{name}": settings
    for section, named in tomllib.loads(TEXT).items()
    for name, settings in named.items()
}
COHORT = {
    "derive": {"age_c": "(age_years - 70) / 10"},
    "closing_date": "2019-12-31",
    "sites": {"icd10": "icd"},
    "impute": {"grade": {"using": ["sex", "hospital"]}},
    "imputations": 2,
}
DISTRICTS = pl.DataFrame({"area": ["D0", "D1", "D2"], "region": ["north", "north", "south"]})
FUNCTIONS = {
    "excess_hazard": "fit_excess_hazard",
    "net_survival": "net_survival",
    "mortality_ratio": "mortality_ratio",
}


@cache
def rates():
    rows = pl.DataFrame([row | {"age_end": None} for row in simulated.rates()])
    return rows.select("year", "sex", pl.col("rate").cast(float), age="age_start")


@cache
def life_table():
    return lifeledger.fit_life_table(rates())


@cache
def patients():
    """Times are whole days, so that they can be given in either unit."""
    return pl.DataFrame(simulated.patients(seed=11, n=900)).select(
        "id",
        "sex",
        "diagnosis_date",
        "age_years",
        "status",
        stage=pl.col("stage").replace_strict({1: "early", 2: "late"}),
        time_years=(pl.col("time_years") * 365.25).round() / 365.25,
        entry_years=0.0,
        icd=(pl.col("id") % 2).replace_strict({0: "C18.7", 1: "C20"}),
        area=pl.format("D{}", pl.col("deprivation") - 1),
        grade=pl.when(pl.col("id") % 7 > 0).then(pl.col("deprivation").clip(2)),
        hospital=pl.format("H{}", pl.col("id") % 5 + 5 * (pl.col("id") % 3 == pl.col("status"))),
    )


def run(rows, entries=ENTRIES, cohort_settings=COHORT):
    """Each entry's tables, from the Python API."""
    areas = lifeledger.read_areas(DISTRICTS)
    cohort, results = lifeledger.read_cohort(rows, areas=areas, **cohort_settings), {}
    for entry, settings in entries.items():
        if (section := entry.partition(".")[0]) == "extrapolation":
            own = {key: value for key, value in settings.items() if key != "excess_hazard"}
            fit = results[f"excess_hazard.{settings['excess_hazard']}"]
            results[entry] = lifeledger.extrapolate(fit, life_table(), **own)
        else:
            function = getattr(lifeledger, FUNCTIONS[section])
            results[entry] = function(cohort, life_table(), **settings)
    return {entry: result.tables() for entry, result in results.items()}


def differences(found, expected, but=()):
    """Where any number or flag differs. `but` are tables, or TABLE.COLUMN, that may."""
    return [
        f"{entry}: {table}.{column}"
        for entry in found
        for table, rows in expected[entry].items()
        if table not in but
        for column in _differing(table, found[entry][table], rows)
        if f"{table}.{column}" not in but
    ]


def _differing(table, found, expected):
    declared = source_tables()[table]
    found, expected = (_in_order(table, each) for each in (in_order_of(expected, found), expected))
    if not found["row"].equals(expected["row"]):
        return ["rows"]
    return [
        name
        for name in declared.names("figure", "count", "flag")
        if name in expected.columns
        and name not in STAMPS
        and (expected[name].dtype.is_numeric() or expected[name].dtype == pl.Boolean)
        and not _close(found[name].cast(float).to_numpy(), expected[name].cast(float).to_numpy())
    ]


def _close(found, expected):
    """Optimisers and quadrature work to about this share of a column's usual size."""
    usual = np.median(np.abs(expected[np.isfinite(expected)])) if np.isfinite(expected).any() else 0
    return np.allclose(found, expected, rtol=1e-4, atol=1e-4 * usual + 1e-9, equal_nan=True)


def _in_order(table, rows):
    if rows.is_empty():
        return rows.with_columns(row=pl.lit(None, pl.String))
    return row_labels(table, rows).hstack(rows).sort("row", "repeat")
