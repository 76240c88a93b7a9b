"""Settings for how and when refreshes run. None of them changes a result."""

import zoneinfo

from pydantic import Field, field_validator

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


class ScheduleSettings(Settings):
    """A refresh at set times, under `serve`."""

    cron: str = Field(description='When, as five cron fields: "0 6 * * 1" is Mondays at 06:00.')
    time_zone: str = Field("UTC", description='An IANA name, such as "Europe/London".')
    refresh: tuple[str, ...] = Field((), description="The entries to refresh. Default: all.")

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
