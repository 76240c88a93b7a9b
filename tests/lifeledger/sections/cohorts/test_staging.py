from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from lifeledger import InputError, read_cohort
from tests.lifeledger.readers.advice import advice  # noqa: F401

HEADER = "id,sex,diagnosis_date,age_years,time_days,status,stage"
CLEAN = f"""{HEADER}
1,male,2001-03-25,61.5,400,1,I
2,female,2002-07-14,70.25,2000,0,II
3,female,2003-11-02,55.75,30,1,unknown
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (tmp_path / "patients.csv").write_text(text, encoding="utf-8")
        return read_cohort(tmp_path / "patients.csv", **settings)

    return read


def patients(**columns):
    usual = {"sex": "male", "diagnosis_date": date(2001, 1, 1), "age_years": 60.5}
    usual |= {"time_years": 1.0, "status": 1}
    frame = pl.DataFrame(columns)
    return frame.with_columns(pl.lit(v).alias(k) for k, v in usual.items() if k not in columns)


def in_file_order(cohort, column):
    return cohort.frame[column].gather(cohort.rows.arg_sort()).to_list()


def test_a_file_is_staged_under_our_names_without_its_ids(read):
    cohort = read(
        CLEAN,
        where="stage <> 'unknown'",
        derive={"age_c": "(age_years - 70) / 10"},
        max_follow_up=5,
    )
    assert cohort.frame.to_dict(as_series=False) == {
        "sex": ["male", "female"],
        "diagnosis_date": [date(2001, 3, 25), date(2002, 7, 14)],
        "age_years": [61.5, 70.25],
        "time_years": [400 / 365.25, 5.0],
        "entry_years": [0.0, 0.0],
        "weight": [1.0, 1.0],
        "status": [1, 0],
        "age_c": [-0.85, 0.025],
        "stage": ["I", "II"],
    }
    assert cohort.rows.to_list() == [2, 3]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (
            "Patient ID;Gender;Date of diagnosis;Age (years);Survival days;Vital status;stage\r\n"
            "3;F;02.11.2003;55,75;30;Dead: cancer;unknown\r\n"
            "2;F;14.07.2002;70,25;2000;Lost to follow-up;II\r\n"
            "1;M;25.03.2001;61,5;400;DEAD;I\r\n",
            {"columns": {"age_years": "Age (years)"}},
        ),
        (
            "stage,s,dx,age_years,exit,outcome\nI,0,15059,61.5,15459,2\n"
            "II,1,15535,70.25,17535,1\nunknown,1,16011,55.75,16041,2\n",
            {
                "columns": {"sex": "s", "status": "outcome"},
                "sex_codes": {"male": 0, "female": 1},
                "status_codes": {"dead": 2, "alive": 1},
                "date_origin": "1960-01-01",
            },
        ),
    ],
)
def test_other_spellings_give_the_same_cohort(read, text, settings):
    assert_frame_equal(read(text, **settings).frame, read(CLEAN).frame, check_exact=True)


def test_a_typed_file_gives_the_same_cohort_as_text(read, tmp_path):
    expected = read(CLEAN).frame
    typed = pl.read_csv(tmp_path / "patients.csv", try_parse_dates=True).with_columns(
        pl.col("status") == 1,
        pl.col("time_days").cast(pl.Float32),
        pl.col("sex").cast(pl.Categorical),
    )
    typed.write_parquet(tmp_path / "patients.parquet")
    for source in (tmp_path / "patients.parquet", typed.to_pandas(), expected):
        assert_frame_equal(read_cohort(source).frame, expected, check_exact=True)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(1, 9000), st.lists(st.integers(0, 9000), min_size=2, max_size=20))
def test_equal_day_counts_are_exact_ties(days, offsets):
    diagnosed = [date(1990, 1, 1) + timedelta(each) for each in offsets]
    frame = patients(
        diagnosis_date=diagnosed,
        birth_date=[date(1930, 1, 1) + timedelta(each // 2) for each in offsets],
        exit_date=[day + timedelta(days) for day in diagnosed],
    )
    times = read_cohort(frame.drop("age_years", "time_years")).frame["time_years"]
    assert set(times) == {days / 365.25}


def test_follow_up_that_the_closing_date_ends_ties_with_the_same_days_given():
    days = np.arange(1, 3000)
    closing = date(2010, 12, 31)
    frame = patients(
        diagnosis_date=[closing - timedelta(int(each)) for each in days], time_days=days + 50
    ).drop("time_years")
    cut = read_cohort(frame, closing_date=closing).frame["time_years"]
    assert cut.to_list() == [int(each) / 365.25 for each in days]


def test_a_patient_diagnosed_on_a_birthday_has_reached_that_age():
    # 1 March 1956 to 1 March 1971 is 5,478 days, which is 14.998 years of 365.25 days.
    frame = patients(birth_date=[date(1956, 3, 1), date(1956, 3, 2)]).drop("age_years")
    frame = frame.with_columns(diagnosis_date=date(1971, 3, 1))
    assert in_file_order(read_cohort(frame), "age_years") == [15.0, 5477 / 365.25]


def test_a_two_digit_year_of_birth_is_before_diagnosis():
    frame = patients(birth_date=["01/01/15"], diagnosis_date=["01/01/95"]).drop("age_years")
    cohort = read_cohort(frame, date_order="dmy", latest_year=2024)
    assert cohort.frame["age_years"][0] == 80.0


def test_whole_ages_are_pointed_out_and_can_gain_half_a_year():
    frame = patients(age_years=range(50, 80))
    assert "add_half_year" in repr(read_cohort(frame))
    cohort = read_cohort(
        frame, add_half_year=True, derive={"age_c": "age_years - 50"}, ages=(0, 50)
    )
    assert cohort.frame.select("age_years", "age_c").rows() == [(50.5, 0.5)]
    with pytest.raises(InputError, match="these ages are exact"):
        read_cohort(patients(age_years=[50.2]), add_half_year=True)


@pytest.mark.parametrize(
    ("columns", "setting"),
    [
        ({"status": [1, 2]}, "status_codes"),
        ({"status": [0, 1, 2]}, "status_codes"),
        ({"status": ["alive", "alive or dead"]}, "status_codes"),
        ({"sex": [0, 1]}, "sex_codes"),
        ({"diagnosis_date": ["01/02/2003"]}, "date_order"),
        ({"diagnosis_date": ["2003-02"]}, "partial_dates"),
    ],
)
def test_what_could_be_misread_names_its_setting(columns, setting):
    with pytest.raises(InputError, match=setting):
        read_cohort(patients(**columns))


def test_a_column_headed_alive_is_not_taken_as_deaths():
    with pytest.raises(InputError, match="means alive"):
        read_cohort(patients(alive=[0, 1]).drop("status"), columns={"status": "alive"})
    censor = read_cohort(patients(censor=[0, 1]).drop("status"), columns={"status": "censor"})
    assert "1 is read as dead" in repr(censor)


def test_an_empty_status_is_unknown_unless_recoded():
    frame = patients(status=[1, None])
    assert "Excluded 1 row: unknown vital status" in repr(read_cohort(frame))
    assert read_cohort(frame, recode={"status": {"": 0}}).frame["status"].to_list() == [0, 1]


def test_body_weight_is_not_a_case_weight():
    assert read_cohort(patients(**{"Weight (kg)": [80.0]})).frame["weight"][0] == 1
    assert "body weight" in repr(read_cohort(patients(weight=[80.0])))


def test_one_run_reports_every_problem_by_row_and_column(read):
    rows = "4,x,2001-02-30,61,4,1,I\n5,male,2001-03-25,22000,4,7,I\n6,male,2001-02-31,,soon,1,I\n"
    with pytest.raises(InputError) as error:
        read(CLEAN + rows)
    lines = str(error.value).splitlines()
    assert len(lines) == 6
    for place, cause in [
        ("row 5", "sex is neither"),
        ("rows 5 and 7", '"diagnosis_date": not a real date'),
        ("row 6", "over 125 years"),
        ("row 6", "status is not 1"),
        ("row 7", '"age_years": the value is missing'),
        ("row 7", '"time_days" is not a number'),
    ]:
        assert any(line.startswith(f"patients.csv, {place}:") and cause in line for line in lines)


def test_missing_columns_are_reported_with_the_bad_cells(read):
    with pytest.raises(InputError) as error:
        read("id,sex,diagnosis_dat,age_years,status\n1,male,2001-03-25,old,1\n2,male,,60,1\n")
    for part in ('diagnosis_date = "diagnosis_dat"', '"time_days" or "exit_date"', "not a number"):
        assert part in str(error.value)


def test_a_column_renamed_away_is_missing(read):
    with pytest.raises(InputError, match='no column "status"'):
        read(CLEAN, columns={"dead": "status"})


def test_where_can_leave_out_a_bad_row_but_not_by_accident(read):
    text = CLEAN + "4,male,2001-03-25,sixty,4,1,IV\n"
    assert read(text, where="stage <> 'IV'").frame.height == 3
    assert read(text, where="age_years IS NOT NULL").frame.height == 3
    with pytest.raises(InputError, match=r"row 5.*not a number"):
        read(text, where="age_years > 15")


def test_derive_can_supply_input_columns_in_any_order():
    frame = patients(months=[6, 18], year=[2001, 2002], status=[2, 1], deprivation=[1, 5])
    derive = {
        "late": "time_years > 1 AND year(diagnosis_date) = 2002",
        "time_years": "months / 12",
        "diagnosis_date": "make_date(year, 7, 1)",
        "status": "status = 2",
        "deprivation": "6 - deprivation",
    }
    cohort = read_cohort(frame.drop("time_years", "diagnosis_date"), derive=derive)
    assert cohort.frame.select(*derive).rows() == [
        (False, 0.5, date(2001, 7, 1), 1, 5),
        (True, 1.5, date(2002, 7, 1), 0, 1),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("true; SELECT 1", "single expression"),
        ("true FROM patients", "single expression"),
        ("true) OR (true", "not one SQL expression"),
        ("true, false", "single expression"),
        ("true AS kept", "not one SQL expression"),
        ("age_years > (SELECT 1)", "no subquery"),
        ("row_number() OVER () < 2", "no subquery"),
        ("age_years > avg(age_years)", "avg"),
        ("random() < 0.5", "random"),
        ("diagnosis_date < today()", "today"),
        ("diagnosis_date < current_date", "not a column"),
        ("age_yaers > 1", 'Did you mean "age_years"'),
        ("age_years", "true or false"),
        ("INTERVAL 1 DAY", "gives INTERVAL"),
        ("sex + 1 > 2", "cannot be run"),
        ("(" * 3000 + "true" + ")" * 2999, "where"),
        ("true OR " * 5000 + "true", "characters"),
    ],
    ids=lambda value: value[:30],
)
def test_where_is_one_repeatable_expression_on_one_row(where, cause):
    with pytest.raises(InputError, match=cause):
        read_cohort(patients(age_years=[60.5]), where=where)


def test_usual_sql_works_in_where():
    where = """
        "Site" IN ('C18', 'C19') AND site LIKE 'C%' AND left(site, 1) = 'C' -- bowel
        AND diagnosis_date + INTERVAL 1 YEAR BETWEEN '2001-01-01' AND DATE '2005-01-01'
        AND extract(year FROM diagnosis_date) = 2001 AND substring(site, 2)::INT % 2 = 0
        AND CASE WHEN site IS NULL THEN false ELSE site SIMILAR TO 'C.*' AND site NOT ILIKE 'x' END
        AND coalesce(try_cast(site AS DOUBLE), 0) = 0 AND site[1:1] = 'C' AND site IN ['C18']
    """
    assert read_cohort(patients(Site=["C18", "C19", "C50"]), where=where).rows.to_list() == [1]


def test_ids_are_numbers_in_where_unless_that_would_join_two_patients(read):
    assert read(CLEAN, where="id <= 2").frame.height == 2
    assert read_cohort(patients(id=["7", "007"])).frame.height == 2


def test_derive_may_not_go_round_in_a_circle():
    with pytest.raises(InputError, match="a -> b -> a"):
        read_cohort(patients(status=[1]), derive={"a": "b + 1", "b": "a + 1"})


def test_a_given_population_hazard_is_never_left_running_past_a_censored_exit():
    hazard = {"time_years": [2.0, 8.0], "status": [1, 1], "pop_rate": [0.1, 0.1]}
    hazard["pop_cumhaz"] = [0.2, 0.8]
    assert read_cohort(hazard).frame["pop_cumhaz"].to_list() == [0.2, 0.8]
    with pytest.raises(InputError, match="cannot be cut"):
        read_cohort(hazard, max_follow_up=5)
    assert "pop_cumhaz" not in read_cohort(patients(**hazard), max_follow_up=5).frame.columns


def test_labels_and_measurements_that_would_split_silently_are_pointed_out():
    frame = patients(site=["colon"] * 39 + ["Colon."], size=[*map(str, range(39)), "large"])
    names = {each.name for each in read_cohort(frame).diagnostics if each.severity == "warning"}
    assert names == {"similar_labels", "text_among_numbers"}


@pytest.mark.slow
def test_the_version_follows_the_content_not_the_file(project):
    project.settings('[cohorts.c]\npath = "patients.csv"\nwhere = "stage <> \'unknown\'"')
    project.write("patients.csv", CLEAN)
    assert project.refresh() == ["cohorts.c"]
    project.write("patients.csv", "\n".join([HEADER, *CLEAN.splitlines()[:0:-1]]))
    assert project.refresh() == []
    project.write("patients.csv", CLEAN.replace("400", "401"))
    assert project.refresh() == ["cohorts.c"]
    first = project.query("SELECT cohort, reason, n, remaining FROM exclusions WHERE step = 1")
    assert first.rows() == [("c", "left out by where", 1, 2)]


def test_the_finnish_stata_cohort_has_its_documented_totals(shared_data):
    frame = read_cohort(shared_data / "counts/raw/stata/colon.dta").frame
    assert dict(frame["sex"].value_counts().rows()) == {"male": 5455, "female": 7753}
    assert (frame["status"] == 1).sum() == 7186 + 2062


@pytest.mark.slow
def test_the_simulated_stata_cohort_equals_its_tidy_copy(shared_data):
    raw = read_cohort(
        shared_data / "counts/raw/stata/colonsim.dta",
        columns={"time_years": "t"},
        date_origin="1960-01-01",
        derive={"deprivation": "6 - dep"},
        most_deprived=1,
    )
    tidy = read_cohort(shared_data / "survival/england_colon.csv", most_deprived=5)
    for column in ("sex", "diagnosis_date", "status", "deprivation", "stage"):
        assert in_file_order(raw, column) == in_file_order(tidy, column)
    for column in ("age_years", "time_years"):
        assert in_file_order(raw, column) == pytest.approx(in_file_order(tidy, column), abs=6e-5)
    assert "most_deprived" not in repr(raw)
    assert "most_deprived is 5, but" in repr(tidy)
