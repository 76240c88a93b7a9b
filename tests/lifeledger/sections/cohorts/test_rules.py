from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from lifeledger import InputError, read_cohort
from tests.lifeledger.readers.advice import advice  # noqa: F401

COLUMNS = ["id", "site", "diagnosis_date", "age_years", "time_days", "status", "basis"]
RULES = {
    "where": "site <> 'skin'",
    "ages": [15, 99],
    "closing_date": "2010-12-31",
    "death_certificate_only": "basis = 0",
    "autopsy_only": "basis = 8",
    "tumours": "first_per_site",
    "partial_dates": "exclude",
}


def register(*rows):
    return pl.DataFrame(rows, COLUMNS, orient="row").with_columns(sex=pl.lit("female"))


def excluded(cohort):
    return {reason: n for reason, n in cohort.exclusions.select("reason", "n").rows() if n}


def follow_up(cohort):
    """Days and status, by row of the input."""
    days = (cohort.frame["time_years"] * 365.25).round(6)
    return dict(zip(cohort.rows, zip(days, cohort.frame["status"], strict=True), strict=True))


def test_each_excluded_row_is_counted_once_under_its_first_reason():
    cohort = read_cohort(
        register(
            ("a", "colon", "2005-01-01", 15.0, 100, 1, 7),
            ("a", "colon", "2005-01-01", 15.0, 100, 1, 7),  # duplicate
            ("a", "colon", "2006-01-01", 16.0, 100, 1, 7),  # second in the colon
            ("a", "lung", "2006-01-01", 16.0, 100, 1, 7),
            ("b", "skin", "2005-01-01", 5.0, 100, 1, 0),  # where, before age and basis
            ("c", None, "2005-01-01", 50.0, 100, 1, 7),
            ("d", "colon", "2011-01-01", 50.0, 100, 1, 7),
            ("e", "colon", "2005-01-01", 14.99, 100, 1, 7),
            ("f", "colon", "2005-01-01", 100.0, 100, 1, 7),
            ("g", "colon", "2005-01-01", 99.99, 100, 0, 7),
            ("h", "colon", "2005-01-01", 50.0, None, 1, 0),  # its missing time does not matter
            ("i", "colon", "2005-01-01", 50.0, 0, 1, 8),
            ("j", "colon", "2005-01", 50.0, 100, 1, 7),
            ("k", "colon", "2005-01-01", 50.0, 100, None, 7),
            ("l", "colon", "2005-01-01", 50.0, -1, 1, 7),
            ("m", "colon", "2005-01-01", 50.0, 0, 1, 7),
        ),
        **RULES,
    )
    assert sorted(cohort.rows) == [1, 4, 10]
    assert cohort.exclusions.select("reason", "n", "remaining").rows() == [
        ("left out by where", 1, 15),
        ("where is neither true nor false", 1, 14),
        ("duplicate", 1, 13),
        ("diagnosed after the closing date", 1, 12),
        ("age outside the limits", 2, 10),
        ("not the first tumour", 1, 9),
        ("death certificate only", 1, 8),
        ("autopsy only", 1, 7),
        ("partial date", 1, 6),
        ("unknown vital status", 1, 5),
        ("negative follow-up", 1, 4),
        ("no follow-up time", 1, 3),
    ]
    (share,) = (each.value for each in cohort.diagnostics if each.name == "death_certificate_only")
    assert share == 1 / 9


ROWS = st.tuples(
    st.sampled_from(["a", "b", "c", None]),
    st.sampled_from(["colon", "lung", "skin"]),
    st.sampled_from(["2005-01-01", "2010-12-31", "2010-12", "2011-06-01"]),
    st.sampled_from([10.0, 50.0, 51.0]),
    st.sampled_from([-1, 0, 10, 5000]),
    st.sampled_from([0, 1, None]),
    st.sampled_from([0, 7, 7, 8]),
)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.lists(ROWS, max_size=25), st.randoms(use_true_random=False))
def test_every_row_is_accounted_for_whatever_the_order(rows, random):
    rows = [("z", "colon", "2005-01-01", 50.0, 100, 1, 7), *rows]
    cohort = read_cohort(register(*rows), **RULES)
    assert cohort.exclusions["n"].sum() + cohort.frame.height == len(rows)
    assert cohort.exclusions["remaining"][-1] == cohort.frame.height
    assert (cohort.frame["time_years"] > 0).all()

    shuffled = read_cohort(register(*random.sample(rows, len(rows))), **RULES)
    assert_frame_equal(shuffled.frame, cohort.frame, check_exact=True)
    assert_frame_equal(shuffled.exclusions, cohort.exclusions)


def test_a_death_on_the_closing_date_counts_and_one_a_day_later_does_not():
    frame = register(*((None, "x", "2010-12-01", 50.0, days, 1, 7) for days in (29, 30, 31)))
    expected = {1: (29, 1), 2: (30, 1), 3: (30, 0)}
    assert follow_up(read_cohort(frame, closing_date=date(2010, 12, 31))) == expected
    rounded = frame.with_columns(time_years=(pl.col("time_days") / 365.25 + 5e-7)).drop("time_days")
    cohort = read_cohort(rounded, closing_date=date(2010, 12, 31))
    assert [follow_up(cohort)[row][1] for row in (1, 2, 3)] == [1, 1, 0]


def test_a_death_at_max_follow_up_counts():
    frame = register(*((None, "x", "2000-01-01", 50.0, days, 1, 7) for days in (1461, 1462)))
    assert follow_up(read_cohort(frame, max_follow_up=4)) == {1: (1461, 1), 2: (1461, 0)}


def test_no_follow_up_can_become_one_day():
    frame = register(
        ("a", "x", "2005-01-01", 50.0, 0, 1, 7), ("b", "x", "2010-12-31", 50.0, 9, 1, 7)
    )
    cohort = read_cohort(frame, zero_follow_up="one_day", closing_date="2010-12-31")
    assert follow_up(cohort) == {1: (1, 1), 2: (1, 0)}


def test_leaving_out_a_first_tumour_does_not_make_the_second_first():
    frame = register(
        ("a", "lung", "2001-01-01", 50.0, 900, 1, 7),
        ("a", "colon", "2002-01-01", 51.0, 535, 1, 7),
        ("b", "colon", "2002-01-01", 51.0, 535, 1, 7),
        ("b", "colon", "2002-01-01", 51.0, 535, 1, 5),
    )
    kept = {
        tumours: sorted(read_cohort(frame, where="site = 'colon'", tumours=tumours).rows)
        for tumours in ("all", "first_per_site", "first")
    }
    assert kept == {"all": [2, 3, 4], "first_per_site": [2, 4], "first": [4]}


def test_spells_of_one_tumour_are_kept_until_follow_up_ends():
    frame = register(
        ("a", "x", "2001-01-01", 50.0, 1461, 0, 7), ("a", "x", "2001-01-01", 50.0, 3000, 1, 7)
    ).with_columns(entry_years=pl.Series([0.0, 4.0]))
    assert read_cohort(frame, tumours="first").frame.height == 2
    assert excluded(read_cohort(frame, max_follow_up=4)) == {"no follow-up after entry": 1}


def test_rows_are_duplicates_only_if_they_share_an_id():
    frame = register(*[("a", "x", "2001-01-01", 50.0, 10, 1, 7)] * 2)
    assert excluded(read_cohort(frame)) == {"duplicate": 1}
    assert excluded(read_cohort(frame, duplicates="keep")) == {}
    assert excluded(read_cohort(frame.drop("id"))) == {}


@pytest.mark.parametrize(
    ("diagnosis", "exit", "diagnosed", "days"),
    [
        ("2001-03", "2001-06-16", date(2001, 3, 16), 92),
        ("2001-03", "2001-03-09", date(2001, 3, 5), 4),
        ("2001-03-21", "2001-03", date(2001, 3, 21), 5),
        ("2001", "2003", date(2001, 7, 2), 730),
    ],
)
def test_a_partial_date_takes_the_middle_of_its_possible_days(diagnosis, exit, diagnosed, days):
    frame = register(("a", "x", diagnosis, 50.0, 0, 1, 7)).drop("time_days")
    cohort = read_cohort(frame.with_columns(exit_date=pl.lit(exit)), partial_dates="midpoint")
    row = cohort.frame.select("diagnosis_date", "time_years", "imputed_date").row(0)
    assert row == (diagnosed, days / 365.25, True)
    assert date.fromisoformat((exit + "-01-01")[:10]) <= diagnosed + timedelta(days)


def test_a_rule_set_gives_defaults_and_asks_for_what_it_cannot_know():
    frame = register(
        ("a", "colon", "2001-01-01", 89.9, 900, 1, 7),
        ("a", "colon", "2001-01-09", 89.9, 892, 1, 7),
        ("b", "colon", "2001-01-01", 90.0, 900, 1, 7),
    )
    with pytest.raises(InputError, match="death_certificate_only and autopsy_only"):
        read_cohort(frame, rules="nordcan")
    nordcan = {"rules": "nordcan", "death_certificate_only": "basis = 0", "autopsy_only": "false"}
    assert read_cohort(frame, **nordcan).rows.to_list() == [1]
    assert sorted(read_cohort(frame, **nordcan, ages=[0, 99]).rows) == [1, 3]


def test_a_cohort_with_nobody_left_says_why():
    with pytest.raises(InputError, match=r"age outside the limits \(1\)"):
        read_cohort(register(("a", "x", "2001-01-01", 9.0, 10, 1, 7)), ages=[15, 99])
