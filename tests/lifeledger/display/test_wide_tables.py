import polars as pl

from lifeledger.display.blocks import figure, key
from lifeledger.display.strata import in_words, wide
from lifeledger.schema.strata import Stratification, label_of, strata_frame

LEVELS = [
    {"site": "Anus", "stage": "2"},
    {"site": "Anus", "stage": "10"},
    {"site": "Colon, all parts", "stage": "1"},
    {"site": "Colon, all parts", "stage": "2"},
    {"site": "Colon, all parts", "stage": "(missing)"},
    {"site": "Anus"},
]
STRATA = Stratification.of(strata_frame({label_of(each): each for each in LEVELS}))
ROWS = pl.DataFrame({"stratum": map(label_of, LEVELS), "time": 5.0, "estimate": range(6)})


def test_a_wide_table_has_a_column_for_each_level_in_order_and_then_the_total():
    cell, keys = figure("", "estimate", str), {"time": key("Years", "time")}
    (table,) = wide("", "t", ROWS, STRATA, cell, keys)
    headings = [column.heading for column in table.columns]
    assert headings == ["Site", "Years", "1", "2", "10", "Not known", "All"]
    assert [" ".join(line.cells).replace("\N{EN DASH}", "-") for line in table.lines] == [
        "Anus 5 - 0 1 - 5",
        "Colon, all parts 5 2 3 - 4 -",
    ]
    assert [len(each.columns) for each in wide("", "t", ROWS, STRATA, cell, room=3)] == [3, 4]


def test_a_label_reads_as_words():
    assert in_words(STRATA, "site=Colon, all parts,stage=1") == "Colon, all parts; Stage 1"
    assert in_words(STRATA, "all") == "All patients"
    assert in_words(STRATA, "pattern=young") == "Pattern young"


def test_old_labels_are_read_by_their_variables_and_never_guessed():
    labels = ["a=x, y=z,b=1", "a=x", "a=x,b=1,b=2", "pattern=p"]
    assert Stratification.parsed(labels, ["a", "b"]).levels == {
        "a=x, y=z,b=1": {"a": "x, y=z", "b": "1"},
        "a=x": {"a": "x"},
        "all": {},
    }
