"""The little of R's data model that tables need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from lifeledger.readers.formats.r_times import local_dates
from lifeledger.readers.labels import as_text

_DAYS_FROM_1960_TO_1970 = 3653
_PARTIAL = {"yearmon": "%Y-%m", "yearmonth": "%Y-%m", "yearqtr": "%Yq%q", "yearquarter": "%Yq%q"}


@dataclass(frozen=True)
class RValue:
    """A vector of `cells` or a list of `items`, with its attributes. Anything else has neither."""

    cells: pl.Series | None = field(default=None, repr=False)
    items: Sequence["RValue"] = ()
    attributes: Mapping[str, "RValue"] = field(default_factory=dict)

    @property
    def classes(self) -> list[str]:
        return self.attributes["class"].series().to_list() if "class" in self.attributes else []

    @property
    def is_column(self) -> bool:
        """Not a list, nor a matrix such as a `Surv` object."""
        is_wide = "dim" in self.attributes and self.attributes["dim"].series()[1:].product() > 1
        return (self.cells is not None and not is_wide) or "POSIXlt" in self.classes

    @property
    def zone(self) -> str:
        """Of a date-time. Empty if it is local to the machine that saved it."""
        return (self.attributes["tzone"].series()[0] if "tzone" in self.attributes else "") or ""

    @property
    def value_labels(self) -> dict[str, str]:
        """The label of each code of a column that came from Stata or SPSS."""
        if "haven_labelled" not in self.classes or "labels" not in self.attributes:
            return {}
        codes = self.attributes["labels"]
        labels = zip(as_text(codes.series()), codes.attributes["names"].series(), strict=True)
        return {code: text for code, text in labels if code}

    def named(self) -> dict[str, "RValue"]:
        """The items by name: a workspace's objects, or a data frame's columns."""
        names = self.attributes["names"].series() if self.items else ()
        return dict(zip(names, self.items, strict=True))

    def series(self) -> pl.Series:
        """The values, with factors and labelled codes as text and dates as dates."""
        if "POSIXlt" in self.classes:
            parts = self.named()
            day, month, year = (pl.lit(parts[each].series()) for each in ("mday", "mon", "year"))
            return pl.select(pl.date(year + 1900, month + 1, day)).to_series()
        if (values := self.cells) is None:
            raise TypeError("not a vector")
        if "factor" in self.classes:
            return self.attributes["levels"].series().gather(values - 1)
        if labels := self.value_labels:
            return as_text(values).replace(labels)
        if "integer64" in self.classes:  # whole numbers in a double's bits; -0.0 is NA
            whole = pl.Series(values.to_numpy().view("int64"))
            return whole.set(values.is_null() | (whole == -(2**63)), None)
        if "POSIXct" in self.classes:
            if not self.zone:
                return local_dates(values)
            moments = (values * 1000).cast(pl.Int64).cast(pl.Datetime("ms", "UTC"))
            return moments.dt.convert_time_zone(self.zone).dt.date()
        period = next((each for each in self.classes if each in _PARTIAL), None)
        if period in ("yearmon", "yearqtr"):  # zoo's years, with a fraction
            months = (values * 12).round().cast(pl.Int32, strict=False)
            starts = pl.select(pl.date(pl.lit(months // 12), pl.lit(months % 12 + 1), 1))[:, 0]
            return starts.dt.strftime(_PARTIAL[period])
        if period is not None:  # tsibble's first days
            starts = values.floor().cast(pl.Int32, strict=False).cast(pl.Date)
            return starts.dt.strftime(_PARTIAL[period])
        if "Date" in self.classes:
            return values.floor().cast(pl.Int32, strict=False).cast(pl.Date)
        if {"date", "rtabledate"} & set(self.classes):  # these count from 1960
            return (values.floor().cast(pl.Int32) - _DAYS_FROM_1960_TO_1970).cast(pl.Date)
        return values
