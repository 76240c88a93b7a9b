"""The little of R's data model that tables need, over the tree that `rdata` parses."""

from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lifeledger.readers.labels import as_text

_LATIN_1 = 1 << 2  # a flag of R's strings
_DAYS_FROM_1960_TO_1970 = 3653


class RValue:
    """A vector or a list, with its attributes."""

    def __init__(self, node: Any) -> None:
        self._node = _resolved(node)

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return named_values(self._node.attributes)

    @property
    def classes(self) -> list[str]:
        return self.attributes["class"].series().to_list() if "class" in self.attributes else []

    @property
    def is_column(self) -> bool:
        """Not a list, nor a matrix such as a `Surv` object."""
        is_wide = "dim" in self.attributes and self.attributes["dim"].series()[1:].product() > 1
        return self._node.info.type.name in {"LGL", "INT", "REAL", "STR"} and not is_wide

    def items(self) -> list["RValue"]:
        return [RValue(item) for item in self._node.value]

    def series(self) -> pl.Series:
        """The values, with factors and labelled codes as text and dates as dates."""
        if self._node.info.type.name == "STR":
            return pl.Series([_text(item) for item in self._node.value], dtype=pl.String)
        raw = self._node.value
        values = pl.Series(np.ascontiguousarray(np.ma.getdata(raw)))
        values = values.scatter(np.flatnonzero(np.ma.getmaskarray(raw)), None)
        if values.dtype.is_float():
            values = values.fill_nan(None)
        if "factor" in self.classes:
            return self.attributes["levels"].series().gather(values - 1)
        if "haven_labelled" in self.classes and "labels" in self.attributes:  # from Stata or SPSS
            codes = self.attributes["labels"]
            labels = zip(as_text(codes.series()), codes.attributes["names"].series(), strict=True)
            return as_text(values).replace({code: text for code, text in labels if code})
        if "POSIXct" in self.classes:
            zone = self.attributes["tzone"].series()[0] if "tzone" in self.attributes else ""
            moments = (values * 1000).cast(pl.Int64).cast(pl.Datetime("ms", "UTC"))
            return moments.dt.convert_time_zone(zone or "UTC").dt.date()
        if "Date" in self.classes:
            return values.floor().cast(pl.Int32).cast(pl.Date)
        if {"date", "rtabledate"} & set(self.classes):  # these count from 1960
            return (values.floor().cast(pl.Int32) - _DAYS_FROM_1960_TO_1970).cast(pl.Date)
        return values


def named_values(pairs: Any) -> dict[str, RValue]:
    """The entries of a pair list: a workspace, or an object's attributes."""
    values = {}
    while pairs is not None and pairs.info.type.name == "LIST":
        value, rest = pairs.value
        values[_text(_resolved(pairs.tag).value) or ""] = RValue(value)
        pairs = rest
    return values


def _resolved(node: Any) -> Any:
    return node.referenced_object if node.info.type.name == "REF" else node


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        return node.value.decode("latin-1")
