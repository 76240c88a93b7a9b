import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lifeledger import InputError, read_counts, read_life_table
from lifeledger.inspection.files import inspect_file
from lifeledger.settings.stated_layout import column_index, column_letters

HUNGARIAN = """Halálozások és népesség;;;;
2019. év;;;;
;Férfi;;Nő;
Korcsoport;Halálozás;Népesség;Halálozás;Népesség
0-49 éves;3;1000;2;1100
50-79 éves;30;800;20;900
80 éves és idősebb;40;200;50;400
Forrás: KSH;;;;
"""
LAYOUT = {
    "figures": "B5:",
    "year": "cell A2",
    "sex": "row 3",
    "age": {"at": "column A", "pattern": "{} éves"},
    "measure": "row 4",
}
WORDS = {
    "sex_codes": {"male": "Férfi", "female": "Nő"},
    "recode": {
        "age": {"80 éves és idősebb": "80+"},
        "measure": {"Halálozás": "deaths", "Népesség": "population"},
    },
}


@pytest.fixture
def read(project):
    def reading(text=HUNGARIAN, **changes):
        return read_counts(project.write("c.csv", text), layout=LAYOUT | changes, **WORDS)

    return reading


def test_a_table_in_a_language_that_we_do_not_know(read):
    counts = read()
    assert counts.frame.rows() == [
        (2019, "female", 0, 49, 2, 1100),
        (2019, "female", 50, 79, 20, 900),
        (2019, "female", 80, None, 50, 400),
        (2019, "male", 0, 49, 3, 1000),
        (2019, "male", 50, 79, 30, 800),
        (2019, "male", 80, None, 40, 200),
    ]
    assert not [note for note in counts.diagnostics if note.severity == "warning"]


def test_a_list_of_layouts_reads_parts_with_constant_labels(read, project):
    common = {"year": 2019, "age": LAYOUT["age"]}
    parts = [
        {"figures": f"{column}5:{column}7", "sex": sex, "measure": measure, **common}
        for column, sex, measure in zip(
            "BCDE", ["male"] * 2 + ["female"] * 2, ["deaths", "population"] * 2, strict=True
        )
    ]
    recode = {"age": WORDS["recode"]["age"]}
    counts = read_counts(project.write("d.csv", HUNGARIAN), layout=parts, recode=recode)
    assert counts.frame.equals(read().frame)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"figures": "B5-E7"}, "is not a range"),
        ({"figures": "E7:B5"}, "runs backwards"),
        ({"figures": "H5:J7"}, "where there is no number. The cells run to E8"),
        ({"figures": ["B5:E7", "E7"]}, "overlap"),
        ({"sex": "colum B"}, "is not a place"),
        ({"sex": "row 90"}, "finds no sex in row 90 for the figure in B5"),
        ({"sex": None}, "does not say where the sex is"),
        ({"age": {"at": "column A", "pattern": "éves"}}, "A pattern needs"),
        ({"measure": "row 3"}, "Say which is deaths"),
        ({"groups": {"deaths": "row 3"}}, "cannot name a group"),
    ],
)
def test_a_wrong_layout_is_refused_with_its_place(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)


def test_a_label_that_fits_no_pattern_is_never_dropped(read):
    with pytest.raises(InputError, match=r'row 6: age cannot be read \("50-79 év"\)'):
        read(HUNGARIAN.replace("50-79 éves", "50-79 év"))


def test_numbers_just_outside_the_range_are_mentioned(read):
    said = [note.message for note in read(figures="B5:E6").diagnostics]
    assert any("row 7 has numbers too" in each for each in said)


@pytest.mark.parametrize("top", ["{}\nKor,D,P", "Tábla\n{},D,P"])
def test_a_caption_may_stand_above_a_header_or_in_its_corner(project, top):
    text = f"{top.format('Men')}\n0+,1,100\n{top.format('Women')}\n0+,2,200\n"
    layout = {"figures": ["B3:C3", "B6:C6"], "age": "column A", "sex": "caption A"}
    counts = read_counts(
        project.write("c.csv", text),
        layout=layout | {"year": 2019, "measure": "row 2"},
        recode={"measure": {"D": "deaths", "P": "population"}},
    )
    assert counts.frame["sex", "deaths"].rows() == [("female", 2), ("male", 1)]


def test_a_group_can_be_the_cause(project):
    text = "x,a,b,people\n0-49,1,2,100\n50+,3,4,50\n"
    common = {"year": 2019, "sex": "male", "age": "column A"}
    path = project.write("c.csv", text)
    counts = read_counts(
        deaths={"path": path, "layout": {"figures": "B2:C3", "groups": {"k": "row 1"}, **common}},
        population={"path": path, "layout": {"figures": "D2:D3", **common}},
        cause="k",
    )
    assert counts.frame.filter(cause="b")["deaths"].to_list() == [2, 4]
    assert counts.frame["population"].sum() == 150


def test_addresses_count_the_empty_rows_and_columns_of_a_workbook(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("C4", range(100))
        sheet.write_column("D4", [1e-4 * 1.09**age for age in range(100)])
    layout = {"figures": "D4:D", "age": "column C", "year": 2019, "sex": "male", "measure": "rate"}
    rates = read_life_table(path, layout=layout).frame.filter(sex="male", age=10)["rate"]
    assert rates[0] == pytest.approx(1e-4 * 1.09**10)


@settings(derandomize=True, max_examples=50)
@given(st.integers(0, 16_383))
def test_column_letters_and_numbers_agree(index):
    assert column_index(column_letters(index)) == index
    assert [column_letters(each) for each in (0, 25, 26, 16_383)] == ["A", "Z", "AA", "XFD"]


def ages_down(first, band, last, sexes):
    labels = [first, *(band.format(age, age + 4) for age in range(5, 85, 5)), last]
    rows = (f"{label},{n + 1},{2 * n + 1}" for n, label in enumerate(labels))
    return "\n".join(["Halottak,,", ",2019,", f",{sexes}", *rows, ""])


def test_inspect_drafts_a_layout_for_ages_in_unknown_words(project):
    path = project.write("c.csv", ages_down("0-4歳", "{}-{}歳", "85歳以上", "M,F"))
    found = inspect_file([path], "deaths", {"path": str(path)})
    assert not found.reading.problems
    assert found.reading.totals == [("deaths", 36, 171, 324, 495)]
    assert found.settings["recode"] == {"age": {"85歳以上": "85+"}}


def test_inspect_shows_the_corner_when_it_is_stuck_and_its_example_is_valid(project):
    path = project.write("c.csv", ages_down("0-4歳", "{}-{}歳", "85歳以上", "男,女"))
    found = inspect_file([path], "deaths", {"path": str(path)})
    assert found.corner.headings == ["row", "A", "B", "C"]
    assert found.corner.rows[3] == ["4", "0-4歳", "1", "1"]
    assert "sex_codes" in found.reading.problems
    coded = {"path": str(path), "sex_codes": {"male": "男", "female": "女"}}
    assert inspect_file([path], "deaths", coded).reading.totals == [("deaths", 36, 171, 324, 495)]
    example = tomllib.loads(found.corner.advice.split("'")[1])
    assert inspect_file([path], "deaths", {"path": str(path), **example}).reading.problems


@pytest.mark.parametrize("kind", [None, "cohort"])
def test_inspect_never_shows_patients(project, kind):
    rows = "".join(f"{n},Kovács {n},{n % 2},{50 + n}\n" for n in range(30))
    path = project.write("p.csv", f"sorszám,név,nem,kor\n{rows}")
    try:
        said = repr(inspect_file([path], kind, {"path": str(path)}))
    except InputError as error:
        said = str(error)
    assert "Kovács" not in said
