import polars as pl
import pytest

from lifeledger import InputError, read_counts
from lifeledger.sections.counts.staging import stage_counts
from tests.lifeledger.readers.advice import advice  # noqa: F401

TIDY = """year,sex,age_start,age_end,deaths,population
2020,female,0,0,3,1000
2020,female,1,4,0,4000
2020,female,5,,90,20000
2020,male,0,0,4,1100
2020,male,1,4,1,4100
2020,male,5,,95,19000
"""
FRAME = pl.read_csv(TIDY.encode()).cast({"deaths": pl.Float64, "population": pl.Float64})


@pytest.fixture
def read(project):
    return lambda text, **settings: read_counts(project.write("counts.csv", text), **settings)


def warnings(counts):
    return [note.name for note in counts.diagnostics if note.severity == "warning"]


def test_tidy_counts_are_staged_as_they_are_in_any_row_order(read):
    header, *lines = TIDY.splitlines()
    assert read("\n".join([header, *reversed(lines)])).frame.equals(FRAME)
    assert stage_counts(FRAME.reverse()).frame.equals(FRAME)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2020,male,1,4,1,4100\n", "", "row 6: there is a gap in the ages: age 1-4 is missing"),
        ("2020,male,0,0,4,1100\n", "", "gap in the ages: age 0 is missing .year 2020, sex male"),
        ("2020,male,5,,95,19000\n", "", r"gap in the ages: age 5\+ is missing"),
        ("male,1,4,1,", "male,1,5,1,", r"row 7: ages overlap: 1-5 and 5\+"),
        ("19000\n", "19000\n2020,male,0,0,4,1100\n", "rows 5 and 8: duplicate cells"),
        (",95,", ",-95,", r'row 7: deaths is negative \("-95"\)'),
        (",4100", ",-1", "row 6: population is negative"),
        (",95,", ",,", "row 7: deaths is empty"),
        (",95,", ",Suppressed,", r'marks = \{ "Suppressed" = '),
        ("population", "popultion", 'no column "population". Is it "popultion"'),
        ("deaths", "Deaths (per 1000)", 'no column "deaths"'),
        ("year,", "when,", 'no column "year"'),
        ("male,1,4,1,", "male,4,1,1,", "row 6: age_end is not an age at or above"),
        ("age_end,deaths", "deaths,deaths", "more than one column could be deaths"),
    ],
)
def test_each_fault_is_refused_by_name(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TIDY.replace(old, new))


def test_one_run_reports_every_kind_of_fault(read):
    faulty = TIDY.replace(",95,", ",-95,").replace("4100", "many").replace("female,0", "x,0")
    with pytest.raises(InputError) as refusal:
        read(f"{faulty}2020,male,0,0,4,1100\n")
    causes = ["neither male nor female", "negative", "duplicate", "not a number"]
    assert all(cause in str(refusal.value) for cause in causes)
    assert len(str(refusal.value).splitlines()) == len(causes)


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["keep", "drop", "recode", "sum_over", "dimensions"])
def test_a_setting_that_names_no_column_is_refused(read, setting):
    value = {"keep": {"sx": "male"}, "drop": {"sx": "male"}, "recode": {"sx": {"a": "b"}}}
    with pytest.raises(InputError, match=f'"{setting}": Unknown column "sx". Did you mean "sex"'):
        read(TIDY, **{setting: value.get(setting, ["sx"])})


def test_deaths_above_population_at_old_ages_load_quietly():
    oldest = pl.DataFrame(
        {"age": ["98", "99", "100+"], "deaths": [0, 3, 1], "population": [2, 1, 0]}
    )
    staged = stage_counts(oldest.with_columns(year=2020, sex=pl.lit("male")))
    assert staged.frame["deaths", "population"].rows() == [(0, 2), (3, 1), (1, 0)]
    assert {note.severity for note in staged.diagnostics} == {"ok"}


def test_populations_in_thousands_are_doubted_until_multiplied(read):
    thousands = FRAME.with_columns(pl.col("population") / 1000)
    assert warnings(read(thousands)) == ["population_in_thousands"]
    titled = TIDY.replace("population", "Population (thousands)")
    assert warnings(read(titled)) == ["population_in_thousands"]
    assert read(thousands, multiply={"population": 1000}).frame.equals(FRAME)


@pytest.mark.slow
def test_most_deprived_is_checked_against_mortality_and_labels(read):
    groups = pl.concat(
        FRAME.with_columns(pl.col("deaths") * level, deprivation=level) for level in (1, 2, 3)
    )
    assert warnings(read(groups, most_deprived=1)) == ["most_deprived_contradicted"]
    assert warnings(read(groups, most_deprived=3)) == []
    labelled = groups.with_columns(pl.col("deprivation").cast(str).replace("3", "3 most deprived"))
    assert read(labelled).most_deprived == 3
    with pytest.raises(InputError, match="first or the last"):
        read(groups, most_deprived=2)


@pytest.mark.slow
def test_a_total_that_disagrees_is_a_warning_and_the_parts_are_used(read):
    assert warnings(read(f"{TIDY}Total,,,,193,49200\n2020,Persons,0,0,7,2100\n")) == []
    for total in ("Total,,,,194,49200", "2020,Persons,0,0,8,2100", "2020,male,All ages,,99,24200"):
        counts = read(f"{TIDY}{total}\n")
        assert warnings(counts) == ["totals_disagree"] and counts.frame.equals(FRAME)


def test_deaths_of_unstated_age_are_counted_as_left_out(read):
    counts = read(f"{TIDY}2020,male,Not stated,,7,\n")
    assert ("age_not_stated", 7) in [(note.name, note.value) for note in counts.diagnostics]
    assert counts.frame.equals(FRAME)


@pytest.mark.slow
def test_a_bare_last_age_that_holds_the_rest_needs_a_setting(read):
    text = "year,sex,age,deaths,population\n2020,m,88,9,90\n2020,m,89,9,80\n2020,m,90,60,300\n"
    with pytest.raises(InputError, match="last_age_open = true"):
        read(text)
    assert read(text, last_age_open=True).frame["age_end"].to_list() == [88, 89, None]
    assert read(text, last_age_open=False).frame["age_end"].to_list() == [88, 89, 90]
    assert warnings(read(text.replace("60,300", "9,70"))) == ["last_age"]


def test_a_further_column_of_a_frame_is_a_dimension_if_it_divides_the_rows():
    two = pl.concat(FRAME.with_columns(ethnicity=pl.lit(name)) for name in "ab")
    staged = stage_counts(two.with_columns(source=pl.lit("census"), region=None))
    assert staged.dimensions == ("sex", "ethnicity")


@pytest.mark.slow
def test_the_step_publishes_counts_and_versions_their_content(project):
    project.settings('[counts.small]\npath = "counts.csv"')
    project.write("counts.csv", TIDY)
    assert project.refresh() == ["counts.small"]
    project.write("counts.csv", "A title\n" + TIDY.replace(",", ";"))
    assert project.refresh() == []
    project.write("counts.csv", TIDY.replace(",95,", ",96,"))
    assert project.refresh() == ["counts.small"]
    sums = "SELECT sum(deaths) FROM {}counts GROUP BY version ORDER BY 1"
    assert project.query(sums.format("")).rows() == [(194,)]
    assert project.query(sums.format("history.")).rows() == [(193,), (194,)]
