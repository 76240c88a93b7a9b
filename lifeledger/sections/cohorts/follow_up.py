"""Ages and follow-up times from dates."""

from dataclasses import replace

import numpy as np
import polars as pl

from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.readers.dates import Dates

# How many of each are in a year, and the error in one that rounding to decimals of a year leaves.
_UNITS = {
    "years": (1.0, 1e-6),
    "months": (12.0, 0.07),
    "weeks": (DAYS_PER_YEAR / 7, 0.04),
    "days": (DAYS_PER_YEAR, 0.2),
}


def is_in_whole(unit: str, years: pl.Series) -> bool:
    per_year, slack = _UNITS[unit]
    units = years * per_year
    return bool(((units - units.round()).abs() <= slack).all())


def with_half(unit: str, years: pl.Series) -> pl.Series:
    """Times that were rounded down to whole units, put at the middle of their last one."""
    per_year, _ = _UNITS[unit]
    whole = (years * per_year).round().to_numpy()
    return pl.Series((whole + 0.5) / per_year, nan_to_null=True)


def years_of(days: pl.Series) -> pl.Series:
    """Days as years, by true division: polars multiplies by the reciprocal, a last bit apart."""
    return pl.Series(np.divide(days.cast(pl.Float64).to_numpy(), DAYS_PER_YEAR), nan_to_null=True)


def years_between(first: pl.Series, last: pl.Series) -> pl.Series:
    """Equal numbers of days give exactly equal times, so ties stay ties."""
    return years_of(last.cast(pl.Int32) - first.cast(pl.Int32))


def age_at(birth: pl.Series, day: pl.Series) -> pl.Series:
    """Days lived over 365.25, but never less than the birthdays had.

    On a birthday the quotient can fall short of the whole number by up to 0.75 days, which would
    put the patient in the age group below.
    """
    age = years_between(birth, day)
    is_birthday = (birth.dt.month() == day.dt.month()) & (birth.dt.day() == day.dt.day())
    birthdays = day.dt.year() - birth.dt.year()
    return pl.select(pl.when(is_birthday & (age < birthdays)).then(birthdays).otherwise(age))[:, 0]


def born_before(birth: Dates, diagnosis: Dates) -> Dates:
    """Move a two-digit year of birth back a century where it would follow the diagnosis."""
    too_late = birth.short_year & (birth.earliest > diagnosis.latest).fill_null(False)
    earliest, latest = (
        days.dt.offset_by("-100y").zip_with(too_late, days)
        for days in (birth.earliest, birth.latest)
    )
    return replace(birth, earliest=earliest, latest=latest)


def midpoint(
    dates: Dates, not_before: pl.Series | None = None, not_after: pl.Series | None = None
) -> pl.Series:
    """The middle of the days that each date can be, given the dates on either side of it.

    Bounds that no day meets are ignored: the rules then find the follow-up negative.
    """
    first, last = dates.earliest.cast(pl.Int32), dates.latest.cast(pl.Int32)
    low = pl.max_horizontal(first, first if not_before is None else not_before.cast(pl.Int32))
    high = pl.min_horizontal(last, last if not_after is None else not_after.cast(pl.Int32))
    middle = pl.when(low <= high).then((low + high) // 2).otherwise((first + last) // 2)
    return pl.select(pl.when(first.is_not_null()).then(middle).cast(pl.Date)).to_series()
