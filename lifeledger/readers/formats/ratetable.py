"""R's `ratetable`, of the survival package: hazards per day, with ages in days."""

import numpy as np
import polars as pl

from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.readers.columns import SPELLINGS, squeezed
from lifeledger.readers.formats.r_objects import RValue
from lifeledger.readers.sheet import Sheet

_FACTOR, _CONTINUOUS = 1, 2  # higher types are dates


def ratetable_sheet(table: RValue, name: str | None) -> Sheet:
    """A row for each cell, with age and year taken from the cut points that R itself uses."""
    attributes = table.attributes
    dimnames = attributes["dimnames"]
    names = (attributes.get("dimid") or dimnames.attributes["names"]).series().to_list()
    if "type" in attributes:
        types = attributes["type"].series().to_list()
    else:  # the form before survival 2.33
        is_factor = attributes["factor"].series() == 1
        types = [1 if f else 3 if n == "year" else 2 for f, n in zip(is_factor, names, strict=True)]
    levels = [
        labels.series() if kind == _FACTOR else _starts(cuts.series(), kind)
        for kind, labels, cuts in zip(
            types, dimnames.items, attributes["cutpoints"].items, strict=True
        )
    ]
    rates = table.series()
    indices = np.unravel_index(np.arange(len(rates)), [len(each) for each in levels], order="F")
    columns = {n: each.gather(i) for n, each, i in zip(names, levels, indices, strict=True)}
    ours = {squeezed(word) for axis in ("age", "year", "sex") for word in (axis, *SPELLINGS[axis])}
    others = [n for n in names if squeezed(n) not in ours]
    found = {"format": "ratetable", "rate_unit": "per_day", "dimensions": tuple(others)}
    return Sheet(pl.DataFrame({**columns, "rate": rates}), name, headed=True, found=found)


def _starts(cuts: pl.Series, kind: int) -> pl.Series:
    if kind == _CONTINUOUS:
        # Makers count 365.24 to 365.25 days a year. A cut between birthdays stays, and is refused.
        years = cuts / DAYS_PER_YEAR
        return years.round().zip_with((years - years.round()).abs() < 0.02, years)
    if cuts.dtype != pl.Date:  # bare days since 1960
        return (1960 + cuts / DAYS_PER_YEAR + 0.01).floor()
    return cuts.dt.offset_by("3d").dt.year()
