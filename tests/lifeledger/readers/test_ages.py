import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifeledger.readers.ages import OLDEST, parse_age, resolve_bands


def limits(*labels):
    bands = [parse_age(label) for label in labels]
    resolved = resolve_bands(bands)
    return [resolved[band] for band in bands]


@pytest.mark.parametrize(
    ("band", "labels"),
    [
        ((0, 0), ["<1", "< 1 year", "Under 1", "00 years", "Y_LT1", "unter 1 Jahr", "0.0"]),
        ((0, 0), ["Moins d'1 an", "Age 0", "Infant", "0E+00"]),
        ((1, 4), ["01-04", "1 to 4", "1\u20134 years", "Y1-4", "Aged 1 - 4", "[1,5)", "X1_4"]),
        ((1, 4), ["1 bis unter 5 Jahre", "De 1 a 4 años", "1 à 4 ans", "'1-4"]),
        ((1, 4), ["01-Apr", "4-Jan", "Apr-01", "2024-04-01 00:00:00", "04/01/2024", "45383"]),
        ((5, 9), ["05-Sep", "9-May", "05. Sep", "2019-05-09"]),
        ((10, 14), ["Oct-14", "14-Oct", "Okt 14", "2014-10-01 00:00:00", "10/14/2023"]),
        ((85, None), ["85+", "85 and over", "85 years and older", ">=85", "≥85", "Y_GE85", ">84"]),
        ((85, None), ["85 plus", "85 Jahre und älter", "85 ans ou plus", "85 y más", "85-999"]),
        ((85, None), ["85+ years [note 2]", "85 & over", "85-"]),
        ((15, 15), ["15", "015", "1.5E+01", "15 years", "Y15"]),
    ],
)
def test_age_labels(band, labels):
    assert {label: limits(label)[0] for label in labels} == dict.fromkeys(labels, band)


@pytest.mark.parametrize(
    "label", ["2018", "1.5", "9-5", "-1", "3 months", "<28 days", "old", "2024-03-17", "131", ""]
)
def test_what_is_no_age_is_not_guessed(label):
    assert parse_age(label) is None


def test_a_dash_runs_to_the_next_band():
    assert limits("0", "1-4", "5-", "10-", "15+") == [(0, 0), (1, 4), (5, 9), (10, 14), (15, None)]


def test_bare_numbers_start_bands_only_in_a_regular_pattern():
    assert limits("0", "1", "5", "10", "15") == [(0, 0), (1, 4), (5, 9), (10, 14), (15, None)]
    assert limits("0", "1", "2", "4") == [(0, 0), (1, 1), (2, 2), (4, 4)]


@given(
    st.integers(0, 110),
    st.integers(0, 20),
    st.sampled_from(["{}-{}", "{:02}-{:02}", "{} to {}", "Aged {} \u2013 {} years", "Y{}-{}"]),
)
def test_any_written_band_is_read_back(start, width, form):
    assert limits(form.format(start, start + width)) == [(start, start + width)]


@given(st.text() | st.text("0123456789-+<>=., /[)Eaprjn", max_size=12))
def test_any_text_gives_a_possible_band_or_none(text):
    band = parse_age(text)
    assert band is None or 0 <= band.start <= (OLDEST if band.end is None else band.end) <= OLDEST
