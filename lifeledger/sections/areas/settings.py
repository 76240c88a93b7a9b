"""Settings of `[areas.NAME]`, and those of the entries that use a look-up."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from lifeledger.settings.entry import Entry, Reference, Settings, unknown_name
from lifeledger.settings.source import Source

COLUMNS = ("area", "region", "deprivation", "population", "year_from", "year_to")


class ScoreGroups(Settings):
    """Groups of about equal population, from a score. Group 1 has the highest scores."""

    score: str = Field(description="The heading of the column of scores.")
    groups: int = Field(5, ge=2, le=100, description="How many groups to make.")


class LookUpSource(Source):
    """A table with one row for each small area."""

    deprivation: ScoreGroups | None = Field(
        None,
        description="Make groups from a score and the column population. "
        "Default: the groups in the column deprivation, if there is one.",
    )
    years: tuple[int, int] | None = Field(
        None,
        description="The first and last year for which the look-up holds. Default: those in "
        "the columns year_from and year_to, or else all.",
    )

    @field_validator("columns")
    @classmethod
    def _ours(cls, columns: dict[str, str]) -> dict[str, str]:
        if unknown := [name for name in columns if name not in COLUMNS]:
            raise ValueError(unknown_name("column", unknown[0], COLUMNS))
        return columns

    @field_validator("years")
    @classmethod
    def _in_order(cls, years: tuple[int, int] | None) -> tuple[int, int] | None:
        if years and years[0] > years[1]:
            raise ValueError(f"Give the first and then the last: [{years[1]}, {years[0]}].")
        return years


class AreasSettings(LookUpSource):
    """A look-up that gives each small area its region and its deprivation."""

    most_deprived: int | None = Field(
        None,
        description="Which group is the most deprived. Default for a score: 1. If a high score "
        "means less deprived, as a rank does, give the last group.",
    )
    periods: tuple[LookUpSource, ...] = Field(
        (),
        description="A look-up for each range of years, each with its `years` and `path` or "
        "`source`. Other options given for the entry hold for all of them.",
    )

    @model_validator(mode="after")
    def _periods_are_apart(self) -> Self:
        if self.periods and self.years:
            raise ValueError('Give "years" in each of the "periods", and not for the entry.')
        spans = sorted(each.years for each in self.periods if each.years)
        if len(spans) < len(self.periods):
            raise ValueError('Give each of the "periods" its years, as in years = [2011, 2019].')
        for earlier, later in pairwise(spans):
            if later[0] <= earlier[1]:
                raise ValueError(f'Two "periods" hold the year {later[0]}. Give it to one of them.')
        return self

    def parts(self) -> list[LookUpSource]:
        """How to read each table: its own options, over those of the entry."""
        return [self.with_options_of(own, LookUpSource) for own in self.periods or [None]]

    def files(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(path for part in self.parts() for path in part.files()))

    def sources(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.parts() for name in part.sources()))


class UsesAreas(Entry):
    """An entry whose rows may take their region and deprivation from a look-up."""

    areas: str | None = Field(
        None,
        description="The entry of [areas] that gives each row its region and deprivation; in "
        "Python, an `Areas`. The column area, or else region, holds the codes.",
    )
    unmatched_areas: Literal["refuse", "exclude"] = Field(
        "refuse",
        description="For an area that the look-up lacks: stop, or leave out and count its rows.",
    )

    @model_validator(mode="after")
    def _has_a_look_up(self) -> Self:
        if self.areas is None and self.unmatched_areas != "refuse":
            raise ValueError('"unmatched_areas" needs "areas". Name the look-up, or leave it out.')
        return self

    @property
    def look_up(self) -> Reference | None:
        return None if self.areas is None else Reference.parse("areas", self.areas)

    def needs(self) -> tuple[Reference, ...]:
        return () if self.look_up is None else (self.look_up,)
