import polars as pl

from lifeledger.schema.suppression import suppress


def test_a_suppressed_row_keeps_its_keys_and_loses_every_figure():
    table = pl.DataFrame(
        {
            "stratum": ["a", "b", "c"],
            "time": [1.0, 1.0, 1.0],
            "n_at_risk": [100, 2, 3],
            "estimate": [0.5, 0.0, 0.1],
            "my own column": [50.0, 0.0, 10.0],
            "note": ["above 1", "everyone died", None],
            "suppressed": [False, True, None],
        }
    )
    assert suppress(table).rows() == [
        ("a", 1.0, 100, 0.5, 50.0, "above 1", False),
        ("b", 1.0, None, None, None, None, True),
        ("c", 1.0, None, None, None, None, None),
    ]


def test_a_table_without_the_flag_is_untouched():
    table = pl.DataFrame({"age": [0], "rate": [0.004]})
    assert suppress(table).equals(table)
