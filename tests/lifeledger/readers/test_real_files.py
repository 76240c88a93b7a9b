"""Publishers' files, read by settings alone, against totals that were worked out apart."""

import csv

import polars as pl
import pytest
from pytest import approx

from lifeledger import InputError, read_counts
from lifeledger.inspection.files import inspect_file
from lifeledger.readers.unpack import local_files
from lifeledger.sections.life_tables.staging import read_life_table
from lifeledger.settings.source import LifeTableSource

pytestmark = pytest.mark.slow

YEAR_2014 = {"constants": {"year": 2014}}
YEAR_2015 = {"constants": {"year": 2015}}
NRS_DEATHS = {"from_file_name": "year", "marks": {"-": 0}, "recode": {"age": {"85+": "85-89"}}}
NRS_PEOPLE = {"constants": {"year": 2018}, "keep": {"Area code": "S12*"}}
# The check totals include deaths of unstated age, and leave out populations that are not given.
CDC = {
    "deaths": {"recode": {"age": {"Not Stated": "100+"}}},
    "population": {"ages": [0, 84]},
}
SETTINGS = {
    "mortality_dimd_2001-19.csv": {"last_age_open": True},
    "adhoc008024_mortality.csv": {"sum_over": "cod"},
    "2001-2016 only": {"sum_over": "cod", "years": [2001, 2016]},
    "adhoc006925_deaths_by_imd.csv": {"sum_over": "cause"},
    "Table 1": {"sheet": "Table 1", "sum_over": "Underlying cause of death"},
    "Table 3": {"sheet": "Table 3"},
    "england.wales.deaths.rda": YEAR_2014,
    "england.wales.popn.rda": YEAR_2014,
    "data_eng_wales_2015.xlsx": YEAR_2015,
    "codes E06-E09 and W06 only": YEAR_2015
    | {"keep": {"CODE": ["E06*", "E07*", "E08*", "E09*", "W06*"]}, "last_age_open": True},
    "32 councils, male and female blocks": NRS_DEATHS,
    "S12 councils, Males and Females blocks": NRS_PEOPLE,
    "EW sheets, ages 0-105+": {"sheet": "EW*"},
    "Japan 2019, thousands": {
        "keep": {"Location": "Japan", "year": 2019},
        "multiply": {"population": 1},
    },
    "deaths_crude_race_gender_age_year_14-18.txt": {
        "dimensions": "Race",
        "marks": {"Suppressed": 0},
    },
}


@pytest.mark.slow
def test_every_raw_file_gives_its_check_totals(shared_data):
    with (shared_data / "counts/check_totals.csv").open() as file:
        checks = [row for row in csv.DictReader(file) if row["file"].startswith("raw/")]
    assert len(checks) > 30
    for check in checks:
        path, measure = shared_data / "counts" / check["file"], check["measure"]
        settings = SETTINGS.get(check["scope"]) or SETTINGS.get(path.name, {})
        settings = settings | (CDC[measure] if "cdc_wonder" in check["file"] else {})
        found = inspect_file([path], measure, {"path": str(path), **settings})
        assert (found.reading.problems, found.assumed) == ("", []), path.name
        assert [n for n in found.reading.diagnostics if n.severity != "ok"] == [], path.name
        ((_, cells, *sums),) = found.reading.totals
        expected = [float(check[name]) for name in ("male", "female", "total")]
        assert sums == approx(expected, abs=0.011, rel=0), path.name
        assert cells == int(check["cells"]) + 6 * ("race" in path.name and measure == "deaths")


def tidy(shared_data, pattern):
    return pl.read_csv(next((shared_data / "counts/tidy").glob(pattern)))


def assert_same(counts, expected):
    keys = [name for name in expected.columns if name not in ("deaths", "population")]
    assert counts.frame.select(expected.columns).sort(keys).rows() == expected.sort(keys).rows()


def test_the_welsh_workbook_gives_the_tidy_file(shared_data):
    path = shared_data / "counts/raw/ons_wales_wimd/data_2017.xls"
    counts = read_counts(path, sum_over="Underlying cause of death", most_deprived=1)
    assert_same(counts, tidy(shared_data, "wales*"))


@pytest.mark.slow
def test_the_scottish_files_give_the_tidy_file(shared_data):
    folder = shared_data / "counts/raw/nrs_scotland"
    counts = read_counts(
        deaths={"path": folder / "deaths*.csv", **NRS_DEATHS},
        population={"path": folder / "mid-year*.csv", **NRS_PEOPLE},
    )
    assert_same(counts, tidy(shared_data, "scotland*"))
    assert "in 1998, for want of a population" in repr(counts)


@pytest.mark.slow
def test_the_swedish_arrays_give_the_tidy_file(shared_data):
    folder = shared_data / "counts/raw/scb_sweden"
    counts = read_counts(
        deaths=folder / "sweden.deaths.rda",
        population=folder / "sweden.popn.rda",
        population_at="31_december",
        years=[2000, 2015],
    )
    assert_same(counts, tidy(shared_data, "sweden*"))


@pytest.mark.slow
def test_abridged_deaths_meet_single_year_populations(shared_data):
    folder = shared_data / "counts/raw/ons_england_imd"
    quintiles = read_counts(
        deaths=folder / "quintile_all_deaths_ONS.csv",
        population=folder / "quintile_population_ONS.csv",
    )
    deciles_in_pairs = read_counts(
        deaths=folder / "adhoc008024_mortality.csv",
        population=folder / "adhoc008024_population.csv",
        sum_over="cod",
        years=[2001, 2016],
        recode={"deprivation": {str(decile): (decile + 1) // 2 for decile in range(1, 11)}},
    )
    single_years = pl.read_csv(folder / "quintile_population_ONS.csv", infer_schema=False)
    age = pl.col("age").str.strip_suffix("+").cast(int)
    summed_here = single_years.group_by(
        pl.col("year").cast(int),
        pl.col("sex").replace({"1": "male", "2": "female"}),
        age_start=pl.when(age < 5).then(age.clip(0, 1)).otherwise(age // 5 * 5),
        deprivation=pl.col("qimd").cast(int),
    ).agg(population=pl.col("pops").cast(int).sum())
    assert_same(quintiles, summed_here)

    # The two releases put some people in different quintiles: the infant girls of the first in
    # 2001 are 68,951 in one file, and 36,682 + 32,133 in the other. The nation is the same.
    assert deciles_in_pairs.frame["population"][0] == 36_682 + 32_133
    national = [
        counts.frame.group_by("year", "sex", "age_start", maintain_order=True).agg(
            pl.sum("deaths", "population")
        )
        for counts in (quintiles, deciles_in_pairs)
    ]
    assert national[0].height == 640 and national[0].equals(national[1])


def test_the_data_contradict_the_wrong_direction_of_the_2010_index(shared_data):
    folder = shared_data / "counts/raw/ons_england_imd"
    files = {name: folder / f"imd2010_quintile_{name}.csv" for name in ("deaths", "population")}
    assert "it may be most_deprived = 5" in repr(read_counts(**files, most_deprived=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "cells", "total"),
    [
        ("stata/popmort.dta", {"format": "popmort"}, 10_600, 890.9159),
        ("stata/popmort_dep.dta", {}, 6868, 352.0821),
        ("r_ratetable/slopop.rda", {"format": "ratetable"}, 9776, 2.234941 * 365.25),
        ("r_ratetable/survexp.rda", {"sheet": "survexp.us"}, 17_820, 4.801961 * 365.25),
        ("r_ratetable/survexp.rda", {"sheet": "survexp.usr"}, 35_640, 9.153708 * 365.25),
        ("r_ratetable/survexp.rda", {"sheet": "survexp.mn"}, 11_220, 2.589662 * 365.25),
        ("england_life_tables/*.txt", {}, 55_752, 2486.1000341),
    ],
)
def test_ready_made_tables_give_their_sums(shared_data, name, settings, cells, total):
    frame = life_table(shared_data, name, **settings)
    assert (frame.height, frame["rate"].sum()) == (cells, approx(total, rel=1e-6))


def life_table(shared_data, name, **settings):
    paths = local_files(str(shared_data / "counts/raw" / name))
    return read_life_table(LifeTableSource.checked(settings), paths).frame


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "format", "cell", "rate"),
    [
        ("ons_national/nationallife*", "ons_life_tables", (2019, "female", 99), 0.380022),
        ("ons_national/singleyear*", "ons_life_tables", (2016, "female", 100), 0.389985),
        ("hmd_scotland/?ltper_5x1.txt", "hmd", (1990, "male", 1), 0.00047),
        ("hmd_scotland/?ltper_1x1.txt", "hmd", (1990, "male", 0), 0.00904),
        ("un_wpp/wpp_lt_abridged*", "un_wpp", (2019, "male", 1, "World"), 0.00259143),
        ("un_wpp/wpp_lt_complete*", "un_wpp", (2019, 1, "World"), 0.00385675),
    ],
)
def test_a_printed_rate_lands_in_its_cell(shared_data, name, format, cell, rate):
    rows = life_table(shared_data, name, format=format).rows()
    assert [row[-1] for row in rows if row[:-1] == cell] == [rate]


def test_the_ratetable_matches_the_table_that_r_wrote_from_it(shared_data):
    written = pl.read_csv(shared_data / "survival/slovenia_life_table.csv")
    both = written.join(life_table(shared_data, "r_ratetable/slopop.rda"), on=written.columns[:3])
    assert both.height == written.height
    # That file counts 365.241 days a year, as relsurv does. Our year has 365.25.
    per_day = both["rate"].to_numpy() / 365.241
    assert both["rate_right"].to_numpy() / 365.25 == approx(per_day, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("eurostat/*.tsv", "it holds life expectancy"),
        ("hmd_scotland/E0per.txt", "it holds life expectancy"),
        ("seerstat/*incidence.txt", "it holds cases of cancer"),
        ("seerstat/*survival.dic", "it holds summaries of survival"),
        ("ons_districts/england.wales.conc.rda", "no column is a year, a sex or an age"),
        ("ons_districts/imd2010*", "no column is a year, a sex or an age"),
    ],
)
def test_a_file_of_something_else_is_refused_with_the_reason(shared_data, name, reason):
    path = shared_data / "counts/raw" / name
    with pytest.raises(InputError, match=reason):
        read_counts(deaths=path, population=path)
    with pytest.raises(InputError, match=reason):
        life_table(shared_data, name)
