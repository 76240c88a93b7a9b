"""Sources from files, DuckDB and SQLite."""

import sqlite3
from contextlib import closing
from datetime import date
from decimal import Decimal

import duckdb
import hypothesis
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifeledger import InputError
from lifeledger.pipeline.runner import run_step
from lifeledger.sections.sources import rows
from lifeledger.sections.sources.connectors import TableFile
from lifeledger.sections.sources.settings import SourceSettings
from lifeledger.sections.sources.snapshot import spool
from lifeledger.settings.entry import Reference

ROWS = "VALUES ('007', 1, 0.5), ('MARK-1', 2, NULL)"


def snapshot(project, settings):
    project.settings(f"[sources.a]\n{settings}")
    return run_step(project.open(), Reference("sources", "a")).stored


@pytest.fixture
def databases(project):
    create = f"CREATE TABLE t (code TEXT, n INTEGER, x DOUBLE); INSERT INTO t {ROWS}"
    with closing(sqlite3.connect(project.folder / "a.db")) as connection:
        connection.executescript(f"PRAGMA journal_mode = WAL; {create}")
    with duckdb.connect(project.folder / "a.duckdb") as connection:
        connection.execute(create)
        connection.sql("FROM t").write_parquet(str(project.folder / "a.parquet"))
    project.write("a.csv", "code,n,x\nMARK-1,2,\n007,1,0.5\n")
    return project


@pytest.mark.slow
def test_the_same_rows_have_one_version_wherever_they_lie_and_in_any_order(databases):
    places = ["path = 'a.csv'", "path = 'a.parquet'", "path = 'a.db'", "path = 'a.duckdb'"]
    places += ["database = 'sqlite:///a.db'\ntable = 'T'"]
    places += ["path = 'a.duckdb'\nquery = 'SELECT * FROM t ORDER BY n DESC;'"]
    stored = [snapshot(databases, place) for place in places]
    assert len({each.version for each in stored}) == 1
    assert stored[0].private("rows").sort("n").rows() == [("007", 1, 0.5), ("MARK-1", 2, None)]
    other = snapshot(databases, "path = 'a.db'\nquery = 'SELECT code, n + 1 AS n, x FROM t'")
    assert other.version != stored[0].version
    assert not list(databases.folder.glob(".lifeledger/scratch/*"))


@pytest.mark.parametrize("file", ["a.db", "a.duckdb"])
@pytest.mark.parametrize("query", ["DELETE FROM t", "SELECT 1; DROP TABLE t", "ATTACH 'b' AS b"])
def test_a_query_cannot_write(databases, file, query):
    before = (databases.folder / file).read_bytes()
    with pytest.raises(InputError, match="one SELECT"):
        snapshot(databases, f"path = '{file}'\nquery = \"{query}\"")
    assert (databases.folder / file).read_bytes() == before


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ("path = 'a.db'\ntable = 'tt'", 'Did you mean "t"'),
        ("path = 'a.duckdb'\nquery = 'SELECT to_days(n) AS d FROM t'", '"d" is an interval'),
        ("path = 'a.duckdb'\nquery = 'SELECT cod FROM t'", 'Did you mean "code"'),
        ("path = 'a.duckdb'\nquery = 'SELECT id FROM (SELECT 1 AS MARK)'", '"id" (was )?not found'),
        ("path = 'a.csv'\ntable = 't'", "no DuckDB or SQLite file"),
        ("path = 'a.db'\ntext = 'cod'", 'Did you mean "code"'),
        ("path = 'a.db'\nquery = 'SELECT n, n AS N FROM t'", 'Two columns are called "n"'),
        ("path = 'a.duckdb'\nquery = 'SELECT code::INT FROM t'", "withheld"),
        ("path = 'a.duckdb'\nquery = \"FROM 'a.csv'\"", "disabled"),
    ],
)
def test_a_mistake_is_named_and_no_row_is_quoted(databases, settings, said):
    with pytest.raises(InputError, match=said) as refusal:
        snapshot(databases, settings)
    assert "MARK" not in str(refusal.value)


def test_a_file_gets_types_but_codes_stay_text(project):
    project.write("a.csv", "id,icd,zone,day,x\n1,019,12,2020-01-31,NA\n2,153,13,,2.5\n")
    found = snapshot(project, "path = 'a.csv'\ntext = ['zone']").private("rows")
    assert found.rows() == [(1, "019", "12", date(2020, 1, 31), None), (2, "153", "13", None, 2.5)]


@pytest.mark.parametrize(
    "settings",
    [
        {"database": "postgresql://reader:s3cret!@db/registry"},
        {"database": "postgresql://reader:s3cret!/@x@db/registry"},
        {"database": "postgresql://reader@db/registry?password=s3cret!"},
        {"database": "mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Ds3cret!"},
        {"database": ["postgresql://reader:s3cret!@db/registry"]},
        {"database": "host=db password=s3cret!"},
        {"path": "postgresql://reader:s3cret!@db/registry"},
        {"database": "postgresql://reader@db/registry", "password": "s3cret!"},
        {"database": "postgresql://reader@db/registry", "password_env": "s3cret!"},
    ],
)
def test_a_password_in_the_settings_is_refused_and_not_repeated(settings):
    with pytest.raises(InputError) as refusal:
        SourceSettings.checked({**settings, "table": "t"})
    assert "s3cret" not in str(refusal.value)


def test_a_column_gets_its_type_from_all_of_its_batches(tmp_path, monkeypatch):
    class Cursor(list):
        def fetchmany(self, size):
            return [self.pop(0)] if self else []

    first = (None, Decimal(1), 1, Decimal(10**20), {"a": 1})
    second = (date(2020, 1, 1), Decimal("1.5"), "x", Decimal(7), None)
    spooled = spool(rows.cursor_batches([*"abcde"], Cursor([first, second])), tmp_path)
    assert pl.from_arrow(pq.read_table(spooled.path)).rows() == [
        (None, 1.0, "1", str(10**20), '{"a": 1}'),
        (date(2020, 1, 1), 1.5, "x", "7", None),
    ]


CELL = st.sampled_from([None, "", "-", "1:", "a", "1:a"])
TABLE = st.lists(st.tuples(CELL, CELL), min_size=1, max_size=2)


@pytest.mark.slow
@hypothesis.settings(max_examples=10)
@hypothesis.example(one=[("a", None)], other=[(None, "a")])
@hypothesis.example(one=[("a", ""), ("a", "")], other=[("-", ""), ("-", "")])
@given(one=TABLE, other=TABLE)
def test_two_tables_have_one_hash_only_if_they_hold_the_same_rows(tmp_path_factory, one, other):
    def hashed(table):
        columns = [pa.array(cells, pa.string()) for cells in zip(*table, strict=True)]
        return spool([pa.table(columns, ["a", "b"])], tmp_path_factory.mktemp("s")).content_hash()

    assert (hashed(one) == hashed(other)) == (sorted(one, key=repr) == sorted(other, key=repr))


@pytest.mark.parametrize(
    ("text", "first_column"),
    [
        ("old,new\nAdur,Sussex\nBath,\nIsle of Wight Rural,\nSource: made up,\n", 3),
        ("name\nIsle of Wight\nBath\nEast Devon\n", 3),
        ("province,n\nNA,1\nRM,2\n", 2),
    ],
)
def test_a_row_of_one_name_is_data_and_a_code_may_be_na(tmp_path, text, first_column):
    (tmp_path / "a.csv").write_text(text)
    heading, *lines = (line.split(",")[0] for line in text.splitlines())
    settings = SourceSettings.checked({"path": "a.csv", "text": [heading]})
    (batch,) = TableFile([tmp_path / "a.csv"], settings).batches()
    assert batch[heading].to_pylist() == lines[:first_column]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["27620100000000001", "27620100000000002"], [27620100000000001, 27620100000000002]),
        (["1" * 20, "1" * 19 + "2"], None),
        (["1.1", "1.10"], None),
        (["1E5", "10E4"], None),
        (["2", "2.0", "2.5"], [2, 2, 2.5]),
    ],
)
def test_identifiers_that_differ_in_a_file_differ_in_its_source(tmp_path, cells, expected):
    (tmp_path / "a.csv").write_text("id,n\n" + "".join(f"{each},1\n" for each in cells))
    (batch,) = TableFile([tmp_path / "a.csv"], SourceSettings.checked({"path": "a.csv"})).batches()
    assert batch["id"].to_pylist() == (expected or cells)
