from datetime import date

import numpy as np
import polars as pl
import pytest

import lifeledger
from lifeledger.starters import demo
from tests import small_project


def test_the_slovene_cohort_matches_the_reference(shared_data):
    folder = shared_data / "survival"
    cohort = lifeledger.read_cohort(folder / "slovenia_colorectal.csv", max_follow_up=10)
    found = lifeledger.expected_mortality(cohort, pl.read_csv(folder / "slovenia_life_table.csv"))
    reference = pl.read_csv(folder / "reference" / "expected_mortality.csv")
    for column in ("pop_rate", "pop_cumhaz"):
        np.testing.assert_allclose(found[column], reference[column], rtol=0, atol=1e-8)


def test_the_cells_that_a_patient_crosses_can_be_listed():
    table = pl.DataFrame(
        {"year": [2000, 2000, 2001, 2001], "age": [70, 71] * 2, "rate": [0.02, 0.03, 0.04, 0.05]}
    ).with_columns(sex=pl.lit("male"))
    patient = {"sex": ["male"], "diagnosis_date": [date(2000, 10, 1)], "age_years": [70.5]}
    cells = lifeledger.expected_mortality(
        patient | {"time_years": [1.0], "status": [1]}, table, cells=True
    )
    assert cells.select("age", "year").rows() == [(70, 2000), (70, 2001), (71, 2001)]
    assert (cells["rate"] * cells["person_years"]).sum() == pytest.approx(0.039962, abs=5e-7)


def test_patients_who_differ_only_in_deprivation_get_their_own_rates():
    table = pl.DataFrame(
        {"year": 2000, "sex": "male", "age": 70, "deprivation": [1, 2], "rate": [0.05, 0.02]}
    )
    same = {"sex": "male", "diagnosis_date": date(2000, 1, 1), "age_years": 70.1, "status": 1}
    two = pl.DataFrame({**same, "time_years": 0.5, "deprivation": [2, 1]})
    found = lifeledger.expected_mortality(two, table)
    np.testing.assert_allclose(found["pop_rate"], [0.02, 0.05])
    np.testing.assert_allclose(found["pop_cumhaz"], [0.01, 0.025])


def by_deprivation(project, patients):
    small_project.fill(project).write("patients.csv", patients)
    project.settings(small_project.SETTINGS.replace('by = ["sex"]', "").replace("= 2\n", "= 8\n"))
    return project


@pytest.mark.slow
def test_a_stratum_that_the_table_lacks_is_refused_with_its_row(project):
    patients = small_project.patients().clone()
    patients[210, "deprivation"] = 6
    expected = r'patients.csv, row 212: deprivation is 6, but life table "nation" has 1, 2 and 3'
    with pytest.raises(lifeledger.InputError, match=expected):
        by_deprivation(project, patients).refresh()


@pytest.mark.slow
@pytest.mark.parametrize("reversed_", [False, True])
def test_opposite_numberings_of_deprivation_and_carried_years_are_warned_of(project, reversed_):
    patients = demo.simulate_patients(np.random.default_rng(4), 3000)
    if reversed_:
        patients = patients.with_columns(deprivation=4 - pl.col("deprivation"))
    by_deprivation(project, patients).refresh()
    warned = project.query(
        "SELECT name FROM diagnostics WHERE section = 'expected_mortality' AND severity = 'warning'"
    )
    assert set(warned["name"]) == {"coverage_carried_year", *["deprivation_direction"] * reversed_}
