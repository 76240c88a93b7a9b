"""Files as statistics packages save them, and settings that match nothing in them."""

import sys
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifeledger
from lifeledger import InputError, read_cohort
from lifeledger.readers.dates import DateSpelling, parse_dates
from lifeledger.readers.formats.r_objects import RValue
from lifeledger.readers.formats.r_times import local_dates, midnight_offset
from lifeledger.sections.cohorts import rules

FINLAND = {
    "columns": {"diagnosis_date": "dx"},
    "derive": {"status": "status LIKE 'Dead%'", "time_years": "surv_mm / 12"},
}


def patients(n=30, **columns):
    usual = {
        "sex": "male",
        "diagnosis_date": date(2010, 3, 15),
        "age_years": 60.5,
        "time_years": 0.37 + np.sqrt(np.arange(n)),
        "status": 1,
        "stage": ["Unknown", "Localised", "Distant"] * (n // 3),
    }
    return pl.DataFrame(usual | columns)


def warned(cohort, name):
    return " ".join(
        d.message for d in cohort.diagnostics if (d.name, d.severity) == (name, "warning")
    )


def test_r_midnights_with_no_zone_keep_their_day(shared_data):
    cohort = read_cohort(shared_data / "faults/local_midnight.rds")
    days = cohort.frame["diagnosis_date"].sort().to_list()
    assert days == [date(2015, 1, 1), date(2016, 7, 1), date(2017, 1, 1)]


@pytest.mark.parametrize(
    "zone",
    [
        "UTC",
        "Europe/London",
        "Europe/Oslo",
        "America/New_York",
        "Asia/Kolkata",
        "Australia/Sydney",
        "Pacific/Auckland",
        "Pacific/Honolulu",
    ],
)
def test_midnights_of_any_zone_keep_their_day(zone):
    days = [date(2010, 1, 1) + timedelta(37 * each) for each in range(40)]
    moments = [datetime(d.year, d.month, d.day, tzinfo=ZoneInfo(zone)).timestamp() for d in days]
    assert local_dates(pl.Series(moments)).to_list() == days


def test_times_of_day_are_not_taken_for_midnights():
    assert midnight_offset(pl.Series([1.4e9, 1.4e9 + 30_000, 1.41e9])) is None
    noons = [datetime(2010, m, 5, 12, tzinfo=ZoneInfo("Europe/Oslo")) for m in (1, 2, 7)]
    assert local_dates(pl.Series([t.timestamp() for t in noons])).dt.day().to_list() == [5] * 3


@pytest.mark.parametrize(
    ("zone", "is_moved"), [("Europe/Oslo", True), ("Europe/London", True), ("UTC", False)]
)
def test_local_midnights_that_parquet_has_in_utc_keep_their_day(tmp_path, zone, is_moved):
    days = [date(2015, 1, 1), date(2016, 7, 1), date(2017, 1, 1)]
    moments = pl.Series(days).cast(pl.Datetime).dt.replace_time_zone(zone)
    frame = patients(3, diagnosis_date=moments.dt.convert_time_zone("UTC"))
    frame.write_parquet(tmp_path / "p.parquet")
    cohort = read_cohort(tmp_path / "p.parquet")
    assert cohort.frame["diagnosis_date"].sort().to_list() == days
    assert bool(warned(cohort, "time_zone")) == is_moved


@pytest.mark.parametrize(
    ("kind", "number", "written"),
    [
        ("yearmon", 2017 + 1 / 12, "2017-02"),
        ("yearqtr", 2017.25, "2017q2"),
        ("yearmonth", 31.0, "1970-02"),
        ("yearquarter", 90.0, "1970q2"),
    ],
)
def test_rs_months_and_quarters_are_partial_dates(kind, number, written):
    column = RValue(pl.Series([number, None]), attributes={"class": RValue(pl.Series([kind]))})
    assert column.series().to_list() == [written, None]


def test_statas_months_are_partial_dates(shared_data):
    path = shared_data / "faults/stata_monthly_dates.dta"
    with pytest.raises(InputError, match='partial_dates = "midpoint"'):
        read_cohort(path)
    frame = read_cohort(path, partial_dates="midpoint").frame
    assert frame["imputed_date"].all()
    assert frame["diagnosis_date"].dt.day().is_between(14, 16).all()


@pytest.mark.parametrize(
    ("unit", "middle"),
    [
        ("td", date(1959, 12, 28)),
        ("tc", date(1959, 12, 28)),
        ("tw", date(1959, 12, 27)),
        ("tm", date(1959, 12, 16)),
        ("tq", date(1959, 11, 15)),
        ("th", date(1959, 9, 30)),
        ("ty", date(1959, 7, 2)),
    ],
)
def test_each_of_statas_periods_is_put_at_its_middle(tmp_path, unit, middle):
    frame = patients(3, diagnosis_date=datetime(1959, 12, 28, 9)).to_pandas()
    frame.to_stata(tmp_path / "p.dta", convert_dates={"diagnosis_date": unit}, write_index=False)
    assert (
        read_cohort(tmp_path / "p.dta", partial_dates="midpoint").frame["diagnosis_date"][0]
        == middle
    )


def test_decimal_years_are_read_and_never_taken_for_days(shared_data):
    path = shared_data / "faults/decimal_year_dates.csv"
    frame = read_cohort(path).frame
    assert frame["time_years"].sum() == pytest.approx(140, abs=frame.height / 365)
    assert (frame["age_years"].min(), frame["age_years"].max()) == pytest.approx(
        (41.55, 70.8), abs=0.01
    )
    with pytest.raises(InputError, match="remove date_origin"):
        read_cohort(path, date_origin="1970-01-01")


def test_day_counts_that_look_like_years_are_read_as_advised():
    frame = patients(3, diagnosis_date=[1900.5, 2000.25, 2001.75])
    derive = {"diagnosis_date": "floor(diagnosis_date)"}
    cohort = read_cohort(frame, date_origin="1970-01-01", derive=derive)
    assert cohort.frame["diagnosis_date"][0] == date(1970, 1, 1) + timedelta(1900)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.lists(st.dates(date(1850, 1, 1), date(2100, 1, 1)), max_size=5))
def test_decimal_years_give_back_their_days(days):
    days = [*days, date(2001, 5, 17)]
    years = [1970 + (day - date(1970, 1, 1)).days / 365.25 for day in days]
    assert parse_dates(pl.Series(years), DateSpelling()).earliest.to_list() == days


def test_years_with_months_after_the_point_are_not_decimal_years():
    dates = parse_dates(pl.Series([2001.03, 2001.10]), DateSpelling())
    assert dates.latest.to_list() == [date(2001, 3, 31), date(2001, 10, 31)]


def test_epis_diabetes_register_has_its_published_totals(shared_data):
    cohort = read_cohort(
        shared_data / "faults/real/DMlate.rda",
        columns={"birth_date": "dobth", "diagnosis_date": "dodm", "exit_date": "dox"},
        derive={"status": "dodth IS NOT NULL"},
    )
    assert (cohort.frame.height, cohort.frame["status"].sum()) == (9996, 2499)
    assert cohort.frame["time_years"].sum() == pytest.approx(54_273.27, abs=0.005)


def test_codes_keep_their_leading_zeros_and_still_do_arithmetic(shared_data):
    path = shared_data / "faults/leading_zeros.csv"
    frame = read_cohort(path, derive={"next": "topo + 1", "head": "left(topo, 2)"}).frame
    assert frame["topo", "next", "head"].rows() == [("019", 20, "01"), ("199", 200, "19")]


def test_text_keeps_a_column_of_numbers_as_text():
    assert read_cohort(patients(3, code=[1, 2, 3]), text=["code"]).frame["code"][0] == "1"


def test_rs_stated_encoding_is_honoured(shared_data):
    frame = read_cohort(shared_data / "faults/cp1250.rds").frame
    assert any("Łódź" in row for row in frame.rows())


@pytest.mark.parametrize("name", ["from_arrow.rds", "zstd.rds"])
def test_newer_r_files_load(shared_data, name):
    frame = read_cohort(shared_data / "faults" / name).frame
    assert set(frame["sex"]) == {"male", "female"}
    assert frame["age_years"].is_between(40, 90).all()


def test_spss_has_labels_dates_and_missing_codes(tmp_path):
    frame = patients(3, stage=[1.0, 2.0, 9.0]).to_pandas().assign(diagnosis_date=date(2010, 3, 15))
    labels = {"stage": {1: "Localised", 2: "Distant"}}
    options = {"variable_value_labels": labels, "missing_ranges": {"stage": [9]}}
    pyreadstat.write_sav(frame, tmp_path / "p.sav", **options)
    expected = read_cohort(patients(3, stage=["Localised", "Distant", None])).frame
    assert read_cohort(tmp_path / "p.sav").frame.equals(expected)
    pyreadstat.write_sav(frame, tmp_path / "p.sav", variable_format={"diagnosis_date": "MOYR8"})
    cohort = read_cohort(tmp_path / "p.sav", partial_dates="midpoint")
    assert cohort.frame["diagnosis_date"][0] == date(2010, 3, 16)


def test_sas_is_read_or_its_extra_is_named(tmp_path, monkeypatch):
    frame = patients(3).to_pandas().assign(diagnosis_date=date(2010, 3, 15))
    pyreadstat.write_xport(frame, tmp_path / "p.xpt")
    assert read_cohort(tmp_path / "p.xpt").frame.equals(read_cohort(patients(3)).frame)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r'pip install "\.\[sas\]"'):
        read_cohort(tmp_path / "p.xpt")


@pytest.mark.parametrize(
    ("setting", "nearest"),
    [
        ({"where": "stage <> 'unknown'"}, "Unknown"),
        ({"where": "stage NOT IN ('Distant', 'Localized')"}, "Localised"),
        ({"where": "lower(stage) <> 'Unknown'"}, "unknown"),
        ({"where": "stage NOT LIKE 'unk%'"}, "Unknown"),
        ({"autopsy_only": "'distant' = stage"}, "Distant"),
        ({"derive": {"x": "CASE stage WHEN 'Distnt' THEN 1 ELSE 0 END"}}, "Distant"),
        ({"recode": {"stage": {"Distnt": "Late"}}}, "Distant"),
    ],
)
def test_a_label_that_no_row_has_is_met_with_the_nearest(setting, nearest):
    assert f'Did you mean "{nearest}"' in warned(
        read_cohort(patients(), **setting), "unmatched_label"
    )


def test_labels_that_match_give_no_warning():
    where = "stage <> 'Unknown' AND stage ILIKE 'loc%' AND diagnosis_date <> '2001-01-01'"
    assert not warned(read_cohort(patients(), where=where), "unmatched_label")


def test_a_filter_that_leaves_nobody_says_why():
    with pytest.raises(InputError, match="sex is 'male' or 'female'"):
        read_cohort(patients(), where="sex = 'M'")


def test_no_patients_own_value_is_quoted():
    names = [f"Qwerty{chr(97 + each % 26)}{each // 26}" for each in range(30)]
    said = warned(read_cohort(patients(name=names), where="name <> 'qwertya0'"), "unmatched_label")
    assert "no row has" in said
    assert "werty" not in said


def test_statas_codes_are_met_with_their_labels(tmp_path):
    frame = patients().to_pandas().assign(stage=lambda f: pd.Categorical(f["stage"]))
    frame.to_stata(tmp_path / "p.dta", write_index=False)
    remedy = 'value labels replace its codes, so write "Unknown" for 2'
    assert remedy in warned(
        read_cohort(tmp_path / "p.dta", where="stage <> '2'"), "unmatched_label"
    )
    with pytest.raises(InputError, match=remedy):
        read_cohort(tmp_path / "p.dta", where="stage <> 2")
    assert read_cohort(tmp_path / "p.dta", where="stage <> 'Unknown'").frame.height == 20


@pytest.mark.slow
def test_completed_months_are_noticed_and_put_right(shared_data):
    path = shared_data / "survival/finland_colon_all_stages.dta"
    table = lifeledger.read_life_table(shared_data / "counts/raw/stata/popmort.dta")
    seer = FINLAND | {"derive": FINLAND["derive"] | {"time_years": "floor(surv_mm) / 12"}}
    dropped = read_cohort(path, **seer)
    assert "851 rows" in warned(dropped, "excluded")
    for name in ("excluded", "coarse_times"):
        assert 'completed_time = "months"' in warned(dropped, name)
    cohort = read_cohort(path, **seer, completed_time="months")
    assert cohort.exclusions["n"].sum() == 0
    assert not warned(cohort, "coarse_times")
    estimate = lifeledger.net_survival(cohort, table, times=[1]).frame["estimate"][0]
    assert estimate == pytest.approx(0.677, abs=0.001)


def test_half_a_unit_is_not_added_to_exact_times():
    with pytest.raises(InputError, match="these times are not"):
        read_cohort(patients(), completed_time="months")


def test_leaving_before_entry_is_no_fault_of_the_data():
    cohort = read_cohort(patients(3, time_years=[-1.0, 1, 3], entry_years=2.0))
    counts = dict(cohort.exclusions["reason", "n"].rows())
    assert (counts["negative follow-up"], counts["left before entry"]) == (1, 1)
    assert "entry" not in warned(cohort, "excluded")


def test_only_the_listed_columns_are_kept_and_the_others_still_count():
    frame = patients(3, id=1, time_years=1.0, stage="I", name=["a", "b", "b"], height=170)
    cohort = read_cohort(frame, keep_columns="Stage", derive={"tall": "height > 180"})
    assert set(cohort.frame.columns) - set(read_cohort(patients()).frame.columns) == {"tall"}
    assert cohort.frame["stage"].to_list() == ["I", "I"]
    with pytest.raises(InputError, match='Did you mean "stage"'):
        read_cohort(frame, keep_columns=["stag"])


def test_sorting_in_blocks_gives_the_one_order(monkeypatch):
    rng = np.random.default_rng(0)
    frame = patients(90, time_years=rng.integers(1, 9, 90) / 7, age_years=rng.uniform(40, 80, 90))
    monkeypatch.setattr(rules, "_BLOCK", 7)
    staged = read_cohort(frame).frame
    assert staged.height == 90
    assert staged.equals(staged.sort("time_years", "age_years"))
