"""Files that were once misread, or refused with advice that did harm, and their right results."""

import tomllib

import polars as pl
import pytest

from lifeledger import InputError, fit_life_table, read_counts, read_life_table
from lifeledger.inspection.files import inspect_file
from lifeledger.orchestration.cli.inspect import _as_toml

pytestmark = pytest.mark.slow
PER_100000 = {"rate_unit": "per_100000"}


@pytest.fixture
def faults(shared_data):
    return shared_data / "faults"


def advised(path, **given):
    found = inspect_file([path], None, {"path": str(path), **given})
    assert not found.reading.problems
    return found


def pasted(found):
    """The settings that `inspect` prints, as a project would read them."""
    (section,) = tomllib.loads(_as_toml(found.kind, found.settings, found.assumed)).values()
    return next(iter(section.values()))


def at_birth(table, column, **where):
    rows = table.frame.filter(age=0, **where).filter(pl.col("sex").is_not_null())
    return dict(rows.select("sex", column).rows())


def warnings(result):
    return [note.name for note in result.diagnostics if note.severity == "warning"]


@pytest.mark.parametrize(
    ("name", "given", "kind", "men", "women"),
    [
        ("total_block.xlsx", {}, "population", 3_800_000, 4_180_000),
        ("px_sheet_name.xlsx", {}, "deaths", 33_049, 33_049),
        ("sexes_under_subgroups.xlsx", {}, "population", 60_000, 60_000),
        ("ages_as_captions.xlsx", {}, "population", 11_000, 11_000),
        ("ages_in_headings.csv", {}, "population", 40_000, 40_000),
        ("excel_2003_xml.xls", {}, "population", 18, 0),
        ("real/bfs_deaths.xlsx", {}, "deaths", 70_380, 73_595),
        # The sums of the rows Male and of the rows Female, which make the 8,606,033 of the Total.
        ("real/bfs_je.xlsx", {"sheet": "2019"}, "population", 4_268_863, 4_337_170),
        # The first figure of the file is its total for 1860.
        ("real/bfs_pop.px", {"years": [1860, 1860]}, "population", None, 2_515_396),
        ("real/istat_pop_2021.xls", {}, "population", 28_866_226, 30_369_987),
    ],
)
def test_the_advice_of_inspect_gives_the_publishers_totals(faults, name, given, kind, men, women):
    found = advised(faults / name, **given)
    ((measure, _, male, female, both),) = found.reading.totals
    assert measure == kind
    assert (both == women) if men is None else (male, female) == (men, women)
    assert pasted(found)[kind].get("layout") == found.settings.get("layout")


def places(figures, age, sex, year, **more):
    return {"layout": {"figures": figures, "age": age, "sex": sex, "year": year, **more}}


@pytest.mark.parametrize(
    ("name", "given", "men", "women"),
    [
        (
            "total_block.xlsx",
            places(["B5:E24", "B28:E47", "B51:"], "column A", "caption A", "row 4"),
            3_800_000,
            4_180_000,
        ),
        ("px_sheet_name.xlsx", places("C4:", "row 3", "column B", "column A"), 33_049, 33_049),
        ("real/bfs_deaths.xlsx", places("G5:", "row 4", "column D", "column B"), 70_380, 73_595),
    ],
)
def test_counts_that_need_no_layout_load_with_one_too(faults, name, given, men, women):
    assert advised(faults / name, **given).reading.totals[0][2:4] == (men, women)


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        (
            "real/insee_fe_t68.xlsx",
            places("B5:J", "column A", "row 3", "sheet", measure="row 4")
            | {"sheet": "2017", **PER_100000},
            {"male": 79.21, "female": 85.23},
        ),
        (
            "real/destatis_Sterbetafel2020-2022.csv",
            places("B11:", "column A", "row 7", "cell A10", measure="row 8"),
            {"male": 78.33, "female": 83.18},
        ),
        (
            "age_reached_in_year.xlsx",
            places("B5:", "row 4", "sheet", "column A", measure="qx") | PER_100000,
            {"female": 78.55},
        ),
    ],
)
def test_life_tables_that_need_no_layout_load_with_one_too(faults, name, given, expected):
    table = read_life_table(faults / name, **given)
    assert at_birth(table, "ex") == pytest.approx(expected, abs=0.03)


def test_spain_is_read_at_mid_year(faults):
    found = advised(faults / "real" / "ine_pop_age.xlsx", years=[2019, 2019])
    # INE rounds each age on its own, so they miss its totals of 23,091,898 and 24,013,460.
    assert found.reading.totals[0][2:4] == (23_091_896, 24_013_461)
    assert "totals_disagree" in warnings(found.reading)


def test_the_count_before_a_border_moved_ends_the_year(faults):
    folder = faults / "hmd_border"
    counts = read_counts(deaths=folder / "Deaths_5x1.txt", population=folder / "Population5.txt")
    sizes = counts.frame.select("year", "population").unique().sort("year")
    assert sizes.rows() == [(1958, 1050), (1959, 2100)]


def test_age_reached_in_the_year_is_moved_by_half_a_year(faults):
    path = faults / "age_reached_in_year.xlsx"
    moved = read_life_table(path, measure="qx", **PER_100000)
    kept = read_life_table(path, age_definition="last_birthday", **PER_100000)
    assert at_birth(moved, "ex", year=2019)["female"] == pytest.approx(78.55, abs=0.03)
    assert at_birth(kept, "ex", year=2019)["female"] == pytest.approx(79.05, abs=0.03)


def test_insees_table_by_age_reached_gives_its_published_expectancies(faults):
    table = read_life_table(**pasted(advised(faults / "real" / "insee_fe_t69qmort.xlsx")))
    expected = {"female": 85.57, "male": 79.68}
    assert at_birth(table, "ex", year=2019) == pytest.approx(expected, abs=0.03)


def test_insees_three_tables_side_by_side(faults):
    table = read_life_table(faults / "real" / "insee_fe_t68.xlsx", sheet="2017", **PER_100000)
    assert at_birth(table, "qx") == pytest.approx({"male": 0.00417, "female": 0.00354}, abs=1e-5)
    assert at_birth(table, "ex") == pytest.approx({"male": 79.21, "female": 85.23}, abs=0.03)
    table = read_life_table(faults / "three_tables_side_by_side.xlsx", **PER_100000)
    assert set(table.frame["sex"]) == {"male", "female", None}


def test_a_table_by_year_of_birth_is_no_period_table(faults):
    with pytest.raises(InputError, match="age 60 of those born in 1900 is in 1960"):
        read_life_table(faults / "birth_cohort_table.xlsx")


def test_the_advised_closure_is_taken(faults):
    with pytest.raises(InputError, match='closure = "kannisto"'):
        read_life_table(faults / "needs_closure.csv")
    table = read_life_table(faults / "needs_closure.csv", closure="kannisto")
    facts = advised(faults / "needs_closure.csv", closure="kannisto").reading.facts
    assert facts["Life expectancy"] == "at 0 in 1966: 78.55 (female)"
    assert at_birth(table, "ex")["female"] == pytest.approx(78.55, abs=0.01)


def test_naming_a_column_switches_no_check_off(faults):
    table = read_life_table(faults / "rate_and_qx_disagree.csv", columns={"rate": "cmr"})
    assert "measures_disagree" in warnings(table)


@pytest.mark.parametrize(
    "settings", [{}, {"measure": "qx", "from_file_name": ["year"], "drop": {"age": "2020/22"}}]
)
def test_genesis_rates_come_from_its_probabilities(faults, settings):
    table = read_life_table(faults / "genesis_2020-2022.csv", **settings)
    assert table.frame.filter(age=1, sex="male")["qx"][0] == pytest.approx(0.00022321, abs=1e-8)
    assert not warnings(table)


def test_the_german_table_gives_its_published_expectancies(faults):
    table = read_life_table(faults / "real" / "destatis_Sterbetafel2020-2022.csv")
    assert at_birth(table, "ex") == pytest.approx({"male": 78.33, "female": 83.18}, abs=0.02)
    assert table.frame.filter(age=1, sex="male")["qx"][0] == pytest.approx(0.00021864, abs=1e-8)


@pytest.mark.parametrize("settings", [{"dimensions": ["cause"]}, {"cause": "cause"}])
def test_a_population_repeated_for_each_cause_counts_once(faults, settings):
    counts = read_counts(faults / "cause_as_dimension.csv", **settings)
    assert counts.frame["population"].sum() == 55_268_067
    table = fit_life_table(counts, method="observed", by=["sex"])
    assert at_birth(table, "ex")["male"] == pytest.approx(79.58, abs=0.005)


def test_a_population_repeated_for_any_other_dimension_is_refused(faults, project):
    text = (faults / "cause_as_dimension.csv").read_text().replace(",cause", ",place", 1)
    path = project.write("c.csv", text)
    with pytest.raises(InputError, match=r'counts people 2 times.*sum_over = \["place"\]'):
        read_counts(path, dimensions="place")
    assert read_counts(path, sum_over="place").frame["population"].sum() == 55_268_067
    apart = read_counts(path, dimensions="place", equal_populations=True)
    assert apart.dimensions[-1] == "place"


def test_englands_code_for_all_groups_is_no_level(shared_data):
    path = next((shared_data / "counts" / "raw" / "england_life_tables").iterdir())
    table = read_life_table(path, most_deprived=5, keep={"year": 2010})
    assert table.most_deprived == 5
    assert set(table.frame["deprivation"]) == {1, 2, 3, 4, 5, None}
    assert warnings(table) == ["deprivation_code"]
