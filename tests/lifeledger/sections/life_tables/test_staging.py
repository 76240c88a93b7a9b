import numpy as np
import polars as pl
import pytest
from pytest import approx

from lifeledger import InputError, fit_life_table, read_life_table
from lifeledger.sections.life_tables.staging import stage_life_table
from tests.lifeledger.readers.advice import advice  # noqa: F401

AGES = np.arange(101)
RATES = 0.00005 * np.exp(0.09 * AGES)
KEYS = pl.DataFrame({"year": 2020, "sex": "male", "age": AGES})
TABLE = KEYS.with_columns(rate=RATES)


def staged_rates(**columns):
    return stage_life_table(KEYS.with_columns(**columns)).frame["rate"].to_numpy()


def test_probabilities_and_survivors_give_the_hazard_that_made_them():
    assert staged_rates(qx=1 - np.exp(-RATES)) == approx(RATES, rel=1e-9)
    assert staged_rates(prob=np.exp(-RATES)) == approx(RATES, rel=1e-9)
    survivors = 1e5 * np.exp(-(RATES.cumsum() - RATES))
    assert staged_rates(lx=survivors) == approx([*RATES[:-1], RATES[-2]], rel=1e-9)


def test_an_abridged_probability_is_spread_over_its_band():
    bands = {"age": ["0", "1-4", "5-9", "10+"], "qx": [0.01, 0.04, 0.05, 1]}
    staged = stage_life_table(pl.DataFrame({"year": 2020, "sex": "f", **bands}))
    hazards = -np.log([0.99, 0.96, 0.95, 0.95]) / [1, 4, 5, 5]
    assert staged.frame["age"].to_list() == [0, 1, 5, 10]
    assert staged.frame["rate"].to_numpy() == approx(hazards)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "factor"),
    [("per_day", 1 / 365.25), ("per_100", 100), ("per_1000", 1e3), ("per_100000", 1e5)],
)
def test_another_unit_is_refused_until_it_is_set(project, unit, factor):
    path = project.write("t.csv", KEYS.with_columns(rate=RATES * factor))
    with pytest.raises(InputError, match=f'rate_unit = "{unit}"'):
        read_life_table(path)
    assert read_life_table(path, rate_unit=unit).frame["rate"].to_numpy() == approx(RATES)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.filter(pl.col("age") != 50), "gap in the ages: age 50 is missing"),
        (pl.concat([TABLE, TABLE[7]]), "rows 8 and 102: duplicate cells"),
        (TABLE.with_columns(-pl.col("rate")), "rate is negative"),
        (TABLE.drop("rate"), 'no column "rate"'),
        (
            pl.concat(
                [TABLE, TABLE.with_columns(sex=pl.lit("f")), TABLE.with_columns(pl.col("year") + 1)]
            ),
            "lacks the stratum year 2021, sex female",
        ),
    ],
)
def test_each_fault_is_refused_by_name(table, message):
    with pytest.raises(InputError, match=message):
        stage_life_table(table)


def test_rows_for_all_groups_together_are_kept_as_null():
    labels = ["1", "2", "All"]
    table = pl.concat(TABLE.with_columns(deprivation=pl.lit(label)) for label in labels)
    staged = stage_life_table(table).frame
    assert staged["deprivation"].to_list()[:3] == [None, 1, 2]
    assert stage_life_table(staged).frame.equals(staged)


def test_a_table_for_both_sexes_together_warns():
    staged = stage_life_table(TABLE.with_columns(sex=pl.lit("Persons")))
    assert staged.dimensions == ()
    assert [note.name for note in staged.diagnostics if note.severity == "warning"] == [
        "both_sexes"
    ]


def test_figures_of_no_stated_kind_need_a_setting(project):
    wide = pl.DataFrame({"age": AGES, "2019": 1 - np.exp(-RATES), "2020": 1 - np.exp(-RATES)})
    male = {"constants": {"sex": "male"}}
    with pytest.raises(InputError, match='measure = "rate", "qx"'):
        read_life_table(project.write("t.csv", wide), **male)
    titled = project.write("titled.csv", "Mortality rates (qx)\n" + wide.write_csv())
    for table in (
        read_life_table(project.folder / "t.csv", measure="qx", **male),
        read_life_table(titled, **male),
    ):
        assert table.frame.filter(year=2020)["rate"].to_numpy() == approx(RATES)


def test_person_years_lived_are_not_taken_for_survivors():
    with pytest.raises(InputError, match='no column "rate"'):
        staged_rates(Lx=1000 - AGES)


@pytest.mark.parametrize(
    ("last", "closure", "warned"),
    [("85-89", None, True), ("85-89", "kannisto", False), ("85+", None, False)],
)
def test_a_last_row_labelled_as_closed_is_warned_of(last, closure, warned):
    starts = np.arange(40, 86, 5)
    labels = [*(f"{start}-{start + 4}" for start in starts[:-1]), last]
    frame = pl.DataFrame({"year": 2020, "sex": "male", "age": labels, "rate": RATES[starts + 2]})
    found = fit_life_table(frame, closure=closure).diagnostics
    assert ("last_row_closed" in [each.name for each in found]) == warned
