import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.headings import facets
from lifeledger.readers.labels import deprivation_level, is_total, parse_sex, parse_years
from lifeledger.readers.problems import Problems
from lifeledger.readers.table import Table


def sexes(labels, codes=None):
    problems = Problems()
    parsed = parse_sex(Table.of_frame(pl.DataFrame({"s": labels})).frame, "s", codes, problems)
    problems.raise_if_any()
    return parsed.to_list()


@pytest.mark.parametrize(
    "labels",
    [
        ["M", "F"],
        ["men", "WOMEN"],
        [1, 2],
        [1.0, 2.0],
        ["H", "F"],
        ["H", "M"],
        ["männlich", "weiblich"],
        ["män", "kvinnor"],
        ["1 - Male", "2 - Female"],
    ],
)
def test_spellings_of_sex(labels):
    assert sexes(labels) == ["male", "female"]


@pytest.mark.parametrize("labels", [[0, 1], [1, 1], [True, False]])
def test_a_binary_sex_needs_its_codes(labels):
    with pytest.raises(InputError, match="sex_codes"):
        sexes(labels)


def test_given_codes_win_over_the_custom():
    assert sexes([1, 2], {"male": "2", "female": "1"}) == ["female", "male"]


def test_a_label_that_only_mentions_a_sex_is_refused():
    with pytest.raises(InputError, match="row 2"):
        sexes(["male", "not male"])


@pytest.mark.parametrize(
    ("label", "years"),
    [
        ("2021 (provisional)", (2021, 2021)),
        ("mid-2018", (2018, 2018)),
        ("2,018", (2018, 2018)),
        ("1999-01", (1999, 2001)),
        ("2018\u20132020", (2018, 2020)),
        ("2018-03", None),
        ("18", None),
    ],
)
def test_years(label, years):
    assert parse_years(label) == years


def test_deprivation_labels():
    labels = ["1 most deprived", "Q3", "Decile 10 (least deprived 10%)", "2.0", "1-2", "poor", "-9"]
    assert [deprivation_level(label) for label in labels] == [1, 3, 10, 2, None, None, None]
    labels = ["quintile3", "imd_q2", "SIMDdecile10", "1st", "Smithson3"]
    assert [deprivation_level(label) for label in labels] == [3, 2, 10, 1, None]


def test_a_place_that_starts_like_a_total_is_none():
    assert is_total("All Ages") and not is_total("Allerdale") and not is_total("All other causes")


@pytest.mark.parametrize(
    ("heading", "said"),
    [
        ("PopMale", {"measure": "population", "sex": "male"}),
        ("female_deaths", {"measure": "deaths", "sex": "female"}),
        ("m_0_4", {"sex": "male", "age": "0_4"}),
        ("population_2011", {"measure": "population", "year": "2011"}),
        ("Rank of income", {}),
        ("Lx", {}),
    ],
)
def test_headings_say_what_their_figures_are(heading, said):
    assert facets(heading) == said


@given(st.text(min_size=1) | st.text("0129-./ Emf_", min_size=1, max_size=10))
def test_any_text_gives_a_possible_label_or_none(text):
    years, level = parse_years(text), deprivation_level(text)
    assert years is None or 1600 <= years[0] <= years[1] <= years[0] + 30
    assert level is None or 0 <= level < 1000
    assert set(facets(text)) <= {"sex", "age", "year", "measure", "total"}
