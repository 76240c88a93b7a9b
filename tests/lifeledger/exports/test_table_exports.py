import io
from datetime import date, datetime

import openpyxl
import pandas as pd
import polars as pl
import pytest

from lifeledger import InputError
from lifeledger.display.workbook import Formula, Worksheet, workbook_bytes
from lifeledger.exports.formats import export
from lifeledger.exports.stata import dta_bytes
from lifeledger.exports.tables import _as_frame, _flat
from lifeledger.orchestration.cli.app import main
from lifeledger.warehouse.connections import reading

pytestmark = pytest.mark.slow

TEXTS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "{=1+1}", "mailto:a", "<r>a</r>", "007", "-5"]
SETTINGS = """
[life_tables.t]
path = "table.csv"
[cohorts.c]
path = "patients.csv"
[net_survival.by_site]
cohort = "c"
life_table = "t"
by = ["site"]
times = [1]
[background_mortality.trial]
life_table = "t"
year = 2000
sex = "male"
start_age = 60
"""


def read_dta(path):
    return pl.from_pandas(pd.read_stata(path))


@pytest.fixture(scope="module")
def published(module_project):
    rates = "".join(f"2000,male,{age},0.01\n" for age in range(101))
    module_project.write("table.csv", f"year,sex,age,rate\n{rates}")
    patients = pl.DataFrame({"site": ["common"] * 60 + ["rare"] * 3}).with_columns(
        sex=pl.lit("male"),
        diagnosis_date=pl.date(2000, 1, 1),
        age_years=60.5,
        time_days=100 + 50 * (pl.int_range(pl.len()) % 40),
        status=1,
    )
    module_project.write("patients.csv", patients)
    module_project.write(
        "sql/labels.sql",
        f'SELECT unnest({TEXTS}) AS "=label", -1.5 AS figure, [1, 2] AS list, to_days(3) AS span',
    )
    module_project.settings(SETTINGS)
    module_project.refresh()
    return module_project


@pytest.mark.slow
@pytest.mark.parametrize("name", ["net_survival", "history.net_survival"])
@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        ("csv", pl.read_csv),
        ("parquet", pl.read_parquet),
        ("xlsx", pl.read_excel),
        ("dta", read_dta),
    ],
)
def test_small_cells_are_blank_in_every_format(published, tmp_path, name, suffix, read):
    export(published.folder, name, tmp_path / f"out.{suffix}")
    query = "SELECT stratum, estimate, n_at_risk FROM net_survival ORDER BY stratum"
    (_, common, at_risk), (_, rare, _) = published.query(query).rows()
    assert rare is not None
    written = read(tmp_path / f"out.{suffix}").sort("stratum")
    assert written.select("estimate", "n_at_risk", "suppressed").rows() == [
        (pytest.approx(common, rel=1e-15), at_risk, False),
        (None, None, True),
    ]
    assert written["site"].to_list() == ["common", "rare"]
    # The cohort's size is no secret, so the one stratum's would give the other's.
    assert written["n_patients"].null_count() == written["person_years"].null_count() == 2


def test_every_table_and_model_exports_for_stata(published):
    with reading(published.folder) as warehouse:
        for name in ("versions", "excess_fits", "labels"):
            rows = _flat(_as_frame(warehouse.sql(f"FROM {name}")))
            content = dta_bytes(rows, "", {})
            assert pd.read_stata(io.BytesIO(content)).shape == rows.shape


def test_odd_names_and_values_survive_in_stata():
    columns = {"in": [1, None], "a b": [True, None], "a_b": ["Łódź", None], "1": [float("inf"), 2]}
    frame = pl.DataFrame(columns | {"day": [date(2020, 2, 29), None]}, strict=False)
    back = read_dta(io.BytesIO(dta_bytes(frame, "", {})))
    assert back.columns == ["_in", "a_b", "a_b_2", "_1", "day"]
    assert back.rows() == [(1, 1, "Łódź", None, datetime(2020, 2, 29)), (None, None, "", 2, None)]


def test_a_popmort_file_says_that_it_is_sorted_as_strs_merges_it(published, tmp_path):
    export(published.folder, "t", tmp_path / "popmort.dta")
    with pd.read_stata(tmp_path / "popmort.dta", iterator=True) as reader:
        names = list(reader.read().columns)
        assert [names[each - 1] for each in reader._srtlist if each] == ["_year", "sex", "_age"]


def test_text_that_looks_like_a_formula_stays_text_in_a_workbook(published, tmp_path):
    export(published.folder, "labels", tmp_path / "labels.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "labels.xlsx").worksheets[0]
    cells = [(cell.value, cell.data_type, cell.hyperlink) for cell in sheet["A"]]
    assert cells == [(text, "s", None) for text in ["=label", *TEXTS]]
    assert (sheet["B2"].value, sheet["C2"].value, sheet["D2"].value) == (-1.5, "[1, 2]", "3 days")


def test_text_that_looks_like_a_formula_is_guarded_in_csv(published, tmp_path):
    diagnostics = export(published.folder, "labels", tmp_path / "labels.csv").diagnostics
    written = pl.read_csv(tmp_path / "labels.csv")
    assert written["'=label"].to_list() == [f"'{text}" for text in TEXTS[:4]] + TEXTS[4:]
    assert written["figure"][0] == -1.5
    assert [note.name for note in diagnostics] == ["formula_text"]


def test_only_a_marked_cell_is_a_formula():
    content = workbook_bytes({"s": Worksheet(["a", "b"], [[Formula("=1+1", 2), float("inf")]])})
    sheet = openpyxl.load_workbook(io.BytesIO(content))["s"]
    assert [(cell.value, cell.data_type) for cell in sheet[2]] == [("=1+1", "f"), ("inf", "s")]


@pytest.mark.slow
def test_an_economic_analysis_is_exported_as_its_workbook(published, tmp_path):
    export(published.folder, "trial", tmp_path / "a.xlsx")
    export(published.folder, "trial", tmp_path / "b.xlsx", "markov")
    sheets = [openpyxl.load_workbook(tmp_path / name).sheetnames for name in ("a.xlsx", "b.xlsx")]
    assert sheets[0] == sheets[1] != ["Table", "About"]


def test_the_command_replaces_a_file_only_when_forced(published, tmp_path, capsys):
    target = tmp_path / "out.csv"
    target.write_text("mine")
    arguments = ["export", "exclusions", str(target), "--project", str(published.folder)]
    with pytest.raises(SystemExit) as refused:
        main(arguments)
    assert (refused.value.code, target.read_text()) == (2, "mine")
    assert "--force" in capsys.readouterr().err
    with pytest.raises(SystemExit) as done:
        main([*arguments, "--force"])
    assert (done.value.code, capsys.readouterr().out) == (0, f"{target}\n")
    assert pl.read_csv(target)["remaining"][-1] == 63


@pytest.mark.parametrize(
    ("name", "target", "form", "message"),
    [
        ("net_survivl", "a.csv", None, 'Did you mean "net_survival"'),
        ("exclusions; FROM status", "a.csv", None, "Unknown table"),
        ("net_survival", "a.dta", "popmort", "Unknown life table"),
        ("net_survival", "a.duckdb", None, 'Write "warehouse"'),
        ("t", "a.doc", None, "does not say which format"),
        ("t", "a.dta", "popmrt", 'Did you mean "popmort"'),
        ("t", "warehouse.duckdb", "csv", "ends in .csv"),
        ("t", "a.txt", "hmd", "Name a folder"),
    ],
)
def test_a_request_that_cannot_be_met_says_why(published, tmp_path, name, target, form, message):
    with pytest.raises(InputError, match=message):
        export(published.folder, name, tmp_path / target, form, overwrite=True)
    assert list(tmp_path.iterdir()) == []
