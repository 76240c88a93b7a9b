"""One small set of deaths, laid out in the ways that publishers lay them out."""

import datetime

import pytest
import xlsxwriter

from lifeledger import InputError, read_counts
from tests.lifeledger.readers.advice import advice  # noqa: F401

AGES = ["<1", "1-4", "5-9", "10+"]
DEATHS = {
    (2019, "female"): [3, 0, 1, 1200],
    (2019, "male"): [4, 2, 5, 1300],
    (2020, "female"): [6, 7, 8, 1400],
    (2020, "male"): [9, 10, 11, 1500],
}
EXPECTED = [count for counts in DEATHS.values() for count in counts]
LONG = [
    (*key, age, n) for key, counts in DEATHS.items() for age, n in zip(AGES, counts, strict=True)
]


def lines(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows) + "\n"


def by_age(*keys):
    return [(age, *(DEATHS[key][index] for key in keys)) for index, age in enumerate(AGES)]


@pytest.fixture
def read(project):
    people = [(year, sex, age, 50_000) for year, sex, age, _ in LONG]
    population = project.write("people.csv", lines(("year", "sex", "age", "population"), *people))

    def run(deaths, **settings):
        path = project.write("deaths.csv", deaths) if isinstance(deaths, str) else deaths
        return read_counts(**{"deaths": path, "population": population, **settings})

    return run


SEXES = ("male", "female")
LAYOUTS = {
    "ages across": lines(
        ("Year", "Sex", *AGES, "All ages"), *((*key, *n, sum(n)) for key, n in DEATHS.items())
    ),
    "ages as dates": lines(
        ("Year", "Sex", "0", "01-Apr", "05-Sep", "10+"), *((*key, *n) for key, n in DEATHS.items())
    ),
    "years across": lines(
        ("Sex", "Age group", 2020, 2019),
        *((sex, *row) for sex in SEXES for row in by_age((2020, sex), (2019, sex))),
    ),
    "sexes across": lines(
        ("Year", "Age", "Males", "Females"),
        *((y, *row) for y in (2019, 2020) for row in by_age((y, "male"), (y, "female"))),
    ),
    "sex and age in each heading": lines(
        ("year", *(f"{s}_{a}" for s in "mf" for a in ("0", "1_4", "5_9", "10_plus"))),
        *((y, *DEATHS[y, "male"], *DEATHS[y, "female"]) for y in (2019, 2020)),
    ),
    "years over sexes": lines(
        ("Deaths by age, published 2022",),
        ("", 2019, "", 2020, ""),
        ("Age", "Female", "Male", "Female", "Male"),
        *by_age(*DEATHS),
    ),
    "sexes over years": lines(
        ("Age", "Women", "", "Men", ""),
        ("", 2019, 2020, 2019, 2020),
        *by_age((2019, "female"), (2020, "female"), (2019, "male"), (2020, "male")),
    ),
    "stacked blocks": "\n".join(
        lines((f"Number of persons who died: {sex}s",), ("Age", 2019, 2020))
        + lines(*by_age((2019, sex), (2020, sex)))
        for sex in SEXES
    ),
    "sections": lines(("Sex", *AGES))
    + "".join(lines((y,), *((s, *DEATHS[y, s]) for s in SEXES)) for y in (2019, 2020)),
    "merged cells": lines(
        ("Year", "Sex", "Age", "Number"),
        *((y * (i % 8 == 0) or "", s * (i % 4 == 0), a, n) for i, (y, s, a, n) in enumerate(LONG)),
    ),
    "band starts": lines(
        ("year", "sex", "age", "deaths"),
        *((y, s, (0, 1, 5, 10)[AGES.index(a)], n) for y, s, a, n in LONG),
    ),
    "eurostat": "unit,sex,age,geo\\TIME_PERIOD\t2019 \t2020 \n"
    + "".join(
        f"NR,{sex[0].upper()},{code},SE\t{a} \t{b} p\n"
        for sex in SEXES
        for code, (_, a, b) in zip(
            ("Y_LT1", "Y1-4", "Y5-9", "Y_GE10"), by_age((2019, sex), (2020, sex)), strict=True
        )
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_needs_no_settings(read, layout):
    counts = read(LAYOUTS[layout])
    assert counts.frame["deaths"].to_list() == EXPECTED
    assert counts.frame["age_end"].to_list()[:4] == [0, 4, 9, None]
    assert {note.severity for note in counts.diagnostics} <= {"ok"}


def test_a_column_of_ages_with_an_unreadable_heading_is_not_passed_over(read):
    text = LAYOUTS["ages across"].replace("<1", "babies")
    with pytest.raises(InputError, match=r'age cannot be read \("babies"\)'):
        read(text)
    assert read(text, recode={"age": {"babies": "0"}}).frame["deaths"].to_list() == EXPECTED


def test_a_sheet_for_each_sex_with_ages_that_became_dates(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"default_date_format": "d-mmm"}) as book:
        book.add_worksheet("Contents").write(0, 0, "About these figures")
        for sex in SEXES:
            sheet = book.add_worksheet(f"{sex}s")
            sheet.write_row(0, 0, ["Number of persons"])
            sheet.write_row(
                2, 0, ["Year", 0, datetime.date(2024, 1, 4), datetime.date(2024, 9, 5), "10+"]
            )
            for row, year in enumerate((2019, 2020), 3):
                sheet.write_row(row, 0, [year, *DEATHS[year, sex]])
    assert read(tmp_path / "book.xlsx").frame["deaths"].to_list() == EXPECTED


def test_a_file_for_each_year_gives_its_year_only_when_asked(read, project):
    for year in (2019, 2020):
        rows = by_age((year, "male"), (year, "female"))
        project.write(f"dead_{year}.csv", lines(("age", "men", "women"), *rows))
    with pytest.raises(InputError, match="from_file_name"):
        read(project.folder / "dead_*.csv")
    source = {"path": project.folder / "dead_*.csv", "from_file_name": "year"}
    assert read(source).frame["deaths"].to_list() == EXPECTED


def test_causes_are_summed_without_their_total_and_the_population_counted_once(project):
    shares = {"cancer": 1, "other": 2, "Unknown": 1, "All causes": 4}
    rows = [(*key, cause, n * share, 90_000) for *key, n in LONG for cause, share in shares.items()]
    path = project.write("c.csv", lines(("year", "sex", "age", "cause", "deaths", "pop"), *rows))
    with pytest.raises(InputError, match=r'sum_over = \["cause"\]'):
        read_counts(path)
    frame = read_counts(path, sum_over="cause").frame
    assert frame["deaths", "population"].rows() == [(4 * n, 90_000) for n in EXPECTED]


def test_regions_across_the_top_can_be_merged_by_recoding(project):
    def regions(name, figure):
        rows = ((*key, figure(n), 1, 2) for *key, n in LONG)
        return project.write(name, lines(("year", "sex", "age", "North", "South", "Isle"), *rows))

    files = {"deaths": regions("d.csv", int), "population": regions("p.csv", lambda n: 90_000)}
    frame = read_counts(**files, across="region", recode={"region": {"Isle": "North"}}).frame
    assert frame.filter(region="North")["deaths"].to_list() == [n + 2 for n in EXPECTED]
    assert frame.filter(region="South")["deaths"].to_list() == [1] * len(EXPECTED)


def test_rows_without_deaths_may_be_absent_if_the_settings_say_so(read):
    text = lines(("year", "sex", "age", "deaths"), *(row for row in LONG if row[-1]))
    with pytest.raises(InputError, match="absent_is_zero"):
        read(text)
    assert read(text, absent_is_zero=True).frame["deaths"].to_list() == EXPECTED


def test_different_bands_are_summed_into_those_in_common(read, project):
    bands = {"0-1": 10, "2-4": 20, "5": 30, "6-9": 40, "10-49": 50_000, "50+": 60_000}
    rows = [(*key, age, n) for key in DEATHS for age, n in bands.items()]
    population = project.write("p.csv", lines(("year", "sex", "age", "pop"), *rows))
    frame = read(LAYOUTS["ages across"], population=population).frame
    assert frame.drop("year", "sex").rows()[:3] == [
        (0, 4, 3, 30),
        (5, 9, 1, 70),
        (10, None, 1200, 110_000),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("counted_at", "means"), [("1_january", [25_000, 50_000]), ("31_december", [15_000, 25_000])]
)
def test_populations_at_the_turn_of_the_year_are_averaged(read, project, counted_at, means):
    sizes = {2018: 10_000, 2019: 20_000, 2020: 30_000, 2021: 70_000}
    rows = [(year, sex, *[n] * 4) for year, n in sizes.items() for sex in SEXES]
    population = project.write("p.csv", lines(("year", "sex", *AGES), *rows))
    frame = read(LAYOUTS["ages across"], population=population, population_at=counted_at).frame
    assert frame["population"].unique(maintain_order=True).to_list() == means


def test_labels_that_the_two_files_do_not_share_are_refused(read, project):
    def regions(name, *labels):
        rows = ((*row, label) for row in LONG for label in labels)
        return project.write(name, lines(("year", "sex", "age", "count", "region"), *rows))

    with pytest.raises(InputError, match=r'(?s)"Abroad" has deaths.*"Isle" has population'):
        read(regions("d.csv", "North", "Abroad"), population=regions("p.csv", "North", "Isle"))


def test_a_file_titled_as_the_other_measure_is_refused(read):
    with pytest.raises(InputError, match="it holds populations, and no deaths"):
        read("Mid-year population\n" + LAYOUTS["ages across"])


def test_a_block_takes_its_label_from_the_caption_over_it(project):
    text = lines(
        ("year", "sex", "age", "North", "", "South", ""),
        ("", "", "", "deaths", "population", "deaths", "population"),
        *((*row, 90_000, 1, 80_000) for row in LONG),
    )
    frame = read_counts(project.write("c.csv", text), columns={"region": "block"}).frame
    assert frame.filter(region="North")["deaths"].to_list() == EXPECTED
    assert set(frame.filter(region="South")["population"]) == {80_000}
