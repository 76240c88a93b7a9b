"""Kinds of value that the settings of several analyses share."""

from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

_FEWEST_DRAWS = 20


def as_list(value: Any) -> Any:
    """One value stands for a list of one, and an array for a list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, str | int | float) else value


def distinct(items: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(items))


def check_table_draws(draws: int) -> None:
    if 0 < draws < _FEWEST_DRAWS:
        raise ValueError(f"table_draws must be 0, or at least {_FEWEST_DRAWS}. 200 is ample.")


Names = Annotated[tuple[str, ...], BeforeValidator(as_list), AfterValidator(distinct)]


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


Dates = Annotated[tuple[date, date], BeforeValidator(_as_dates), AfterValidator(_in_order)]
