"""A life table as the `popmort` file that Stata's strs, stnet and stpp take."""

import numpy as np
import polars as pl

from lifeledger.exports import published
from lifeledger.exports.export import Export, Request
from lifeledger.exports.stata import dta_bytes
from lifeledger.lifetable_models.grid import RateGrid

_SEXES = {1: "male", 2: "female"}
_LABELS = {
    "_year": "Calendar year",
    "_age": "Age in completed years; the last is open",
    "prob": "Probability of surviving one year, exp(-rate)",
    "rate": "Deaths per person-year",
    "converged": "0 if a fit behind the table did not converge",
    "at_boundary": "1 if an estimate was infinite and had to be bounded",
}


def export(request: Request) -> Export:
    """A row for every single year and age, since Stata merges on exact values."""
    table = published.life_table(request)
    grid = RateGrid.from_frame(table.groups_apart(), table.dimensions)
    stratum, year, age = np.nonzero(~np.isnan(grid.rates))
    rate = grid.rates[stratum, year, age]

    levels = {name: grid.strata[name].gather(stratum) for name in table.dimensions}
    if "sex" in levels:
        codes = {sex: code for code, sex in _SEXES.items()}
        levels["sex"] = levels["sex"].replace_strict(codes, return_dtype=pl.Int8)
    frame = pl.DataFrame(
        {
            "_year": (grid.first_year + year).astype(np.int16),
            **levels,
            "_age": (grid.first_age + age).astype(np.int16),
            "prob": np.exp(-rate),
            "rate": rate,
            "converged": np.full(rate.size, table.converged, np.int8),
            "at_boundary": np.full(rate.size, table.at_boundary, np.int8),
        }
    )
    first = [name for name in ("_year", "sex", "_age") if name in frame.columns]
    keys = [*first, *(name for name in levels if name != "sex")]
    frame = frame.select(*keys, "prob", "rate", "converged", "at_boundary").sort(keys)

    codes_of = {"sex": _SEXES} if "sex" in levels else {}
    content = dta_bytes(frame, table.title, _LABELS, keys, codes_of)
    return Export({request.target: content}, table.diagnostics)
