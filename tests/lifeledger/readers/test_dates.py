from datetime import date, datetime
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifeledger.readers.dates import AmbiguousDates, DateSpelling, parse_dates

DAYS = st.lists(st.dates(date(1880, 1, 1), date(2099, 12, 31)), min_size=1, max_size=8)


def read(values, **spelling):
    return parse_dates(pl.Series(values), DateSpelling(**spelling)).earliest.to_list()


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y年%m月%d日", "%d%b%Y", "%d-%b-%Y"),
        *("%d %B %Y", "%B %d, %Y", "%A, %d %B %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT23:30:00-05:00"),
        *("%d%b%Y:13:45:00", "%b %d %Y 1:05 PM", " '%Y-%m-%d "),
    ],
)
@given(DAYS)
def test_a_spelling_with_one_reading_needs_no_setting(pattern, days):
    assert read([day.strftime(pattern) for day in days]) == days


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "order"),
    [("%d/%m/%Y", "dmy"), ("%m/%d/%Y", "mdy"), ("%d. %m. %Y", "dmy"), ("%m%d%Y", "mdy")],
)
@given(DAYS)
def test_day_and_month_are_read_rightly_or_refused_but_never_swapped(pattern, order, days):
    texts = [day.strftime(pattern) for day in days]
    assert read(texts, order=order) == days
    try:
        assert read(texts) == days
    except AmbiguousDates as refusal:
        assert "date_order" in str(refusal)


@given(DAYS, st.sampled_from([date(1960, 1, 1), date(1970, 1, 1), date(1899, 12, 30)]))
def test_day_counts_are_counted_from_the_origin(days, origin):
    counts = [(day - origin).days for day in days]
    for values in (counts, [float(n) for n in counts], [str(n) for n in counts]):
        assert read(values, origin=origin) == days


@given(st.lists(st.dates(date(1925, 1, 1), date(2024, 12, 31)), min_size=1, max_size=8))
def test_two_digit_years_fall_in_the_century_that_ends_at_latest_year(days):
    for pattern, order in (("%d/%m/%y", "dmy"), ("%y-%m-%d", "ymd"), ("%y%m%d", "ymd")):
        assert read([d.strftime(pattern) for d in days], order=order, latest_year=2024) == days


@given(
    st.lists(st.text() | st.text("0123456789/-.: TxMar?", max_size=12), min_size=1, max_size=5),
    st.sampled_from([{}, {"order": "dmy", "latest_year": 2020, "origin": date(1960, 1, 1)}]),
)
def test_any_text_gives_dates_or_asks_for_a_setting(texts, spelling):
    try:
        dates = parse_dates(pl.Series(texts), DateSpelling(**spelling))
    except AmbiguousDates as refusal:
        assert not spelling, refusal
    else:
        assert len(dates.earliest) == len(texts)
        assert (dates.earliest <= dates.latest).all()


@pytest.mark.parametrize(
    ("values", "setting"),
    [
        (["01/02/2003", "04/05/2006"], "date_order"),
        (["13/02/2003", "02/13/2003"], "date_order"),
        (["13/02/03"], "date_order"),
        (["4-Mar-77"], "latest_year"),
        ([18718, 18687], "date_origin"),
        (["40634", "2011"], "date_origin"),
    ],
)
def test_a_second_reading_is_refused_by_naming_the_setting(values, setting):
    with pytest.raises(AmbiguousDates, match=setting):
        read(values)


def test_one_slip_does_not_prove_an_order():
    firsts = [f"{month:02}/01/{year}" for month in range(1, 13) for year in (2001, 2002, 2003)]
    with pytest.raises(AmbiguousDates):
        read([*firsts, "13/01/2002"])


def test_a_column_that_a_foreign_spreadsheet_half_converted_proves_no_order():
    with pytest.raises(AmbiguousDates):
        read(["25/03/2001", "2001-04-03 00:00:00", "14/07/2002"])


@pytest.mark.parametrize(
    "text", ["2000-02", "02/2000", "Feb 2000", "200002", "20000299", "2000-02-00", "2000-02-XX"]
)
def test_a_date_with_no_day_spans_its_month(text):
    dates = parse_dates(pl.Series([text]), DateSpelling())
    assert (dates.earliest[0], dates.latest[0]) == (date(2000, 2, 1), date(2000, 2, 29))


@pytest.mark.parametrize(
    "text", ["2001-02-29", "2001-13-01", "9999-12-31", "soon", "1-2", "x1/2/3"]
)
def test_what_is_no_date_is_null(text):
    assert read(["2001-03-25", text]) == [date(2001, 3, 25), None]


def test_months_in_other_languages():
    texts = ["4. März 1977", "1er févr. 1977", "4 de diciembre de 1977", "4 mei 1977"]
    assert [day.month for day in read(texts)] == [3, 2, 12, 5]


def test_a_time_keeps_its_local_date():
    late = datetime(2001, 12, 31, 23, 30, tzinfo=ZoneInfo("America/New_York"))
    assert read([late]) == [date(2001, 12, 31)]
