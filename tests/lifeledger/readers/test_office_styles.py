"""Invented figures in the house styles of statistical offices, as `inspect` meets them."""

import math

import pytest

from lifeledger import read_cohort, read_counts
from lifeledger.inspection.files import inspect_file

SEXES = ("Males", "Females")
AGES = ("0", "1-4", "5-9", "10+")
DEATHS = dict(zip(SEXES, ([4, 2, 5, 1300], [3, 0, 1, 1200]), strict=True))


def lines(*rows):
    return "".join(";".join(map(str, row)) + "\n" for row in rows)


def long(sexes=SEXES, ages=AGES):
    """Sex, age and deaths, under other labels."""
    return [
        (sex, age, count)
        for sex, counts in zip(sexes, DEATHS.values(), strict=True)
        for age, count in zip(ages, counts, strict=True)
    ]


def tidy(rows, measure="deaths"):
    return lines(("year", "sex", "age", measure), *((2020, *row) for row in rows))


BY_AGE = list(zip(AGES, *DEATHS.values(), strict=True))
WORDED = ("under 1 year", "1 to 4 years", "5 to 9 years", "10 years and over")
STYLES = {
    "labels under blank headings, and a footer of dates": lines(
        ("Gestorbene",),
        ("", "", 2020),
        *long(("männlich", "weiblich")),
        ("Latest update:",),
        ("20230222 08:00",),
    ),
    "a subject before each label, a status of flags, and rates among the rows": lines(
        ("REF_DATE", "Sex", "Age at time of death", "Characteristics", "VALUE", "STATUS"),
        *(
            (2020, sex, f"Age at time of death, {age}", kind, count, "")
            for sex, age, count in long(ages=WORDED)
            for kind in ("Number of deaths", "Mortality rate per 1,000 population")
        ),
    ),
    "a code before each label": lines(
        ("TIME_PERIOD: Time Period", "SEX: Sex", "AGE: Age", "OBS_VALUE"),
        *((2020, *row) for row in long(("1: Males", "2: Females"), [f"A1: {a}" for a in AGES])),
    ),
    "figures headed Total": lines(
        ("Sexo", "Edad", "Periodo", "Total"), *((sex, age, 2020, n) for sex, age, n in long())
    ),
    "bands that stop short of their second number": tidy(long(ages=("0-1", "1-5", "5-10", "10+"))),
    "subtotals of age": tidy([*long(), ("Males", "0-9", 11), ("Females", "0-9", 4)]),
    "sexes that head their ages": lines(
        ("Deaths, 2020",),
        ("Age and sex", "Number"),
        *(r for s, n in DEATHS.items() for r in [(s, sum(n)), *zip(AGES, n, strict=True)]),
    ),
    "three tiers of headings": lines(
        ("Age", 2020, "", "", ""),
        ("", "Males", "", "Females", ""),
        ("", "Deaths", "Population", "Deaths", "Population"),
        *((age, men, 90_000, women, 90_000) for age, men, women in BY_AGE),
    ),
    "numbers beside rates": lines(
        ("Deaths and death rates, 2020",),
        ("", "Number", "", "Rate per 1,000", ""),
        ("Age", *SEXES, *SEXES),
        *((*row, 1.5, 1.5) for row in BY_AGE),
    ),
    "panels of unequal length": lines(
        ("Deaths 2020",),
        ("Age", *SEXES, "Age", *SEXES),
        (*BY_AGE[0], *BY_AGE[3]),
        *((*row, "", "", "") for row in BY_AGE[1:3]),
    ),
    "a total in the first column": lines(
        ("Décès en 2020",),
        ("Génération", "Âge révolu", "Nombre d'hommes", "Nombre de femmes"),
        *((2020, *row) for row in BY_AGE),
        ("Total", "", 1311, 1204),
    ),
    "headings as R mends them": lines(
        ("year", "sex", "X.1", "X1.4", "X5.9", "X10."), *((2020, s, *n) for s, n in DEATHS.items())
    ),
    "flags in a column of their own": lines(
        ("Year", "Sex", "Age", "Deaths", ""), *((2020, *row, "p") for row in long())
    ),
    "a column for each quintile": lines(
        ("Year", "Sex", "Age", "Quintile 1", "Quintile 2", "Quintile 3"),
        *((2020, *row, 0, 0) for row in long()),
    ),
}


@pytest.fixture
def inspect(project):
    def run(text, kind=None, **settings):
        path = project.write("file.csv", text)
        return inspect_file([path], kind, {"path": str(path), **settings})

    return run


def warnings(diagnostics):
    return [note.name for note in diagnostics if note.severity == "warning"]


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
def test_a_house_style_gives_its_totals(inspect, style):
    reading = inspect(STYLES[style]).reading
    assert (reading.problems, warnings(reading.diagnostics)) == ("", [])
    assert reading.totals[0][2:4] == (1311, 1204)
    assert reading.facts["Ages"] == "0, 1-4, 5-9 and 10+"


def test_an_unnamed_open_band_starts_after_each_countrys_last_figure(inspect):
    figures = {"AT": (5, 4, 3, 90), "AL": (5, 4, ":", 70)}
    rows = [
        (f"NR,M,{age},{country}", count)
        for country, counts in figures.items()
        for age, count in zip(("Y_LT1", "Y1", "Y2", "Y_OPEN"), counts, strict=True)
    ]
    text = lines(("unit,sex,age,geo\\TIME_PERIOD", 2020), *rows).replace(";", "\t")
    ages = [inspect(text, "deaths", keep={"geo": each}).reading.facts["Ages"] for each in figures]
    assert ages == ["0, 1, 2 and 3+", "0, 1 and 2+"]


def test_a_band_that_is_not_the_sum_of_its_parts_is_an_overlap(inspect):
    found = inspect(tidy([*long(), ("Males", "0-9", 500)]))
    assert "ages overlap" in found.reading.problems


def test_one_of_a_family_of_headings_is_not_passed_over(inspect):
    text = lines(("year", "sex", "P0_4", "P5_9", "P10", "P_UNK"), (2020, "m", 1, 2, 3, 4))
    assert '"P10" and "P_UNK"' in inspect(text, "population").reading.problems


def test_a_total_read_in_place_of_its_parts_is_warned_of(inspect):
    rows = ((2020, sex, age, count, 0, count) for sex, age, count in long())
    text = lines(("Year", "Sex", "Age", "North", "South", "Total"), *rows)
    assert warnings(inspect(text).reading.diagnostics) == ["figures_not_read"]
    assert inspect(text, across="region").reading.facts["Region"] == "North and South"


def test_numbered_age_groups_are_not_taken_for_ages(inspect):
    text = tidy(("m", group, round(math.exp(group / 2.5))) for group in range(1, 19))
    assert "numbers of age groups" in inspect(text).reading.problems
    bands = {str(group): str(5 * group - 5) for group in range(1, 19)}
    assert inspect(text, recode={"age": bands}).reading.facts["Ages"].endswith("85+")


def test_populations_dated_at_the_turn_of_the_year_are_warned_of(inspect):
    text = tidy(long(), "population").replace("2020", "31.12.2020")
    assert warnings(inspect(text).reading.diagnostics) == ["population_at"]
    assert warnings(inspect(text, population_at="31_december").reading.diagnostics) == []


def test_deaths_of_a_period_over_one_years_population_are_warned_of(project):
    people = tidy(((sex, age, 90_000) for sex, age, _ in long()), "population")
    counts = read_counts(
        deaths=project.write("d.csv", tidy(long()).replace("2020", "2019-2021")),
        population=project.write("p.csv", people),
    )
    assert warnings(counts.diagnostics) == ["periods_differ"]


def test_the_mark_for_empty_covers_its_usual_spellings(inspect):
    text = tidy(long()).replace(";0\n", ";NA\n")
    assert 'marks = { "" = 0 }' in inspect(text).reading.problems
    assert inspect(text, marks={"": 0}).reading.problems == ""


def life_table(measure, figure, ages=range(100), sexes=(("male", 1.2), ("female", 0.8))):
    rows = (
        (sex, age, figure(level * (2e-4 + 3e-5 * math.exp(age / 11))))
        for sex, level in sexes
        for age in ages
    )
    return tidy(rows, measure)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        (life_table("prob", lambda rate: rate), "probabilities of dying"),
        (life_table("qx", lambda rate: 1 - rate), "probabilities of surviving"),
        (life_table("px", lambda rate: round(1e6 * (1 - rate))), '"per_1000000"'),
        (life_table("rate", lambda rate: rate * 1000, range(20)), "too high"),
        (life_table("rate", lambda rate: rate / 365, range(20)), '"per_day"'),
        (life_table("rate", lambda rate: rate / 365, range(89, 100)), '"per_day"'),
        (life_table("Rate per 100,000", lambda rate: rate * 1e5), '"per_100000"'),
    ],
    ids=lambda value: value[:25],
)
def test_figures_that_cannot_be_what_they_are_called_are_refused(inspect, text, remedy):
    found = inspect(text)
    # A unit is assumed only where the table states it.
    assert remedy in (found.answered[0] if "per 100,000" in text else found.reading.problems)


def test_a_table_for_both_sexes_together_has_its_total(inspect):
    reading = inspect(life_table("rate", float, sexes=(("Persons", 1),))).reading
    assert warnings(reading.diagnostics) == ["both_sexes"] and reading.totals[0][-1] > 0


def test_a_titles_period_is_the_year_only_if_it_is_short(inspect):
    table = lines(("Age", *SEXES), *BY_AGE)
    assert inspect(f"Deaths, 2018-2020\n{table}").reading.facts["Years"] == "2019"
    assert 'no column "year"' in inspect(f"Deaths, 1997 to 2019\n{table}").reading.problems


def test_a_label_that_is_wrong_for_one_sex_is_recoded(inspect):
    text = tidy(long()).replace("Females;5-9", "Females;5+")
    assert inspect(text).settings["recode"] == {"age": {"5+": "5-9"}}


def test_a_probability_may_be_written_in_per_cent(inspect):
    plain, percent = (
        inspect(life_table("qx", figure)).reading.totals[0][-1]
        for figure in (lambda q: f"{q:.8f}", lambda q: f"{100 * q:.6f}%")
    )
    assert percent == pytest.approx(plain)


def test_a_table_with_no_rate_at_the_greatest_ages_can_end_sooner(inspect):
    found = inspect(life_table("rate", float) + lines(*((2020, s, 100, ".") for s in "mf")))
    assert (found.settings["drop"], found.reading.problems) == ({"age": ["100"]}, "")
    assert "rate is empty" in found.answered[0]


def test_sex_codes_that_make_men_outlive_women_are_warned_of(inspect):
    text = life_table("rate", float, sexes=((2, 1.2), (1, 0.8)))
    assert warnings(inspect(text).reading.diagnostics) == ["sex_codes_contradicted", "no_open_band"]
    coded = inspect(text, sex_codes={"male": 2, "female": 1})
    assert warnings(coded.reading.diagnostics) == ["no_open_band"]


@pytest.mark.parametrize(
    ("headings", "values", "warning"),
    [
        ("time_years", "60", "follow_up_too_long"),
        ("time_days", "2.5", "follow_up_too_short"),
        ("time_years;pop_rate;pop_cumhaz", "2;30;60", "pop_rate_unit"),
        ("time_years;pop_rate;pop_cumhaz", "2;0.0001;0.06", "pop_rate_unit"),
    ],
)
def test_a_cohorts_figures_in_another_unit_are_warned_of(project, headings, values, warning):
    rows = (
        ("female", "2010-03-25", f"{70 + n}.5 years", f"{n % 2:.1E}", values) for n in range(20)
    )
    text = lines(("Geschlecht", "Diagnosedatum", "age", "status", headings), *rows)
    assert warnings(read_cohort(project.write("patients.csv", text)).diagnostics) == [warning]
