"""The dates of R's date-times that name no zone, and so were local to where they were saved."""

import polars as pl

_HOUR, _DAY = 3600, 86_400
_SUMMER_TIME = 2 * _HOUR  # the most that a zone's clocks have moved


def midnight_offset(seconds: pl.Series) -> float | None:
    """The seconds ahead of UTC of a zone in which nearly all the times are midnight, if any.

    Dates that became date-times share one time of day, but for summer time. From 10:00 to 12:00
    UTC that is more likely a European noon, unless it comes earlier in the southern summer.
    """
    moments = seconds.drop_nulls()
    if moments.is_empty():
        return 0.0
    clock = moments % _DAY
    usual = float(clock.mode().sort()[0])
    apart = (clock - usual + _DAY / 2) % _DAY - _DAY / 2
    is_near = apart.abs() <= _SUMMER_TIME
    on_the_hour = (is_near & (apart % (_HOUR / 2) == 0)).sum() >= 0.8 * len(moments)
    if usual % 900 or not is_near.all() or not on_the_hour:
        return None
    if 10 * _HOUR <= usual <= 12 * _HOUR:
        month = (moments * 1000).cast(pl.Int64).cast(pl.Datetime("ms")).dt.month()
        summer, winter = (set(clock.filter(month.is_in(m))) for m in ([12, 1, 2], [5, 6, 7, 8]))
        return _DAY - usual if summer and winter and min(summer) < min(winter) else None
    return _DAY - usual if usual > 12 * _HOUR else -usual


def local_dates(seconds: pl.Series) -> pl.Series:
    """The dates in that zone, or else in UTC."""
    if (offset := midnight_offset(seconds)) is not None:
        seconds = seconds + offset + _SUMMER_TIME
    return (
        (seconds.floor().cast(pl.Int64, strict=False) // _DAY)
        .cast(pl.Int32, strict=False)
        .cast(pl.Date)
    )
