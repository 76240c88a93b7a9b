"""Join the rows into which a patient's follow-up was split, so that they count as one patient.

A staged cohort has no ids, and needs none here. If a row is censored at the moment when another
enters, and the two agree in everything that the analysis reads, then no estimate can tell them from
one patient's unbroken follow-up.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lifeledger.estimation.net.follow_up import FollowUp
from lifeledger.lifetable_models.grid import Flags, Floats

_DECIMALS = 9  # of a year: a cut may have been written in two ways


def rejoined(rows: FollowUp, traits: Sequence[NDArray[Any]]) -> FollowUp:
    """A patient's first row takes all their follow-up, and their other rows a count of 0.

    Each of `traits` has a value for each row, and rows that differ in any are not joined.
    """
    late = rows.entry > 0
    if not late.any():
        return rows
    keys = {f"trait_{index}": each for index, each in enumerate([*traits, rows.count])}

    def cuts(chosen: Flags, time: Floats) -> pl.DataFrame:
        row = np.flatnonzero(chosen)
        frame = pl.DataFrame({name: each[row] for name, each in keys.items()})
        frame = frame.with_columns(time=time[row].round(_DECIMALS))
        turn = pl.int_range(pl.len()).over(frame.columns)
        return frame.with_columns(turn=turn, row=row)

    ends, starts = cuts(~rows.died, rows.exit), cuts(late, rows.entry)
    links = ends.join(starts, on=[*keys, "time", "turn"], suffix="_next")
    earlier, later = links["row"].to_numpy(), links["row_next"].to_numpy()
    onwards = rows.exit[later] > rows.exit[earlier]
    last = np.arange(rows.size)
    last[earlier[onwards]] = later[onwards]
    while (last[last] != last).any():
        last = last[last]
    count = rows.count.astype(float)
    count[later[onwards]] = 0
    return replace(rows, exit=rows.exit[last], died=rows.died[last], count=count)
