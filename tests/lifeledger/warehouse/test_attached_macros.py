"""A macro answers from its own file, or not at all."""

import math

import duckdb
import pytest

from lifeledger.warehouse.connections import WRITING
from lifeledger.warehouse.macros import write_macros
from lifeledger.warehouse.structure import empty_warehouse

pytestmark = pytest.mark.slow

CALLS = {
    "SELECT old.population_hazard('x', 'male', 2010, 60, 61.5{})": 0.03,
    "SELECT old.population_survival('x', 'male', 2010, 60, 61{})": math.exp(-0.02),
    "SELECT max(rate) FROM old.life_table_rows('x', 'male', 2010{})": 0.02,
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("attached")
    for name, rate in (("new", 0.01), ("old", 0.02)):
        (folder / f"{name}.duckdb").write_bytes(empty_warehouse())
        with duckdb.connect(folder / f"{name}.duckdb", config=WRITING) as connection:
            connection.execute(
                "INSERT INTO life_tables BY NAME SELECT 'x' AS life_table, ? AS version, "
                "2010 AS year, 'male' AS sex, range AS age, ? AS rate FROM range(100)",
                [name, rate],
            )
            write_macros(connection)
    return folder


@pytest.mark.parametrize("host", ["another warehouse", "memory"])
@pytest.mark.parametrize("call", CALLS)
def test_an_attached_macro_refuses_and_its_advice_gives_the_right_answer(files, host, call):
    with duckdb.connect(":memory:" if host == "memory" else files / "new.duckdb") as connection:
        connection.execute(f"ATTACH '{files / 'old.duckdb'}' AS old (READ_ONLY)")
        with pytest.raises(duckdb.CatalogException, match="add warehouse := 'ITS_NAME'"):
            connection.sql(call.format("")).fetchall()
        ((found,),) = connection.sql(call.format(", warehouse := 'old'")).fetchall()
    assert found == pytest.approx(CALLS[call])
