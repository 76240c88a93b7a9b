import numpy as np
import polars as pl
import pytest

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import NotInTableError, RateGrid


def table(*rows):
    return pl.DataFrame(rows, ["year", "sex", "deprivation", "age", "rate"], orient="row")


GRID = RateGrid.from_frame(
    table(
        (2000, "male", 1, 0, 0.1),
        (2000, "male", 2, 0, 0.2),
        (2000, "male", None, 0, 0.15),
        (2000, "female", 1, 0, 0.3),
    ),
    ["sex", "deprivation"],
)


def rates(people, all_groups=()):
    return GRID.rates[GRID.stratum_index(pl.DataFrame(people), all_groups), 0, 0].tolist()


def test_a_band_holds_to_the_next_age_and_a_year_to_the_next_year():
    rows = [(year, "male", 1, age, year + age / 10) for year in (2000, 2002) for age in (0, 1, 3)]
    grid = RateGrid.from_frame(table(*rows), ["sex"])
    np.testing.assert_allclose(grid.rates[0, 1], [2000, 2000.1, 2000.1, 2000.3])
    assert grid.carried.tolist() == [False, True, False]


def test_people_who_differ_only_in_deprivation_get_different_rates():
    assert rates({"sex": ["male", "male"], "deprivation": [2, 1]}) == [0.2, 0.1]


def test_the_all_groups_rows_are_used_only_when_asked_for():
    assert rates({"sex": ["male"]}, ["deprivation"]) == [0.15]
    with pytest.raises(InputError, match=r'no column "deprivation".*all_groups'):
        rates({"sex": ["male"]})


@pytest.mark.parametrize(("level", "said"), [(6, "6"), (None, "empty"), (1.5, "1.5")])
def test_a_level_that_the_table_lacks_is_refused_by_name(level, said):
    people = {"sex": ["male", "male"], "deprivation": pl.Series([1, level], strict=False)}
    with pytest.raises(NotInTableError, match=f"deprivation is {said}, .* has 1 and 2") as refusal:
        rates(people)
    assert refusal.value.rows == [1]


def test_a_combination_that_the_table_lacks_is_refused_by_name():
    with pytest.raises(NotInTableError, match="sex=female,deprivation=2"):
        rates({"sex": ["female"], "deprivation": [2]})


def test_a_value_that_could_be_an_identifier_is_not_quoted():
    with pytest.raises(NotInTableError, match="deprivation is something else"):
        rates({"sex": ["male"], "deprivation": ["NHS4857773456"]})
