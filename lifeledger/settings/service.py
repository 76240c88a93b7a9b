"""Settings for how and when refreshes run. None of them changes a result."""

import calendar
import zoneinfo

from pydantic import Field, field_validator

from lifeledger.settings.alerts import AlertSettings
from lifeledger.settings.entry import Settings


class ServiceSettings(Settings):
    """How refreshes run. None of these settings changes a result."""

    workers: int | None = Field(
        None,
        ge=1,
        le=1024,
        description="Steps that run at once. Default: one for each core, or 1 while the inputs "
        "are under 3 MB and no refresh has taken a minute.",
    )
    dask: str | None = Field(
        None,
        description="Address of a Dask scheduler whose workers see the project at the same path.",
    )
    watch: bool = Field(True, description="Under `serve`, refresh when an input's content changes.")
    settle_seconds: float = Field(
        15,
        ge=0,
        description="How long a file must stay unchanged before the sensor or a schedule reads it.",
    )
    download_timeout: float = Field(
        60, gt=0, description="Seconds of silence after which a download is given up."
    )
    download_retries: int = Field(
        3, ge=0, le=10, description="Further tries after a failed download."
    )
    history_days: float | None = Field(
        None,
        gt=0,
        le=36_500,
        description="Days for which the UI keeps a run's events. Default: for ever. Results and "
        "the table `runs` are always kept.",
    )
    alerts: AlertSettings | None = Field(
        None, description="Whom to tell of a failed run, broken settings or a stale result."
    )


_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_LEAP_YEAR = 2000


def _cron_values(field: str, last: int) -> set[int]:
    values: set[int] = set()
    for part in field.split(","):
        span, _, step = part.partition("/")
        first, dash, end = span.replace("*", f"1-{last}").partition("-")
        stop = int(end) if dash else last if step else int(first)
        values.update(range(int(first), stop + 1, int(step or 1)))
    return values


def _never_fires(cron: str) -> bool:
    """Whether it asks only for days that its months lack. A weekday fires whatever the day."""
    for number, name in enumerate(_MONTHS, start=1):
        cron = cron.lower().replace(name, str(number))
    try:
        _, _, days, months, weekdays = cron.split()
        longest = max(calendar.monthrange(_LEAP_YEAR, each)[1] for each in _cron_values(months, 12))
        return weekdays in "*?" and min(_cron_values(days, 31)) > longest
    except ValueError:  # another form, or none: Dagster judges those
        return False


class ScheduleSettings(Settings):
    """A refresh at set times, under `serve`."""

    cron: str = Field(description='When, as five cron fields: "0 6 * * 1" is Mondays at 06:00.')
    time_zone: str = Field("UTC", description='An IANA name, such as "Europe/London".')
    refresh: tuple[str, ...] = Field((), description="The entries to refresh. Default: all.")

    @field_validator("cron")
    @classmethod
    def _can_fire(cls, cron: str) -> str:
        if _never_fires(cron):
            raise ValueError(
                f'"{cron}" would never fire: its months have no such day. The fields are minute, '
                "hour, day, month and weekday."
            )
        return cron

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f'"{name}" is no time zone. Use a name like "Europe/London".'
            ) from None
        return name
