import bz2
import datetime
import gzip
import io
import zipfile

import pandas as pd
import polars as pl
import pytest
import rdata
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers import limits
from lifeledger.readers.numbers import parse_numbers
from lifeledger.readers.problems import ROW, Problems
from lifeledger.readers.table import read_table
from lifeledger.settings.source import Source

CLEAN = "sex,region,rate\nmale,Zürich,0.25\nfemale,Bern,1250.5\n"
ROWS = [("male", "Zürich", 0.25), ("female", "Bern", 1250.5)]


@pytest.fixture
def read(tmp_path):
    def run(content, name="file", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table([path], Source.checked(settings))

    return run


def numbers(table, column="rate"):
    problems = Problems()
    values = table.numbers(column, problems).to_list()
    problems.raise_if_any()
    return values


def rows(table):
    return list(zip(table.text("sex"), table.text("region"), numbers(table), strict=True))


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


def workbook(cells):
    packed = io.BytesIO()
    with xlsxwriter.Workbook(packed) as book:
        sheet = book.add_worksheet()
        for (row, column), value in cells.items():
            sheet.write(row, column, value)
    return packed.getvalue()


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-le"),
    "german": "sex;region;rate\nmale;Zürich;0,25\nfemale;Bern;1.250,5\n",
    "french": "sep=;\nsex;region;rate\nmale;Zürich;0,25\nfemale;Bern;1\u202f250,5\n",
    "quoted": 'sex, region, rate\n"male", "Zürich", ".25"\n"female", "Bern", "1,250.5"\n',
    "aligned": "A title\n\n sex    region  rate\n male   Zürich  0.25\n female Bern    1250.5\n",
    "row names": '"sex" "region" "rate"\n"1" "male" "Zürich" 0.25\n"2" "female" "Bern" 1250.5\n',
    "titled": f"Table 1,,\nSource:,Office,\n,,\n{CLEAN},,\nNote: made up, of course\n© 2020\n",
    "joined": "sex,region,rate\nmale,Zürich,0.25\n\nsex,region,rate\nfemale,Bern,1250.5\n",
    "units": CLEAN.replace("rate\n", "rate\n,,(per year)\n"),
    "totalled": f"{CLEAN}Total,,1250.75\n",
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(only=CLEAN),
}


@pytest.mark.parametrize("form", SAVED)
def test_text_reads_the_same_however_it_was_saved(read, form):
    assert rows(read(SAVED[form])) == ROWS


def test_binary_formats_are_told_by_content(read, tmp_path):
    frame = pd.DataFrame(ROWS, columns=["sex", "region", "rate"]).astype({"sex": "category"})
    frame.to_parquet(tmp_path / "parquet")
    frame.to_stata(tmp_path / "stata", write_index=False, version=118)
    frame.to_stata(tmp_path / "old stata", write_index=False, version=114)
    rdata.write_rda(tmp_path / "rda", {"rates": frame.astype({"region": object})})
    rdata.write_rds(tmp_path / "rds", frame.astype({"region": object}))
    for name in ("parquet", "stata", "old stata", "rda", "rds"):
        assert rows(read((tmp_path / name).read_bytes(), "misnamed.csv")) == ROWS, name


def test_rows_keep_their_numbers_and_what_is_left_out_is_counted(read):
    table = read("Title\n\nsex,age\nmale,1\n\nfemale,2\nSource: us\n")
    assert table.frame[ROW].to_list() == [4, 6]
    assert table.diagnostics[0].message == "file: left out 2 title or note rows and 2 blank rows."


def test_a_workbook_keeps_every_digit_and_its_row_numbers(read):
    cells = {(2, 1): "sex", (2, 2): "rate", (3, 1): "male", (3, 2): 1.234567890123e-11}
    table = read(workbook(cells | {(4, 1): "female", (4, 2): 1 / 3}))
    assert numbers(table) == pytest.approx([1.234567890123e-11, 1 / 3], rel=1e-15, abs=0)
    assert table.frame[ROW].to_list() == [4, 5]


def test_stata_dates_and_single_precision(read, tmp_path):
    frame = pd.DataFrame({"day": pd.to_datetime(["2011-04-01"]), "rate": [0.1]})
    frame.astype({"rate": "float32"}).to_stata(tmp_path / "f", convert_dates={"day": "td"})
    table = read((tmp_path / "f").read_bytes())
    assert (table.frame["day"][0], numbers(table)) == (datetime.date(2011, 4, 1), [0.1])


def test_a_seerstat_export_is_decoded_from_either_file(read, tmp_path):
    dictionary = (
        "[System]\n[Export Options]\nField delimiter=tab\nVariable names included=false\n"
        "[Variables]\nVar1Name=Sex\nVar2Name=Count\n[Format=Sex]\n1=Male\n2=Female\n"
    )
    (tmp_path / "cases.txt").write_text("2\t5\n1\t7\n")
    for table in (read(dictionary, "cases.dic"), read("2\t5\n1\t7\n", "cases.txt")):
        assert table.frame["Sex", "Count", ROW].rows() == [("Female", "5", 1), ("Male", "7", 2)]
    assert Source(path="data/cases.txt").sidecars() == ("data/cases.dic",)


def test_a_mark_that_could_be_decimal_or_thousands_needs_a_setting(read):
    text = "age;rate\n1;1.234\n2;12.345\n"
    with pytest.raises(InputError, match='decimal = ","'):
        numbers(read(text))
    assert numbers(read(text, decimal=",")) == [1234, 12345]
    assert numbers(read(f"{text}3;0.5\n")) == [1.234, 12.345, 0.5]
    assert numbers(read(f"{text}3;612\n4;1.010\n")) == [1234, 12345, 612, 1010]


@given(st.integers(-(10**12), 10**12), st.sampled_from([".,", ",.", ", ", ".'", ".", ","]))
def test_any_written_number_is_read_back(hundredths, marks):
    decimal, thousands = marks[0], marks[1:]
    text = f"{hundredths / 100:,.2f}".translate({ord(","): thousands, ord("."): decimal})
    assert parse_numbers(pl.Series([text]), decimal).item() == hundredths / 100


def test_what_only_resembles_a_number_is_none():
    cells = pl.Series(["1,23", "1.2.3", "inf", "<5", "12%", "1 2", "0x10", "1_000"])
    assert parse_numbers(cells, ".").null_count() == len(cells)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("sex,age\n", "no rows below"),
        ("male,71,1\nfemale,62,0\n", "no row of column headings"),
        ("sex,age,n\nmale,1,2\nmale,1,2,5\n", "row 3: there are more cells than headings"),
        ('sex,age,n\nmale,1,2\n"male,1,2\nmale,2,3\n', "row 3: a quotation mark"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (b"PAR1 and no more", "damaged"),
        (b"RDX3\nX\n", "damaged"),
        (zipped(a="1", b="2"), "holds 2 files"),
        (workbook({(0, 0): "sex", (1_000_000, 16_000): 1}), "limit is 50,000,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("limit", "content", "cause"),
    [
        ("FILE_BYTES", CLEAN, "the file has"),
        ("UNPACKED_BYTES", SAVED["gzip"], "unpacks"),
        ("UNPACKED_BYTES", SAVED["zip"], "unpacks"),
        ("ROWS", CLEAN, "3 rows"),
        ("COLUMNS", CLEAN, "3 columns"),
        ("CELLS", CLEAN, "9 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_enforced(read, monkeypatch, limit, content, cause):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.slow
@given(st.text('ab1,;\t"\n .#-é', max_size=40))
def test_any_text_is_a_table_or_a_refusal(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "anything.csv"
    path.write_text(text, encoding="utf-8")
    for private in (True, False):
        try:
            assert read_table([path], Source(), private=private).frame.height > 0
        except InputError as error:
            assert str(error).startswith("anything.csv") and "damaged" not in str(error)
