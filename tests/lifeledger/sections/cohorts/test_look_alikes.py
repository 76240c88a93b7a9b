"""Patients' rows and values that look like something else."""

from datetime import date, timedelta

import polars as pl
import pytest

import lifeledger
from lifeledger import InputError


def patients(n=60):
    return pl.DataFrame({"id": range(n)}).with_columns(
        sex=pl.lit("male"),
        age_years=60.2,
        diagnosis_date=date(2010, 1, 5),
        time_years=1 + pl.col("id") / 50,
        status=1,
    )


def read(folder, frame, **settings):
    frame.write_csv(folder / "p.csv")
    return lifeledger.read_cohort(folder / "p.csv", **settings)


@pytest.mark.parametrize("totals", [1, 20])
def test_patients_whose_operation_was_total_are_no_rows_of_totals(tmp_path, totals):
    kinds = pl.Series("gastrectomy", ["Partial"] * (60 - totals) + ["Total"] * totals)
    assert read(tmp_path, patients().insert_column(0, kinds)).frame.height == 60


def test_a_second_tumour_of_the_same_day_goes_whole_however_it_is_split():
    spells = {"entry_years": [0, 1, 4, 0, 2, 5], "time_years": [1, 4, 6, 2, 5, 6]}
    spells |= {"status": [0, 0, 1] * 2, "icd": ["C18.1"] * 3 + ["C18.7"] * 3}
    frame = patients(1).drop("time_years", "status").join(pl.DataFrame(spells), how="cross")
    kept = lifeledger.read_cohort(frame, tumours="first").frame
    assert kept["icd"].to_list() == ["C18.1"] * 3


def test_dates_that_a_spreadsheet_half_converted_are_noticed(tmp_path):
    days = [date(2010, 1, 1) + timedelta(3 * each) for each in range(60)]
    for early, is_swapped in (("%Y-%d-%m", True), ("%d/%m/%Y", False)):
        written = [each.strftime(early if each.day <= 12 else "%d/%m/%Y") for each in days]
        frame = patients().with_columns(diagnosis_date=pl.Series(written))
        names = [each.name for each in read(tmp_path, frame, date_order="dmy").diagnostics]
        assert ("swapped_dates" in names) is is_swapped


def test_no_patient_s_own_value_is_offered_for_a_label_in_recode(tmp_path):
    frame = patients().with_columns(postcode=pl.format("LS{} 9MARK", "id"))
    found = read(tmp_path, frame, recode={"postcode": {"LS99 9MAR": ""}}).diagnostics
    (message,) = (each.message for each in found if each.name == "unmatched_label")
    assert "MARK" not in message


def test_patients_that_are_read_as_counts_are_not_quoted(tmp_path):
    patients().with_columns(name=pl.format("MARK{}", "id")).write_csv(tmp_path / "p.csv")
    columns = {"deaths": "name", "population": "id", "age": "status", "year": "diagnosis_date"}
    with pytest.raises(InputError, match="not a number") as refusal:
        lifeledger.read_counts(tmp_path / "p.csv", columns=columns)
    assert "MARK" not in str(refusal.value)
