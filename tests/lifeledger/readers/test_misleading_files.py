"""Files that load without a fault, and would give wrong numbers if taken at first sight."""

import math
from datetime import date, timedelta
from itertools import pairwise

import polars as pl
import pytest
import xlsxwriter

from lifeledger import read_cohort
from lifeledger.inspection.files import inspect_file
from lifeledger.lifetable_models.diagnostics import InputError

pytestmark = pytest.mark.slow

STARTS = range(0, 90, 5)
BANDS = [*(f"{age}-{age + 4}" for age in STARTS[:-1]), "85+"]
DEATHS = [10 + age * age // 10 for age in STARTS]
TOTAL = sum(DEATHS)


def lines(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def hazard(age):
    return 2e-4 + 3e-5 * math.exp(age / 11)


def surviving(age):
    return math.exp(-sum(map(hazard, range(age))))


def wide(**times):
    """Men's deaths in 2020, a multiple of `DEATHS` under each heading."""
    rows = ((band, *(n * k for k in times.values())) for band, n in zip(BANDS, DEATHS, strict=True))
    return lines(("Age", *times), *rows)


def grouped(heading, times, ages=BANDS):
    rows = (
        (2020, "male", label, age, n * k)
        for label, k in times.items()
        for age, n in zip(ages, DEATHS, strict=True)
    )
    return lines(("year", "sex", heading, "age", "deaths"), *rows)


def table(figures, ages=range(100)):
    rows = ((2020, "male", age, *(of(age) for of in figures.values())) for age in ages)
    return lines(("year", "sex", "age", *figures), *rows)


def warnings(diagnostics):
    return [note.name for note in diagnostics if note.severity == "warning"]


@pytest.fixture
def inspect(project):
    def run(content, kind=None, **settings):
        path = project.write("file.txt", content if isinstance(content, str) else "")
        if not isinstance(content, str):
            with xlsxwriter.Workbook(path) as book:
                for name, rows in content.items():
                    sheet = book.add_worksheet(name)
                    for number, row in enumerate(rows):
                        sheet.write_row(number, 0, row)
        return inspect_file([path], kind, {"path": str(path), **settings})

    return run


def total(found):
    assert found.reading.problems == ""
    return found.reading.totals[0][-1]


@pytest.mark.parametrize(
    "times",
    [{"H": 2, "M": 1}, {"M": 2, "K": 1, "T": 3}, {"Totale maschi": 2, "Totale femmine": 1}],
    ids=str,
)
def test_headings_for_the_sexes_are_read_together(inspect, times):
    reading = inspect(wide(**times), constants={"year": 2020}).reading
    assert (reading.totals[0][2:4], warnings(reading.diagnostics)) == ((2 * TOTAL, TOTAL), [])


def test_m_and_v_do_not_say_who_is_male(inspect):
    text, year = wide(V=2, M=1), {"year": 2020}
    assert "sex_codes" in inspect(text, constants=year).reading.problems
    found = inspect(text, constants=year, sex_codes={"male": "V", "female": "M"})
    assert found.reading.totals[0][2:4] == (2 * TOTAL, TOTAL)


def test_a_column_like_those_beside_it_is_not_passed_over(inspect):
    text = wide(**{"Quintile 1": 1, "Quintile 2": 1, "Least deprived": 1})
    given = {"constants": {"year": 2020, "sex": "male"}}
    assert warnings(inspect(text, **given).reading.diagnostics) == ["figures_not_read"]
    recode = {"deprivation": {"Least deprived": "Quintile 3"}}
    assert total(inspect(text, recode=recode, **given)) == 3 * TOTAL


def test_a_period_beside_its_own_years_is_no_further_year(inspect):
    text = wide(**{"2017": 1, "2018": 1, "2020 provisional": 1, "2017-2021": 5})
    found = inspect(text, constants={"sex": "male"})
    assert (found.settings["drop"], total(found)) == ({"year": ["2017-2021"]}, 3 * TOTAL)


def test_headings_that_are_codes_for_ages_can_be_recoded(inspect):
    text = lines(("Year", "Sex", "Deaths1", "Deaths2", "Deaths3"), (2020, "m", 9, 4, 5))
    labels = {"Deaths1": "Total", "Deaths2": "0-64", "Deaths3": "65+"}
    assert total(inspect(text, "deaths", recode={"age": labels})) == 9


@pytest.mark.parametrize("offset", [2, 4])
def test_a_bands_middle_or_last_age_is_not_its_first(inspect, offset):
    found = inspect(grouped("region", {"A": 1}, [age + offset for age in STARTS]))
    assert "age of a band" in found.answered[0]
    assert found.reading.facts["Ages"] == "0-4, 5-9, 10-14 ... 85+"


@pytest.mark.parametrize("last", ["Over 85", ">85", ">84", "[85+]", "&gt;84"])
def test_the_open_band_starts_where_the_others_end(inspect, last):
    found = inspect(grouped("region", {"A": 1}, [*BANDS[:-1], last]))
    assert (total(found), found.reading.facts["Ages"][-3:]) == (TOTAL, "85+")


def test_an_age_without_its_figures_is_no_footnote(inspect):
    rows = [
        ("Age", "Deaths", "Population", "Rate"),
        ("0-84", 5, 900, 1),
        ("85 years and over", ":"),
    ]
    found = inspect(lines(*rows), constants={"year": 2020, "sex": "male"})
    assert "row 3: deaths is not a number" in found.reading.problems


def test_a_region_that_equals_two_others_is_their_total(inspect):
    assert total(inspect(grouped("region", {"Both lands": 4, "North": 3, "South": 1}))) == 4 * TOTAL


def test_a_level_of_deprivation_that_equals_the_rest_is_their_total(inspect):
    found = inspect(grouped("deprivation", {0: 5, **dict.fromkeys(range(1, 6), 1)}))
    assert total(found) == 5 * TOTAL


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("deprivation", {1: 1, 2: 2, 3: 3}),
        ("region", {"Nation": 10.1, "A": 1, "B": 2, "C": 3, "D": 4}),
        ("cause", {"C00-D48": 5, "C34": 1, "I00-I99": 7}),
        ("icd10", {"A-R_V-Y": 9, "C": 1, "I": 2}),
    ],
    ids=str,
)
def test_groups_that_contain_others_are_warned_of(inspect, heading, times):
    assert warnings(inspect(grouped(heading, times)).reading.diagnostics) == ["subtotals"]


def test_a_year_that_lacks_months_is_warned_of(inspect):
    found = inspect(grouped("Month", dict.fromkeys(range(1, 5), 1)), sum_over="Month")
    assert warnings(found.reading.diagnostics) == ["part_year"]


def test_a_sex_in_brackets_is_no_mere_remark(inspect):
    found = inspect(wide(**{"Deaths (men)": 2, "Deaths (women)": 1}), constants={"year": 2020})
    assert found.reading.totals[0][2:4] == (2 * TOTAL, TOTAL)


def test_one_functions_sex_is_not_lent_to_another(inspect):
    rows = ((2020, age, dying(age), hazard(age)) for age in range(100))
    found = inspect(lines(("year", "age", "qx male", "mx"), *rows))
    assert 'no column "sex"' in found.reading.problems


def test_all_causes_are_preferred_to_the_sum_of_some(inspect):
    found = inspect(grouped("cause", {"All causes": 9, "Cancer": 2, "Stroke": 1}))
    assert total(found) == 9 * TOTAL


@pytest.mark.parametrize(
    ("heading", "label", "measure", "warning"),
    [
        ("UNIT_MULT", 3, "population", "population_in_thousands"),
        ("SCALAR_FACTOR", "thousands", "deaths", "deaths_in_thousands"),
        ("Unit", "Rate per 100,000", "deaths", "not_counts"),
        ("DATAFLOW", "ESTAT:DEMO_PJAN(1.0)", "population", "population_at"),
    ],
)
def test_a_column_that_describes_the_figures_is_heeded(inspect, heading, label, measure, warning):
    text = grouped(heading, {label: 1}).replace("deaths", "value")
    assert warnings(inspect(text, measure).reading.diagnostics) == [warning]


def test_a_title_that_denies_counts_is_heeded(inspect):
    text, year = wide(Males=1, Females=1), {"year": 2020}
    rates = inspect(f"Deaths per 100,000\n{text}", "deaths", constants=year)
    assert "it holds rates" in rates.reading.problems
    cases = inspect(f"New cases\n{text}", "deaths", constants=year)
    assert warnings(cases.reading.diagnostics) == ["not_counts"]
    with pytest.raises(InputError, match="by year of birth"):
        inspect(f"Cohort mortality rates (qx)\n{text}")


def test_a_qualified_heading_has_no_better_claim_than_a_usual_one(inspect):
    text = wide(**{"Deaths (cancer)": 1, "All deaths": 4})
    assert "more than one column could be deaths" in inspect(text).reading.problems


def test_the_date_of_release_is_not_the_year(inspect):
    text = f"Deaths, 2020-2022\nReleased 8 November 2023\n{wide(Males=1, Females=1)}"
    assert inspect(text).reading.facts["Years"] == "2021"


def test_a_sheet_without_its_title_is_not_passed_over(inspect):
    rows = [("Age", "Males"), *zip(BANDS, DEATHS, strict=True)]
    found = inspect({"2019": rows, "2020": [("Deaths",), *rows]})
    assert warnings(found.reading.diagnostics) == ["sheets_not_read"]


def test_sheets_by_year_of_birth_give_way_to_the_period_ones_of_both_sexes(inspect):
    sheets = {
        f"{sex} {kind} qx": [("Age", 2019, 2020), *((a, *[dying(a) * k] * 2) for a in range(100))]
        for sex in ("Males", "Females")
        for kind, k in (("cohort", 0.8), ("period", 1))
    }
    assert total(inspect(sheets)) == pytest.approx(4 * sum(map(hazard, range(100))))


def test_a_workbook_of_world_population_prospects_is_in_thousands(inspect):
    keys = ("Index", "Variant", "Region, subregion, country or area *", "Type", "Year")
    rows = [
        ("Male deaths by five-year age group (thousands)",),
        (*keys, *BANDS),
        (1, "Estimates", "Continents", "Label/Separator", None, *["..."] * len(BANDS)),
        (2, "Estimates", "Atlantis", "Country/Area", 2020, *(n / 1000 for n in DEATHS)),
    ]
    found = inspect({"Estimates": rows})
    assert (found.facts["Format"], total(found)) == ("un_wpp", TOTAL)


def test_an_export_of_wonder_is_known_without_deaths(inspect):
    variables = ("Age Group", "Gender", "Yearly July 1st Estimates")
    header = ("Notes", *(f"{n}{code}" for n in variables for code in ("", " Code")), "Population")
    rows = (("", band, 1, "Male", "M", 2020, 2020, 100) for band in BANDS)
    assert total(inspect(lines(header, *rows))) == 100 * len(BANDS)


def dying(age):
    return 1 - math.exp(-hazard(age))


@pytest.mark.parametrize(
    "figures",
    [
        {"q(x)": dying, "l(x)": surviving, "L(x)": surviving},
        {"q(x)": dying, "D(x)": float, "M(x)": float, "N(x)": float},
        {"Mortality rate (qx)": dying},
        {"Central death rate m(x,n)": hazard, "Number of deaths d(x,n)": float},
        {"Probability of dying between ages x and x + 1": dying, "Number dying at age x": float},
        {"Sopravviventi": surviving, "Decessi": float, "Probabilità di morte": dying},
    ],
    ids=lambda figures: ", ".join(figures)[:30],
)
def test_a_life_tables_functions_are_told_by_their_symbols(inspect, figures):
    assert total(inspect(table(figures))) == pytest.approx(sum(map(hazard, range(100))))


def test_a_life_table_may_have_a_row_for_each_function_under_two_tiers(inspect):
    functions = {
        "Margin of error of the death probability (m.e.(qx))": hazard,
        "nqx - probability of dying": dying,
        "Number of deaths (dx)": float,
    }
    rows = ((name, age, *[of(age)] * 4) for name, of in functions.items() for age in range(100))
    tiers = ("", "", 2020, 2020, 2010, 2010), ("Indicator", "Age", *["Male", "Female"] * 2)
    assert total(inspect(lines(*tiers, *rows))) == pytest.approx(4 * sum(map(hazard, range(100))))


def test_statas_prob_is_for_one_year_in_an_abridged_table_too(inspect):
    found = inspect(table({"prob": lambda age: 1 - dying(age)}, STARTS))
    assert total(found) == pytest.approx(sum(map(hazard, STARTS)))


def test_rates_per_month_are_warned_of_until_their_unit_is_set(inspect):
    text = table({"rate": lambda age: hazard(age) / 10})
    assert warnings(inspect(text).reading.diagnostics) == ["unusual_level", "no_open_band"]
    assert warnings(inspect(text, rate_unit="per_year").reading.diagnostics) == ["no_open_band"]


def test_survival_from_birth_is_not_that_of_one_year(inspect):
    assert "lx =" in inspect(table({"survival probability": surviving})).reading.problems


def test_an_open_band_at_85_without_a_rate_is_warned_of(inspect):
    qx = {age: 1 - surviving(after) / surviving(age) for age, after in pairwise(STARTS)} | {85: 1}
    assert warnings(inspect(table({"qx": qx.get}, STARTS)).reading.diagnostics) == [
        "last_row_closed",
        "no_open_band",
    ]


def test_patients_with_a_column_of_rates_are_not_taken_for_a_life_table(inspect):
    rows = ((f"Ann Other{n}", "f", 60 + n, 2020, 0.01) for n in range(9))
    found = inspect(lines(("Name", "sex", "age", "year", "rate"), *rows))
    assert found.kind == "cohort" and "Ann" not in repr(found)


@pytest.fixture
def cohort(project):
    def read(columns, **settings):
        """Two women diagnosed on one day, the first of whom dies; `columns` replace the usual."""
        usual = {"sex": "ff", "age": (70.5, 60.5), "dx": ["2010-01-01"] * 2}
        usual |= {"exit": ("2011-01-01", "2012-01-01"), "status": (1, 0)}
        cells = {name: values for name, values in (usual | columns).items() if values}
        text = lines(cells, *zip(*cells.values(), strict=True))
        return read_cohort(project.write("patients.txt", text), **settings)

    return read


def test_naaccrs_vital_status_is_not_read_backwards(cohort):
    naaccr = {"status": None, "vitalStatus": (0, 1), "primarySite": ("C18", "C19")}
    with pytest.raises(InputError, match="status_codes"):
        cohort(naaccr)
    read = cohort(naaccr, status_codes={"dead": [0], "alive": [1]})
    assert read.frame["status"].to_list() == [1, 0]


@pytest.mark.parametrize("labels", [("Dead: yes", "Dead: no"), ("Death", "Death not recorded")])
def test_a_death_that_is_denied_is_not_a_death(cohort, labels):
    with pytest.raises(InputError, match=r"row 3: .*status_codes"):
        cohort({"status": labels})


def test_a_status_may_have_its_code_in_front(cohort):
    assert cohort({"status": ("1:DECEASED", "0:LIVING")}).frame["status"].to_list() == [1, 0]


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"status": None, "Vital status": (1, 0)}, "status_codes"),
        ({"dead": (1, 1)}, "status_contradicted"),
        ({"Date of death": ("2011-06-01", "")}, "death_date_not_used"),
        ({"time_days": (12, 24)}, "columns_disagree"),
        ({"age": None, "age_years": (70.5, 66.5), "dob": ["1939-07-01"] * 2}, "columns_disagree"),
        ({"dob": ["1900-01-01"] * 2}, "placeholder"),
        ({"exit": None, "time_days": (300, 9999)}, "placeholder"),
    ],
    ids=str,
)
def test_a_cohort_whose_columns_disagree_is_warned_of(cohort, columns, warning):
    assert warnings(cohort(columns).diagnostics) == [warning]


def test_the_dead_without_a_last_contact_exit_at_their_death(cohort):
    columns = {"exit": ("", "2012-01-01"), "Date of death": ("2011-01-01", "")}
    expression = 'coalesce("Date of death", "exit")'
    with pytest.raises(InputError) as refusal:
        cohort(columns)
    assert expression in str(refusal.value)
    assert cohort(columns, derive={"exit_date": expression}).frame["time_years"].to_list() == [
        365 / 365.25,
        730 / 365.25,
    ]


def test_age_at_death_is_not_age_at_diagnosis(cohort):
    with pytest.raises(InputError, match='no column "age_years"'):
        cohort({"age": None, "Age (at death)": (71.5, 62.5)})


def test_identifiers_that_a_spreadsheet_rounded_do_not_merge_patients(cohort):
    with pytest.raises(InputError, match="rounded id"):
        cohort({"id": ["1.23457E+11"] * 2}, tumours="first")


def test_ages_numbered_from_one_are_doubted(inspect):
    def rate(age):
        return 0.004 if age == 0 else hazard(age)

    late = {"rate": lambda number: rate(number - 1)}
    assert warnings(inspect(table(late, range(1, 100))).reading.diagnostics) == ["ages_from_one"]
    assert warnings(inspect(table({"rate": rate}, range(1, 100))).reading.diagnostics) == []
    counts = {"deaths": lambda number: round(1e6 * rate(number - 1)), "population": lambda _: 10**6}
    found = inspect(table(counts, range(1, 100)), last_age_open=True)
    assert warnings(found.reading.diagnostics) == ["ages_from_one"]


@pytest.mark.parametrize(
    ("prob", "settings", "expected"),
    [
        (lambda age: math.exp(-1.2 * hazard(age)), {}, ["measures_disagree"]),
        (lambda age: math.exp(-1.2 * hazard(age)), {"measure": "rate"}, []),
        (lambda age: round(math.exp(-hazard(age)), 3), {}, []),
        (lambda age: "", {}, []),
    ],
)
def test_rate_and_prob_must_agree(inspect, prob, settings, expected):
    found = inspect(table({"rate": hazard, "prob": prob}), **settings)
    assert total(found) == pytest.approx(sum(map(hazard, range(100))))
    assert warnings(found.reading.diagnostics) == expected


@pytest.mark.parametrize(("share", "expected"), [(1, []), (0.15, ["unusual_level"])])
def test_deaths_of_one_cause_are_doubted(inspect, share, expected):
    counts = {"deaths": lambda age: round(1e6 * share * hazard(age)), "population": lambda _: 10**6}
    assert warnings(inspect(table(counts), last_age_open=True).reading.diagnostics) == expected


def test_a_column_that_flags_women_is_their_sex_and_not_their_rates(inspect):
    text = lines(("year", "female", "age", "rate"), *((2020, 1, a, hazard(a)) for a in range(100)))
    assert "sex_codes" in inspect(text).reading.problems
    found = inspect(text, sex_codes={"male": 0, "female": 1})
    assert found.reading.totals[0][3] == pytest.approx(sum(map(hazard, range(100))))


def test_a_long_series_beside_its_own_years_is_left_out(inspect):
    rows = (
        (year, "male", band, n * k)
        for year, k in (("1969-2020", 52), (2020, 1))
        for band, n in zip(BANDS, DEATHS, strict=True)
    )
    found = inspect(lines(("year", "sex", "age", "deaths"), *rows))
    assert (total(found), found.settings["drop"]) == (TOTAL, {"year": ["1969-2020"]})


def test_a_further_dimension_may_start_with_a_year(inspect):
    found = inspect(grouped("2013 Urbanization", {"City": 2, "Rural": 1}))
    assert (total(found), found.facts["Urbanization_2013"]) == (3 * TOTAL, "City and Rural")


def by_sex(found):
    assert found.reading.problems == ""
    return found.reading.totals[0][2:4]


def aligned(*rows):
    return "".join(f"{row[0]:<14}" + "".join(f"{c:>12}" for c in row[1:]) + "\n" for row in rows)


def test_blank_aligned_labels_may_hold_spaces(inspect):
    labels = [band.replace("-", " to ").replace("+", " and over") for band in BANDS]
    rows = ((label, 2020, 2 * n, n) for label, n in zip(labels, DEATHS, strict=True))
    text = "Deaths by age\n\n" + aligned(("Age group", "Year", "Males", "Females"), *rows)
    assert by_sex(inspect(text + "Source: an office\n")) == (2 * TOTAL, TOTAL)


def test_an_empty_cell_among_blanks_does_not_shift_the_rest(inspect):
    rows = ((2020, "male", age, "" if age == 3 else 5, 1000, 0.005) for age in range(10))
    text = aligned(("year", "sex", "age", "deaths", "population", "crude"), *rows)
    with pytest.raises(InputError, match="row 5: a cell is empty"):
        inspect(text)


def test_stacked_blocks_may_order_their_columns_differently(inspect):
    cells = list(zip(BANDS, DEATHS, strict=True))
    text = lines(("year", "age", "Males", "Females"), *((2020, b, 2 * n, n) for b, n in cells))
    text += lines(("age", "year", "Females", "Males"), *((b, 2021, n, 2 * n) for b, n in cells))
    assert by_sex(inspect(text, "deaths")) == (4 * TOTAL, 2 * TOTAL)


def test_stacked_blocks_may_be_captioned_by_key_and_value(inspect):
    text = "".join(
        lines(("Date :", year), ("Gender :", sex), ("Area", *BANDS), ("York", *(DEATHS)))
        for year in (2018, 2019)
        for sex in ("Male", "Female")
    )
    found = inspect(text, "deaths")
    assert (by_sex(found), found.facts["Years"]) == ((2 * TOTAL, 2 * TOTAL), "2018 and 2019")


def test_indented_labels_apply_to_the_rows_below_them(inspect):
    rows = [("", "", "", 2019, 2020)]
    for region, size in (("North", 1), ("South", 10)):
        rows.append((region,))
        for sex, k in (("Men", 2 * size), ("Women", size)):
            rows += [("", sex), ("", "", "Age, total", k * TOTAL, k * TOTAL)]
            rows += [("", "", b, k * n, k * n) for b, n in zip(BANDS, DEATHS, strict=True)]
    found = inspect(lines(*rows), "deaths", columns={"region": "column 1"})
    assert (by_sex(found), found.facts["Region"]) == ((44 * TOTAL, 22 * TOTAL), "North and South")
    assert warnings(found.reading.diagnostics) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('CHARSET="ANSI";\nMATRIX="D1";\nSTUB="age";\nDATA=\n1 2 3;\n', "pc_axis.*damaged"),
        ("".join(f"2000XX01001991{age:02}00000123\n" for age in range(19)), "fixed widths"),
    ],
)
def test_layouts_that_are_not_read_are_named(inspect, text, cause):
    with pytest.raises(InputError, match=cause):
        inspect(text)


PATIENT = pl.DataFrame({"sex": "m", "age_years": 40.5, "dx": date(2010, 1, 1), "status": 0})


def test_an_exit_in_the_future_is_doubted_unless_it_is_censored():
    patient = PATIENT.with_columns(exit_date=date.today() + timedelta(days=9))
    assert warnings(read_cohort(patient).diagnostics) == ["exit_in_future"]
    assert warnings(read_cohort(patient, closing_date=date(2019, 12, 31)).diagnostics) == []


def test_a_duration_is_days_and_is_not_taken_for_years():
    span = pl.duration(days=30)
    cohort = read_cohort(PATIENT.with_columns(time_days=span, wait=span)).frame
    assert cohort["time_years", "wait"].row(0) == (30 / 365.25, 30)
    for name in ("time_years", "exit_date"):
        with pytest.raises(InputError, match=name):
            read_cohort(PATIENT.with_columns(span.alias(name)))


def test_a_tier_of_ages_may_stand_over_the_sexes(inspect):
    bands = ["All ages", BANDS[0].replace("-", "\x96"), *BANDS[1:]]
    text = lines(
        ("Deaths by area, 2014",),
        ("Area of usual residence", *(cell for band in bands for cell in (band, ""))),
        ("", *("Males", "Females") * len(bands)),
        *(
            (area, *(k * n * each for n in (TOTAL, *DEATHS) for each in (2, 1)))
            for area, k in (("York", 1), ("Leeds", 10), ("Hull", 100))
        ),
    )
    found = inspect(text)
    assert (by_sex(found), warnings(found.reading.diagnostics)) == ((222 * TOTAL, 111 * TOTAL), [])


def test_the_year_of_an_index_is_not_its_level(inspect):
    found = inspect(grouped("Quintile", {"SIMD 2020 quintile 1": 2, "SIMD 2020 quintile 2": 1}))
    assert (total(found), found.facts["Deprivation"]) == (3 * TOTAL, "1 and 2")
