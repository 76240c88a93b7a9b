"""A column is declared once, and the rest follows."""

import polars as pl
import pytest

from lifeledger.schema.catalogue import declared, source_tables
from lifeledger.schema.frames import frame_of
from lifeledger.schema.suppression import suppress

SUPPRESSIBLE = [name for name, table in source_tables().items() if "suppressed" in table.names()]


def test_a_column_without_a_role_is_refused():
    with pytest.raises(ValueError, match="key, figure, count or flag"):
        declared("t", "CREATE TABLE t (\n    x DOUBLE -- A number.\n);")


@pytest.mark.parametrize("name", SUPPRESSIBLE)
def test_suppression_blanks_exactly_the_figures_and_counts(name):
    table, values = source_tables()[name], {"VARCHAR": "a", "BOOLEAN": True}
    row = pl.DataFrame({each.name: [values.get(each.type, 1)] for each in table.columns})
    blank = [column.name for column in suppress(row, name) if column.has_nulls()]
    assert blank == table.names("figure", "count") != []


def test_a_frame_has_the_declared_columns_and_refuses_others():
    frame = frame_of("excess_tests", [{"model": "a", "statistic": float("inf"), "df": 1}])
    assert frame.select("model", "statistic", "df", "p_value").row(0) == ("a", None, 1, None)
    assert frame.schema["p_value"] == pl.Float64
    with pytest.raises(KeyError, match="does not declare"):
        frame_of("excess_tests", [{"misspelt": 1}])
