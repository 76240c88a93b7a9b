"""The short way through staging gives what reading in full gives, or stands aside."""

import itertools

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from lifeledger.readers.checks.already_tidy import tidy_counts
from lifeledger.sections.counts import staging


def counts(bands=((0, 0), (1, 4), (5, None)), years=(2010, 2012), groups=(1, 2)):
    cells = itertools.product(groups, bands, ("male", "female"), years)
    rows = [
        (year, sex, *band, group, number / 7 * (group or 1), 900 + number)
        for number, (group, band, sex, year) in enumerate(cells)
    ]
    names = ["year", "sex", "age_start", "age_end", "deprivation", "deaths", "population"]
    frame = pl.DataFrame(rows, names, orient="row", schema_overrides={"age_end": pl.Int64})
    return frame if groups[0] else frame.drop("deprivation")


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.sets(st.integers(0, 110), min_size=1, max_size=4).map(sorted),
    st.sets(st.integers(1950, 2030), min_size=1, max_size=3).map(tuple),
    st.sampled_from([(None,), (1, 2), (5, 1, 3)]),
    st.integers(0, 99),
    st.sampled_from([None, 0, 4]),
)
def test_it_stages_as_reading_in_full_does(starts, years, groups, seed, top_width):
    top = None if top_width is None else starts[-1] + top_width
    bands = list(zip(starts, [*(start - 1 for start in starts[1:]), top], strict=True))
    frame = counts(bands, years, groups).sample(fraction=1, shuffle=True, seed=seed)
    most_deprived = groups[0] and 1
    assert tidy_counts(frame) is not None
    short = staging.stage_counts(frame, most_deprived)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(staging, "tidy_counts", lambda frame: None)
        full = staging.stage_counts(frame, most_deprived)
    assert_frame_equal(short.frame, full.frame, check_exact=True)
    assert (short.dimensions, short.most_deprived) == (full.dimensions, full.most_deprived)
    assert short.diagnostics == full.diagnostics


def with_cell(column, value):
    frame = counts()
    frame[0, column] = value
    return frame


DOUBTFUL = {
    "a missing row": counts()[1:],
    "a repeated row": pl.concat([counts(), counts()[0]]),
    "a repeat in place of a row": pl.concat([counts()[1:], counts()[1]]),
    "a gap": counts([(0, 0), (2, 4), (5, None)]),
    "an overlap": counts([(0, 1), (1, 4), (5, None)]),
    "an open band below another": counts([(0, None), (5, None)]),
    "a band that ends before it starts": counts([(0, 4), (5, 3)]),
    "one last band that is closed": counts().with_columns(
        pl.col("age_end").fill_null(pl.when(year=2010).then(110))
    ),
    "last bands that close at different ages": counts().with_columns(
        pl.col("age_end").fill_null(pl.col("year") - 1900)
    ),
    "a code for the open band": counts([(0, 4), (5, 999)]),
    "a negative age": counts([(-1, 4), (5, None)]),
    "an impossible age": counts([(0, 199), (200, None)]),
    "one band that ends elsewhere": with_cell("age_end", 1),
    "a year of two digits": counts(years=(10, 12)),
    "a negative group": counts(groups=(-1, 1)),
    "a total over sex": with_cell("sex", "all"),
    "an empty group": with_cell("deprivation", None),
    "a further column": counts().with_columns(cause=pl.lit("North")),
    "figures as text": counts().cast({"deaths": pl.String}),
    **{
        f"deaths of {value}": with_cell("deaths", value)
        for value in (-1.0, None, float("nan"), float("inf"))
    },
}


@pytest.mark.parametrize("doubt", DOUBTFUL)
def test_a_doubtful_frame_is_left_to_be_read_in_full(doubt):
    assert tidy_counts(DOUBTFUL[doubt]) is None
