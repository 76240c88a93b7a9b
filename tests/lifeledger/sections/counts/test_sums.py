"""Summing and merging, alone and together, neither lose nor double deaths or people."""

import itertools
import re
import tomllib

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lifeledger
from lifeledger import InputError

KEYS = ["year", "sex", "age", "region"]
AGES = [f"{start}-{start + 4}" for start in range(0, 90, 5)] + ["90+"]
MERGES = {"region": {"West": "East"}, "age": {"85-89": "85+", "90+": "85+"}}


def truth():
    cells = itertools.product([2018, 2019], ["male", "female"], AGES, ["East", "West", "North"])
    frame, rng = pl.DataFrame(list(cells), KEYS, orient="row"), np.random.default_rng(1)
    age = 5.0 * np.array([AGES.index(each) for each in frame["age"]])
    people = (rng.uniform(0.7, 1.3, frame.height) * 6e4 * np.exp(-((age / 80) ** 5))).round()
    deaths = rng.poisson(people * (4e-4 + 3e-5 * np.exp(0.097 * age)))
    return frame.with_columns(deaths=deaths, population=people)


TRUTH = truth()
DEATHS, PEOPLE = TRUTH.drop("population"), TRUTH.drop("deaths")
TOTALS = TRUTH.select("deaths", "population").sum().row(0)
QUARTER = pl.col("deaths") // 4
WHOLE = {"cancer": QUARTER, "other": pl.col("deaths") - QUARTER}
SOME = {"cancer": QUARTER, "stroke": QUARTER // 3, "All causes": pl.col("deaths")}


def by_cause(causes):
    return pl.concat(TRUTH.with_columns(deaths=n, cod=pl.lit(name)) for name, n in causes.items())


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sums")

    def read(*one, **options):
        options |= {"path": one[0]} if one else {}
        for name in {"path", "deaths", "population"} & options.keys():
            frame, more = options[name] if isinstance(options[name], tuple) else (options[name], {})
            frame.write_csv(folder / f"{name}.csv")
            path = str(folder / f"{name}.csv")
            options[name] = {"path": path, **more} if more else path
        counts = lifeledger.read_counts(*filter(None, [options.pop("path", None)]), **options)
        warnings = {x.name: x.message for x in counts.diagnostics if x.severity != "ok"}
        return counts.frame.select("deaths", "population").sum().row(0), warnings

    return read


@given(
    st.sampled_from([(WHOLE, "sum_over"), (WHOLE, "cause"), (SOME, "cause")]),
    st.sets(st.sampled_from([*MERGES])),
    st.booleans(),
)
@settings(max_examples=24)
def test_causes_share_one_population_whatever_else_is_merged(read, design, merged, nationally):
    causes, setting = design
    options = {"recode": {name: MERGES[name] for name in merged}}
    options |= {"sum_over": ["region"] * nationally + ["cod"] * (setting == "sum_over")}
    options |= {"cause": "cod"} if setting == "cause" else {}
    assert read(by_cause(causes), **options)[0] == TOTALS


def test_one_mistyped_population_does_not_double_the_rest(read):
    typo = pl.col("population") + (pl.int_range(pl.len()) == 7)
    with pytest.raises(InputError, match=r"rows 9 and 237: .* in most cells it is repeated"):
        read(by_cause(WHOLE).with_columns(typo), sum_over=["cod"])


@pytest.mark.parametrize(
    "how", [{"sum_over": ["region"]}, {"recode": {"region": MERGES["region"]}}]
)
@pytest.mark.parametrize("measure", ["deaths", "population"])
def test_a_group_that_one_file_lacks_is_noticed_in_a_sum(read, how, measure):
    files = {"deaths": DEATHS, "population": PEOPLE}
    assert read(**files, **how) == (TOTALS, {})
    files[measure] = files[measure].filter((pl.col("region") != "West") | (pl.col("year") == 2018))
    assert '"West"' in read(**files, **how)[1]["summed_groups_differ"]


def test_areas_that_one_file_has_merged_already_are_merged_in_the_other_alone(read):
    merged = DEATHS.with_columns(pl.col("region").replace("West", "East")).group_by(KEYS).sum()
    people = (PEOPLE, {"recode": {"region": MERGES["region"]}})
    assert read(deaths=merged, population=people) == (TOTALS, {})


def test_groups_with_different_bands_are_merged_by_the_advice(read):
    is_west = (pl.col("region") == "West") & pl.col("age").is_in(["85-89", "90+"])
    ages = pl.when(is_west).then(pl.lit("85+")).otherwise("age").alias("age")
    uneven = TRUTH.with_columns(ages).group_by(KEYS, maintain_order=True).sum()
    with pytest.raises(InputError) as refusal:
        read(uneven, sum_over=["region"])
    advice = tomllib.loads(re.search(r"recode\.age = \{.*?\}", str(refusal.value))[0])
    assert read(uneven, sum_over=["region"], **advice)[0] == TOTALS


def test_a_population_for_each_quarter_is_noticed_and_the_advice_averages_it(read):
    quarters = pl.concat(
        TRUTH.with_columns(QUARTER, pl.col("population") + change, quarter=pl.lit(f"Q{number}"))
        for number, change in enumerate([-3, -1, 1, 3], 1)
    )
    assert "population = 0.25" in read(quarters, sum_over=["quarter"])[1]["population_repeated"]
    (_, people), warnings = read(quarters, sum_over=["quarter"], multiply={"population": 0.25})
    assert (people, warnings) == (TOTALS[1], {})


def test_three_years_deaths_beside_one_years_people_are_noticed(read):
    period = TRUTH.filter(year=2018).with_columns(pl.col("deaths") * 4, year=pl.lit("2017-2020"))
    assert "periods_differ" in read(period)[1]
    assert read(period.with_columns(pl.col("population") * 4))[1] == {}


@pytest.mark.parametrize("lost", [{"age": "90+"}, {"year": 2019, "region": "West"}])
def test_absent_is_zero_does_not_hide_a_missing_block(read, lost):
    deaths = DEATHS.remove(**lost)
    assert "absent_deaths" in read(deaths=deaths, population=PEOPLE, absent_is_zero=True)[1]


def test_a_row_that_is_part_of_another_is_noticed(read):
    capital = TRUTH.filter(region="East").with_columns(
        pl.col("deaths", "population") // 3, region=pl.lit("darunter: Hauptstadt")
    )
    advice = re.search(r"drop = \{.*?\}", read(pl.concat([TRUTH, capital]))[1]["subtotals"])[0]
    assert read(pl.concat([TRUTH, capital]), **tomllib.loads(advice)) == (TOTALS, {})


def test_ns_among_other_provinces_is_nova_scotia(read):
    provinces = pl.col("region").replace({"East": "NS", "West": "BC", "North": "YT"})
    assert read(TRUTH.with_columns(provinces)) == (TOTALS, {})


@pytest.mark.parametrize(
    ("title", "day"),
    [
        ("Year-end population", "31_december"),
        ("Bevölkerung am Jahresende", "31_december"),
        ("Ludność, stan w dniu 31 XII", "31_december"),
        ("Population at the start of the year", "1_january"),
    ],
)
def test_a_title_that_dates_the_population_is_noticed(tmp_path, title, day):
    DEATHS.write_csv(tmp_path / "d.csv")
    (tmp_path / "p.csv").write_text(f'"{title}"\n{PEOPLE.write_csv()}', encoding="utf-8")
    counts = lifeledger.read_counts(deaths=tmp_path / "d.csv", population=tmp_path / "p.csv")
    assert [day in x.message for x in counts.diagnostics if x.name == "population_at"] == [True]


@pytest.mark.parametrize(
    ("last", "figures", "marks"),
    [("4*", "C2:", {}), ("<5", "C2:", {"<5": 4}), ("c", "C2:D4", {"c": 4})],
)
def test_a_stated_range_takes_in_figures_with_marks(tmp_path, last, figures, marks):
    rows = "".join(f"{age},1000,10,{last}\n" for age in ("0-49", "50-79", "80+"))
    (tmp_path / "a.csv").write_text(f"age,population,cancer,other\n{rows}")
    shared = {"age": "column A", "sex": "male", "year": 2019}
    layout = [
        shared | {"figures": "B2:B", "measure": "population"},
        shared | {"figures": figures, "measure": "deaths", "groups": {"cod": "row 1"}},
    ]
    read = lifeledger.read_counts(tmp_path / "a.csv", layout=layout, sum_over=["cod"], marks=marks)
    assert read.frame["deaths"].sum() == 42


def test_a_date_at_the_other_end_of_the_year_is_noticed(read):
    dated = PEOPLE.with_columns(year=pl.format("31 December {}", "year"))
    files = {"deaths": DEATHS, "population": dated}
    assert "a year out" in read(**files, population_at="1_january")[1]["population_at"]
    assert "population_at" not in read(**files, population_at="31_december")[1]
