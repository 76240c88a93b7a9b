"""Totals that no known word marks, and populations that are repeated."""

import numpy as np
import pytest
import xlsxwriter

from lifeledger import InputError, read_counts
from lifeledger.inspection.files import inspect_file

pytestmark = pytest.mark.slow

AGES = [f"{age}-{age + 4}" for age in range(0, 105, 5)] + ["105+"]
A, B, C, D = np.random.default_rng(3).integers(1000, 2000, (4, len(AGES)))
WHOLE = A + B + C + D


def inspected(path, kind="population", **settings):
    return inspect_file([path], kind, {"path": str(path), **settings})


def total(found):
    assert not found.reading.problems
    return found.reading.totals[0][-1]


def warnings(result):
    return [note.message for note in result.diagnostics if note.severity == "warning"]


@pytest.fixture
def sheets(tmp_path):
    def write(headings=("Age", "Males"), **figures):
        with xlsxwriter.Workbook(path := tmp_path / "t.xlsx") as book:
            for name, column in figures.items():
                sheet = book.add_worksheet(name)
                sheet.write_row("A1", headings)
                sheet.write_column("A2", AGES)
                sheet.write_column("B2", column.tolist())
        return path

    return write


@pytest.fixture
def rows(project):
    def write(heading, population=None, **figures):
        lines = (
            f"2019,male,{age},{label},{n}" + ("" if population is None else f",{population[at]}")
            for label, column in figures.items()
            for at, (age, n) in enumerate(zip(AGES, column, strict=True))
        )
        measures = "population" if population is None else "deaths,population"
        return project.write("c.csv", "\n".join([f"year,sex,age,{heading},{measures}", *lines]))

    return write


YEAR = {"constants": {"year": 2019}}


@pytest.mark.parametrize(
    "parts",
    [
        {"a": A, "b": B, "c": C + D},
        {"twin": A + B, "a": A, "b": B},  # as large as the other two, and no subtotal
    ],
)
def test_sheets_that_make_up_a_total_are_read_as_regions(sheets, advice, parts):
    whole = sum(parts.values())
    advice.right = {"population": whole.sum()}
    found = inspected(sheets(Eesti=whole, **parts), **YEAR)
    assert (total(found), found.assumed) == (whole.sum(), ["columns"])


def test_the_advice_for_sheets_of_subtotals_leads_to_the_whole(sheets, advice):
    advice.right = {"population": WHOLE.sum()}
    inspected(sheets(Eesti=WHOLE, ab=A + B, a=A, b=B, c=C + D), **YEAR)
    assert {"drop": {"region": ["Eesti", "ab"]}} in advice.followed


def test_one_sheet_of_several_is_never_assumed(sheets, advice):
    advice.right = {"population": (A + B).sum()}
    found = inspected(sheets(Harju=A, Tartu=B), **YEAR)
    assert 'columns = { region = "sheet" }' in found.reading.problems
    assert not found.assumed


def test_sheets_may_be_sexes_in_unknown_words(sheets):
    path = sheets(("Age", 2019), Viso=A + B, Vyrai=A, Moterys=B)
    assert 'columns = { sex = "sheet" }' in inspected(path).reading.problems
    found = inspected(
        path, columns={"sex": "sheet"}, sex_codes={"male": "Vyrai", "female": "Moterys"}
    )
    assert found.reading.totals[0][2:4] == (A.sum(), B.sum())


def test_sheets_that_divide_a_total_in_two_ways_are_warned_of(sheets):
    path = sheets(Eesti=WHOLE, Town=A + B, Country=C + D, Native=A + C, Foreign=B + D)
    assert "2 times their total" in warnings(inspected(path, **YEAR).reading)[0]
    (said,) = warnings(inspected(path, columns={"region": "sheet"}, **YEAR).reading)
    assert said.endswith("divide that total in 2 ways, so keep one set of them.")


def test_a_subtotal_is_found_wherever_its_parts_stand(rows, advice):
    advice.right = {"population": WHOLE.sum()}
    found = inspected(rows("region", ac=A + C, b=B, a=A, d=D, c=C))
    assert 'drop = { "region" = ["ac"] }' in warnings(found.reading)[0]


def test_a_total_is_noticed_when_some_of_its_parts_are_dropped(rows):
    path = rows("region", Eesti=WHOLE, a=A, b=B, c=C, d=D)
    assert '"Eesti" equals' in warnings(inspected(path, drop={"region": "d"}).reading)[0]
    assert total(inspected(path, drop={"region": ["d", "Eesti"]})) == (A + B + C).sum()


def test_all_causes_in_unknown_words_are_not_added_to_some_causes(rows, advice):
    advice.right = {"deaths": WHOLE.sum()}
    path = rows("cause", 100 * A, Összesen=WHOLE, cancer=A, stroke=B // 2)
    found = inspected(path, None)
    assert 'if "Összesen" is all of them' in found.reading.problems
    assert "counted twice" in warnings(read_counts(path, sum_over="cause"))[0]
    assert read_counts(path, keep={"cause": "Összesen"}).frame["deaths"].sum() == WHOLE.sum()


def test_the_other_causes_may_outnumber_those_that_are_named(rows):
    remainder = rows("cause", 100 * A, autres=WHOLE, cancer=A)
    assert "counted twice" not in repr(warnings(read_counts(remainder, sum_over="cause")))


@pytest.mark.parametrize("heading", ["Lugar de defunción", "region", "deprivation"])
def test_the_advice_for_a_repeated_population_counts_it_once(rows, advice, heading):
    advice.right = {"deaths": (A + B).sum(), "population": 100 * C.sum()}
    path = rows(heading, 100 * C, **{"1": A, "2": B})
    if heading in ("region", "deprivation"):
        for settings in ({}, {"sum_over": heading}):
            assert "is the same for each" in repr(warnings(read_counts(path, **settings)))
    else:
        with pytest.raises(InputError, match=f'apart with cause = "{heading}"'):
            read_counts(path)
        with pytest.raises(InputError, match=f'sum_over = \\["{heading}"\\]'):
            read_counts(path, dimensions=heading)
    assert advice.followed
