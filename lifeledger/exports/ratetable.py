"""A life table as a `ratetable` of R's survival package, which relsurv takes too."""

import gzip
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import numpy as np
import polars as pl
from rdata.conversion import convert_python_to_r_data
from rdata.conversion.to_r import build_r_object
from rdata.parser import RObject, RObjectType
from rdata.unparser import unparse_data

from lifeledger.exports import published
from lifeledger.exports.export import Export, Request
from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.lifetable_models.grid import Floats, RateGrid
from lifeledger.lifetable_models.units import DAYS_PER_YEAR

_FACTOR, _CONTINUOUS, _DATE = 1, 2, 3


@dataclass(frozen=True)
class _Classed:
    """An R vector of doubles with a class and other attributes."""

    values: Floats
    attributes: dict[str, Any]


def export(request: Request) -> Export:
    """Hazards per day by age, year and the table's dimensions.

    Days are 1/365.25 of a year in both the rates and the ages, where R's own tables use 365.241.
    Years start at `Date`s, which carry their origin, so no program has to assume one.
    """
    table = published.life_table(request)
    grid = RateGrid.from_frame(table.groups_apart(), table.dimensions)
    # relsurv reads a numeric sex by position, so male comes first.
    levels = {
        name: grid.strata[name].unique().sort(descending=name == "sex") for name in table.dimensions
    }
    ages = np.arange(grid.first_age, grid.last_age + 1)
    years = range(grid.first_year, grid.last_year + 1)
    rates = np.full((len(ages), len(years), *map(len, levels.values())), np.nan)
    for stratum, per_year in enumerate(grid.rates):
        cell = [each.index_of(grid.strata[name][stratum]) for name, each in levels.items()]
        rates[:, :, *cell] = per_year.T / DAYS_PER_YEAR

    new_years = pl.Series([date(year, 1, 1) for year in years]).cast(pl.Int32).cast(pl.Float64)
    labels: dict[str, Iterable[object]] = {"age": ages, "year": years, **levels}
    ratetable = _Classed(
        rates.ravel(order="F"),
        {
            "dim": np.array(rates.shape, np.int32),
            "dimnames": {name: np.array([str(x) for x in each]) for name, each in labels.items()},
            "dimid": np.array(list(labels)),
            "type": np.array([_CONTINUOUS, _DATE, *[_FACTOR] * len(levels)], float),
            "cutpoints": [
                ages * DAYS_PER_YEAR,
                _Classed(new_years.to_numpy(), {"class": "Date"}),
                *[None] * len(levels),
            ],
            "life_table": table.title,
            "converged": table.converged,
            "at_boundary": table.at_boundary,
            "class": "ratetable",
        },
    )
    diagnostics = table.diagnostics
    if absent := int(np.isnan(rates).sum()):
        message = f"A ratetable has every combination, so {absent:,} cells with no rate are NaN."
        diagnostics = (*diagnostics, Diagnostic("absent_cells", absent, "warning", message))
    kind: Literal["rds", "rda"] = "rds" if request.target.suffix.lower() == ".rds" else "rda"
    content = ratetable if kind == "rds" else {table.name: ratetable}
    data = convert_python_to_r_data(content, constructor_dict={_Classed: _in_r}, file_type=kind)
    file = gzip.compress(unparse_data(data, file_type=kind), compresslevel=6, mtime=0)
    return Export({request.target: file}, diagnostics)


def _in_r(vector: _Classed, converter: Any) -> RObject:
    attributes = converter.convert_to_r_attributes(vector.attributes)
    return build_r_object(
        RObjectType.REAL, value=vector.values, is_object=True, attributes=attributes
    )
