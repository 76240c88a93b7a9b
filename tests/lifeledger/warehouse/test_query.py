import csv
import json
import math

import polars as pl
import pytest

from lifeledger import InputError


@pytest.mark.slow
@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM counts",
        "SELECT 1; SELECT 2",
        "COPY counts TO 'out.csv'",
        "FROM 'patients.csv'",
        "CREATE TABLE mine AS PIVOT counts ON sex",
        "COPY (PIVOT counts ON sex) TO 'out.csv'",
        "SELEC 1",
        "SELECT 'x'::INTEGER",
    ],
)
def test_a_query_that_writes_reads_files_or_is_wrong_is_bad_input(small, command, sql):
    before = (small.folder / "warehouse.duckdb").read_bytes()
    code, out, err = command(small, "query", sql)
    assert (code, out, err[:6]) == (2, "", "Error:")
    assert (small.folder / "warehouse.duckdb").read_bytes() == before


def test_every_format_gives_the_same_values(small, command):
    sql = "SELECT 1 / 3 AS x, NULL AS y, '=1+1' AS z, -2 AS x, 'nan'::DOUBLE AS n, true AS b"
    (record,) = json.loads(command(small, "query", sql, "--format", "json")[1])
    assert record == {"x": 1 / 3, "y": None, "z": "=1+1", "x_1": -2, "n": None, "b": True}
    _, row = csv.reader(command(small, "query", sql, "--format", "csv")[1].splitlines())
    assert row == [str(1 / 3), "", "'=1+1", "-2", "nan", "true"]
    assert command(small, "query", sql)[1].split()[-5:] == ["0.333333", "=1+1", "-2", "nan", "true"]


def test_json_stays_valid_inside_a_struct(small, command):
    out = command(small, "query", "SELECT {'a': 'inf'::DOUBLE} AS s", "--format", "json")[1]
    assert out == '[{"s": {"a": null}}]\n'


def test_a_pivot_finds_its_own_columns(small):
    sql = "PIVOT counts ON sex USING sum(deaths) GROUP BY year;"
    assert small.query(sql).columns == ["year", "female", "male"]


def test_a_folder_with_no_warehouse_says_what_to_run(project):
    with pytest.raises(InputError, match="lifeledger refresh"):
        project.query("SELECT 1")


def test_the_population_hazard_macro_sums_rate_by_time(small):
    rate = dict(
        small.query("SELECT age, rate FROM life_tables WHERE sex = 'male' AND year = 2011").rows()
    )
    found = small.query("""
        SELECT
            population_hazard('nation', sex, year, age, 62.25),
            population_survival('nation', sex, year, 109, 115)
        FROM (VALUES ('male', 2011, 60.5)) AS patients(sex, year, age)
    """)
    by_hand = (0.5 * rate[60] + rate[61] + 0.25 * rate[62], math.exp(-rate[109] - 5 * rate[110]))
    assert found.row(0) == pytest.approx(by_hand, rel=1e-12)
    with pytest.raises(InputError, match="no such name, sex, year or group"):
        small.query("SELECT population_hazard('nation', 'male', 1999, 60, 61)")


def test_a_stratums_name_gives_up_its_levels(small):
    levels = "['region', 'sex', 'stage']"
    sql = f"SELECT stratum_level('region=Argyll, Bute,sex=male', unnest({levels})) AS level"
    assert small.query(sql).equals(pl.DataFrame({"level": ["Argyll, Bute", "male", None]}))
