"""Analyses in a project: the warehouse's tables, and models rebuilt from the store."""

import tomllib

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from lifeledger import fit_excess_hazard
from lifeledger.sections.cohorts.api import Cohort
from lifeledger.sections.excess_hazard.stored import stored_model
from lifeledger.settings.entry import Reference
from tests.estimation.excess.known_truth import TABLE, patients

pytestmark = pytest.mark.slow

ANALYSIS = """
formula = "C(group) + center(age_years)"
baseline = { kind = "spline", time_formula = "C(group)" }
by = ["group"]
corrections.none = { kind = "none" }
corrections.frailty = { kind = "frailty" }
corrections."it's/searched" = { kind = "breakpoints", variable = "group", search = [1, 2] }
corrections.smooth = { kind = "smooth", variable = "group" }
"""
SETTINGS = f"""
[life_tables.national]
path = "table.csv"
[cohorts.patients]
path = "patients.parquet"
[excess_hazard.a]
cohort = "patients"
life_table = "national"
{ANALYSIS}
"""
PATIENTS = patients(2000, "spline", "by_level")


@pytest.fixture(scope="module")
def refreshed(module_project):
    module_project.write("table.csv", TABLE)
    module_project.write("patients.parquet", PATIENTS)
    module_project.settings(SETTINGS)
    module_project.refresh()
    return module_project


@pytest.fixture(scope="module")
def in_python():
    return fit_excess_hazard(PATIENTS, TABLE, **tomllib.loads(ANALYSIS))


def test_the_warehouse_has_what_python_gives_and_declares_every_column(refreshed, in_python):
    for name, expected in in_python.tables().items():
        published = refreshed.query(f"FROM {name}")
        assert not published["life_table_version"].has_nulls()
        assert_frame_equal(published.select(expected.columns), expected, check_row_order=False)
    undescribed = "FROM duckdb_columns() WHERE table_name LIKE 'excess%' AND comment IS NULL"
    assert refreshed.query(undescribed).is_empty()
    assert refreshed.refresh() == []


@pytest.mark.parametrize("name", [None, "none", "frailty", "it's/searched", "smooth"])
def test_a_stored_model_is_the_fitted_one(refreshed, in_python, name):
    ledger, reference = refreshed.open().ledger, Reference("excess_hazard", "a")
    cohort = Reference("cohorts", "patients")
    stored, patients = (ledger.stored(each, ledger.resolve(each)) for each in (reference, cohort))
    assert not [file for file in stored.checksums if "private" in file]
    rebuilt = stored_model(stored, Cohort.from_stored(patients), name)
    fitted, people = in_python.model(name), PATIENTS.head(5)

    def numbers(model):
        hazards = model.excess(model.covariates(people), [12, 0.5, 3])
        factors = model.factor(model.levels(people)[:, None], [55, 70, 92], 0.1)
        return np.concatenate([*hazards, factors, model.covariance], axis=None)

    assert (rebuilt.name, rebuilt.ages, rebuilt.at_boundary) == (
        fitted.name,
        fitted.ages,
        fitted.at_boundary,
    )
    np.testing.assert_allclose(numbers(rebuilt), numbers(fitted), rtol=1e-7, atol=1e-12)
