"""The kinds of value in a net-survival analysis's settings: times, periods and levels."""

from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from lifeledger.settings.analysis_values import as_list, distinct

Level = bool | int | float | str


def _as_dates(value: Any) -> Any:
    """A first and last year, or date, as dates."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("It should be a first and a last year or date, as in [2010, 2014].")
    ends = []
    for end, (month, day) in zip(value, [(1, 1), (12, 31)], strict=True):
        if isinstance(end, int | float) or (isinstance(end, str) and end.isdigit()):
            if int(end) != float(end) or not 1800 <= int(end) <= 2200:
                raise ValueError(f"{end} is not a year. Write one like 2010, or a whole date.")
            end = date(int(end), month, day)
        ends.append(end)
    return ends


def _in_order(dates: tuple[date, date]) -> tuple[date, date]:
    if dates[0] > dates[1]:
        raise ValueError("It ends before it starts. Put the earlier year or date first.")
    return dates


def _as_windows(value: Any) -> Any:
    is_several = isinstance(value, list | tuple) and all(
        isinstance(each, list | tuple) for each in value
    )
    return value if is_several else [] if value is None else [value]


def _sorted(times: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(times)))


Times = Annotated[
    tuple[Annotated[float, Field(gt=0, le=125)], ...],
    BeforeValidator(as_list),
    AfterValidator(_sorted),
]
Dates = Annotated[tuple[date, date], BeforeValidator(_as_dates), AfterValidator(_in_order)]
Windows = Annotated[tuple[Dates, ...], BeforeValidator(_as_windows), AfterValidator(distinct)]
Periods = Annotated[Windows, AfterValidator(lambda periods: tuple(sorted(periods)))]
Cuts = Annotated[
    tuple[Annotated[float, Field(ge=0, le=125)], ...],
    BeforeValidator(as_list),
    AfterValidator(_sorted),
]
