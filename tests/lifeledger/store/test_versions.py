import hashlib
import struct

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifeledger.store.versions import content_hash

ROWS = st.lists(st.tuples(st.none() | st.text(max_size=3), st.none() | st.integers(-9, 9)))


def frame(rows):
    return pl.DataFrame(rows, {"region": pl.String, "deaths": pl.Int64}, orient="row")


@pytest.mark.slow
@given(ROWS, st.randoms())
def test_order_and_integer_width_do_not_change_a_hash(rows, random):
    shuffled = frame(random.sample(rows, len(rows))).select(pl.col("deaths") * 1.0, "region")
    assert content_hash(shuffled) == content_hash(frame(rows))


@given(ROWS, ROWS)
def test_different_rows_have_different_hashes(first, second):
    same = sorted(first, key=repr) == sorted(second, key=repr)
    assert (content_hash(frame(first)) == content_hash(frame(second))) == same


def test_the_bytes_hashed_are_laid_out_as_stored_versions_assume():
    layout = b'[["deaths", "region"], 1]\0' + struct.pack("<d", 3) + b"\0" + b"\2\0\0\0ab"
    assert content_hash(frame([("ab", 3)])) == hashlib.sha256(layout).hexdigest()[:12]
