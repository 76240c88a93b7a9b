"""What a table says it is, and what its figures show it to be."""

import math

import pytest

from lifeledger import InputError, read_counts, read_life_table
from lifeledger.inspection.files import inspect_file

AGES = [f"{age}-{age + 4}" for age in range(0, 85, 5)] + ["85+"]
MEN = [1000 + 37 * (n * n % 11) for n in range(18)]
WOMEN = [1100 + 29 * (n * n % 7) for n in range(18)]
BOTH = [a + b for a, b in zip(MEN, WOMEN, strict=True)]


def inspected(project, text, kind="population", **settings):
    path = project.write("c.csv", text)
    return inspect_file([path], kind, {"path": str(path), **settings})


def totals(found):
    assert not found.reading.problems
    return found.reading.totals[0][2:4]


def warnings(diagnostics):
    return [note.name for note in diagnostics if note.severity == "warning"]


def block(caption, figures):
    return f"{caption},\nage,2019\n" + "".join(
        f"{a},{n}\n" for a, n in zip(AGES, figures, strict=True)
    )


@pytest.mark.parametrize("place", range(3))
def test_a_block_that_sums_the_others_is_a_total_wherever_it_stands(project, place):
    blocks = [block("Males", MEN), block("Females", WOMEN)]
    blocks.insert(place, block("Kokku", BOTH))
    assert totals(inspected(project, "\n".join(blocks))) == (sum(MEN), sum(WOMEN))


def test_a_header_may_be_repeated_in_other_letters(project):
    text = block("Males", MEN) + block("Females", WOMEN).replace("age", "AGE")
    assert totals(inspected(project, text)) == (sum(MEN), sum(WOMEN))


def test_a_block_of_totals_may_be_rounded_and_spelt_in_its_own_way(project):
    rounded = block("Kokku", [round(n, -1) for n in BOTH]).replace("85+", "85 and over")
    text = "\n".join([block("Males", MEN), block("Females", WOMEN), f"{rounded}Total,1\n"])
    assert totals(inspected(project, text)) == (sum(MEN), sum(WOMEN))


def test_thousands_points_typed_into_a_workbook_are_not_taken_for_decimals(tmp_path):
    import xlsxwriter

    with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["year", "sex", "age", "deaths", "population"])
        sheet.write_row("A2", [2019, "male", "0+", "1.234", "98.500"])
    with pytest.raises(InputError, match="Say which is the decimal mark"):
        read_counts(path)
    assert read_counts(path, decimal=",").frame["deaths", "population"].row(0) == (1234, 98_500)


def test_the_advice_for_blocks_of_unknown_sex_works(project):
    text = "\n".join([block("Mehed", MEN), block("Naised", WOMEN), block("Kokku", BOTH)])
    assert 'columns = { sex = "block" }' in inspected(project, text).reading.problems
    codes = {"male": "Mehed", "female": "Naised"}
    found = inspected(project, text, columns={"sex": "block"}, sex_codes=codes)
    assert totals(found) == (sum(MEN), sum(WOMEN))


def test_a_sex_or_an_age_in_unknown_words_that_sums_the_rest_is_a_total(project):
    rows = [
        f"2019,{sex},{age},{n}\n"
        for sex, figures in (("male", MEN), ("female", WOMEN), ("Kokku", BOTH))
        for age, n in zip([*AGES, "Kõik"], [*figures, sum(figures)], strict=True)
    ]
    found = inspected(project, "year,sex,age,population\n" + "".join(rows))
    assert totals(found) == (sum(MEN), sum(WOMEN))


def regions(deaths_of_third):
    return "year,sex,age,region,deaths,population\n" + "".join(
        f"2019,male,{age},{region},{deaths},{n}\n"
        for region, deaths, figures in (
            ("A", 1, MEN),
            ("B", 2, WOMEN),
            ("C", deaths_of_third, BOTH),
        )
        for age, n in zip(AGES, figures, strict=True)
    )


def test_a_region_is_the_total_of_two_only_if_it_is_in_both_measures(project):
    assert set(read_counts(project.write("a.csv", regions(3))).frame["region"]) == {"A", "B"}
    counts = read_counts(project.write("b.csv", regions(7)))
    assert set(counts.frame["region"]) == {"A", "B", "C"}
    assert "subtotals" in warnings(counts.diagnostics)


def test_repeats_that_differ_are_never_to_be_deleted(project):
    text = "year,sex,age,population\n2019,male,0+,5\n2019,male,0+,{}\n"
    assert "delete the repeats" in inspected(project, text.format(5)).reading.problems
    assert "delete" not in inspected(project, text.format(6)).reading.problems.lower()


@pytest.mark.parametrize("label", ["", "teadmata"])
def test_rows_with_counts_are_never_to_be_dropped(project, label):
    rows = "".join(f"2019,male,{a},{n}\n" for a, n in zip([*AGES, label], [*MEN, 9], strict=True))
    text = f"year,sex,age,population\n{rows}"
    refusal = inspected(project, text).reading.problems
    assert "drop" not in refusal
    assert '"unknown"' in refusal
    found = inspected(project, text, recode={"age": {label: "unknown"}})
    assert warnings(found.reading.diagnostics) == ["age_not_stated"]


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("Décès par âge atteint dans l'année", "reached in the year"),
        ("Overledenen; leeftijd op 31 december", "reached in the year"),
        ("Deaths by year of birth", "years of birth"),
    ],
)
def test_counts_on_other_definitions_are_refused_by_name(project, title, message):
    text = block(f"{title},\nMales", MEN)
    assert message in inspected(project, text, "deaths").reading.problems
    usual = {"age_definition": "last_birthday", "year_definition": "calendar"}
    assert totals(inspected(project, text, "deaths", **usual)) == (sum(MEN), 0)


@pytest.mark.parametrize(
    ("heading", "title", "settings"),
    [
        ("n", "Live births", {"multiply": {"deaths": 1000}}),
        ("xyz", "Live births", {"columns": {"deaths": "xyz"}}),
        ("Marriages", "Table 1", {"columns": {"deaths": "Marriages"}}),
        ("Population", "Table 1", {"columns": {"deaths": "Population"}}),
        ("n", "Lebendgeborene nach Alter", {}),
        ("n", "Décès pour 100 000 habitants", {}),
    ],
)
def test_a_table_of_something_else_is_noticed_however_it_is_named(
    project, heading, title, settings
):
    text = f"{title}\nyear,sex,age,{heading}\n2019,male,0-49,5\n2019,male,50+,7\n"
    found = inspected(project, text, "deaths", **settings)
    assert "not_counts" in warnings(found.reading.diagnostics)


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Bevölkerung in 1 000", ["population_in_thousands"]),
        ("Población (miles de personas)", ["population_in_thousands"]),
        ("Population, and men per 1,000 women", []),
    ],
)
def test_thousands_are_noticed_in_other_languages(project, title, expected):
    text = f'"{title}"\nyear,sex,age,n\n2019,male,0-49,5\n2019,male,50+,7\n'
    assert warnings(inspected(project, text).reading.diagnostics) == expected


def hazard(age, year):
    return 1e-4 * math.exp(0.09 * age - 0.01 * (year - 2000))


def test_a_table_by_year_of_birth_is_filed_by_calendar_year(project):
    rows = (
        f"{born},male,{age},{hazard(age, born + age)}\n"
        for born in range(1930, 1952)
        for age in range(60, 80)
    )
    path = project.write("t.csv", "Kohortensterbetafel\nyear,sex,age,rate\n" + "".join(rows))
    frame = read_life_table(path).frame.filter(sex="male", age=70)
    assert dict(frame["year", "rate"].rows()) == pytest.approx(
        {year: hazard(70, year) for year in (2009, 2010, 2011)}
    )


def titled(project, title, year="year"):
    rows = "".join(f"1950,male,{age},{hazard(age, 2000)}\n" for age in range(100))
    return project.write("t.csv", f"{title}\n{year},sex,age,rate\n{rows}")


@pytest.mark.parametrize(
    "title", ["Sterbetafel für den Geburtsjahrgang 1950", "2020-based cohort mortality rates"]
)
def test_a_title_can_say_that_a_column_of_years_is_of_births(project, title):
    with pytest.raises(InputError, match="age 60 of those born in 1950 is in 2010"):
        read_life_table(titled(project, title))


@pytest.mark.parametrize(
    "title", ["Life expectancy of those born in 1950", "A hypothetical cohort at the rates of 1950"]
)
def test_a_period_table_may_speak_of_births_and_cohorts(project, title):
    assert set(read_life_table(titled(project, title)).frame["year"]) == {1950}


def test_a_column_of_years_of_birth_is_named_and_then_read_as_such(project):
    path = titled(project, "Table 1", year="Year of birth")
    with pytest.raises(InputError, match='year = "Year of birth"'):
        read_life_table(path)
    assert "born in 1950 is in 2010" in inspect_file([path], None, {"path": ""}).reading.problems


@pytest.mark.parametrize("title", ["Alder ultimo året", "Edad al final del año"])
def test_the_age_at_the_end_of_the_year_is_the_age_reached(project, title):
    rates = read_life_table(titled(project, title)).frame.filter(sex="male")["rate"]
    assert rates[60] == pytest.approx(hazard(60.5, 2000), rel=0.002)


def test_rates_by_age_reached_become_those_at_the_middle_of_each_year_of_age(project):
    rows = "".join(f"2000,male,{age},{hazard(age, 2000)}\n" for age in range(100))
    path = project.write("t.csv", f"year,sex,age reached in the year,rate\n{rows}")
    rates = read_life_table(path).frame.filter(sex="male")["rate"]
    assert rates[2:100].to_list() == pytest.approx(
        [hazard(a + 0.5, 2000) for a in range(2, 100)], rel=0.004
    )
