"""The kinds of value in a net-survival analysis's settings: times, periods and levels."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from lifeledger.settings.analysis_values import Dates, as_list, distinct

Level = bool | int | float | str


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
Windows = Annotated[tuple[Dates, ...], BeforeValidator(_as_windows), AfterValidator(distinct)]
Periods = Annotated[Windows, AfterValidator(lambda periods: tuple(sorted(periods)))]
Cuts = Annotated[
    tuple[Annotated[float, Field(ge=0, le=125)], ...],
    BeforeValidator(as_list),
    AfterValidator(_sorted),
]
