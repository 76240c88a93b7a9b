"""A marked identifier, wherever it is in a file, is in nothing that Lifeledger says."""

import traceback

import pytest

from lifeledger import InputError, read_cohort

MARKS = ["ZQ4471XK", "9434765919", "Featherstonehaugh"]
HEADER = ["id", "sex", "diagnosis_date", "age_years", "time_days", "status", "deprivation", "stage"]
ROW = ["7", "male", "2001-03-25", "61.5", "400", "1", "3", "2"]
SETTINGS = {"where": "stage::INT < 4", "derive": {"late": "stage::INT > 2"}, "most_deprived": 1}


def everything_said(folder, files, **settings):
    for number, rows in enumerate(files):
        (folder / f"patients{number}.csv").write_text("\n".join(map(",".join, rows)))
    try:
        cohort = read_cohort(folder / "patients*.csv", **settings)
    except InputError as error:
        return "".join(["Refused: ", *traceback.format_exception(error)])
    return f"{cohort!r} {cohort._repr_html_()} {cohort.diagnostics}"


@pytest.mark.slow
@pytest.mark.parametrize("mark", MARKS)
@pytest.mark.parametrize("column", range(len(HEADER)), ids=HEADER)
def test_an_identifier_in_any_column_is_not_quoted(tmp_path, mark, column):
    marked = [*ROW[:column], mark, *ROW[column + 1 :]]
    for rows in ([ROW, ROW, marked], [marked, marked]):
        assert mark not in everything_said(tmp_path, [[HEADER, *rows]], **SETTINGS)


@pytest.mark.parametrize("mark", MARKS)
@pytest.mark.parametrize(
    "settings",
    [{}, {"header_row": 1}, {"header_row": 1, "columns": {"status": "dead", "id": "number"}}],
)
def test_the_first_patient_of_a_file_with_no_header_is_not_quoted(tmp_path, mark, settings):
    marked = [mark, "male", "2001-03-25", "61.5", "400", "dead", "3", "2"]
    for files in ([[marked, ROW]], [[HEADER, ROW], [marked, ROW]]):
        said = everything_said(tmp_path, files, **settings)
        assert said.startswith("Refused: ")
        assert mark not in said
        assert "2001-03-25" not in said


@pytest.mark.slow
@pytest.mark.parametrize("mark", MARKS)
def test_an_identifier_in_a_title_a_footnote_or_a_ragged_row_is_not_quoted(tmp_path, mark):
    for rows in (
        [[f"Extract checked against {mark}"], HEADER, ROW, [f"Note: {mark} has moved abroad"]],
        [HEADER, ROW, [mark, "male"]],
        [HEADER, ROW, [*ROW, mark]],
        [HEADER, ROW, [f'"{mark}', *ROW[1:]]],
    ):
        assert mark not in everything_said(tmp_path, [rows])


def test_an_expression_that_fails_gives_the_row_and_not_the_value(tmp_path):
    said = everything_said(tmp_path, [[HEADER, ROW, ROW, [*ROW[:-1], MARKS[0]], ROW]], **SETTINGS)
    assert "patients0.csv, row 4: derive.late fails" in said


@pytest.mark.slow
@pytest.mark.parametrize("mark", MARKS)
@pytest.mark.parametrize(
    "where",
    [
        *("id <> {}", 'id <> "{}"', "id <> x.{}", "id <> '{}", "id NOT IN ('a' '{}')", "id {}x {}"),
        *("id <> 1 {} 2", "stage <> '{}x'", "id IN (1, '{}x')", "stage <> DATE '{}'"),
    ],
)
def test_an_identifier_in_a_faulty_filter_is_not_quoted(tmp_path, mark, where):
    assert mark not in everything_said(tmp_path, [[HEADER, ROW]], where=where.format(mark, mark))


def test_a_name_that_is_not_quoted_is_placed(tmp_path):
    said = everything_said(tmp_path, [[HEADER, ROW]], where=f"id <> {MARKS[0]}")
    assert "where uses the text at character 7, which is not a column" in said


@pytest.mark.slow
def test_identifiers_are_stored_nowhere(project):
    project.write("patients.csv", "\n".join(map(",".join, [HEADER, [MARKS[0], *ROW[1:]]])))
    project.settings('[cohorts.c]\npath = "patients.csv"')
    project.refresh()
    written = [p for p in project.folder.rglob("*") if p.is_file() and p.name != "patients.csv"]
    assert any(path.name == "warehouse.duckdb" for path in written)
    assert not any(MARKS[0].encode() in path.read_bytes() for path in written)
