"""`[mortality_ratio.NAME]`: the standardised mortality ratio of a cohort against a table."""

from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from lifeledger.settings.analysis_values import Names
from lifeledger.settings.entry import Entry, Pairing, Reference, Settings, rises


class MortalityRatioOptions(Settings):
    """The strata of the ratio."""

    by: Names = Field((), description="Columns of the cohort to stratify by.")
    age_bands: tuple[PositiveInt, ...] = Field(
        (), description="Attained ages at which to split follow-up, such as [65, 75]."
    )
    year_bands: tuple[PositiveInt, ...] = Field(
        (), description="Calendar years on whose 1 January to split follow-up."
    )
    follow_up_bands: tuple[PositiveFloat, ...] = Field(
        (), description="Years since diagnosis at which to split follow-up, such as [1, 5]."
    )
    all_groups: Names = Field(
        (), description="Dimensions of the table for which to use the rates of all groups together."
    )
    confidence: float = Field(0.95, gt=0, lt=1, description="The level of the intervals.")
    min_patients: int = Field(
        10, ge=0, description="A stratum with fewer patients is marked as suppressed."
    )

    @property
    def has_bands(self) -> bool:
        return bool(self.age_bands or self.year_bands or self.follow_up_bands)

    @field_validator("age_bands", "year_bands", "follow_up_bands")
    @classmethod
    def _cuts_rise(cls, cuts: tuple[float, ...]) -> tuple[float, ...]:
        if not rises(cuts):
            raise ValueError("List the cuts in rising order, each once.")
        return cuts


class MortalityRatioSettings(MortalityRatioOptions, Entry):
    """A cohort's deaths over those that a life table expects, with exact Poisson intervals."""

    cohort: str = Field(description="The cohort's name.")
    life_table: str | None = Field(
        None,
        description="The life table: its name, or NAME@VERSION. Leave it out if the cohort has "
        "pop_cumhaz.",
    )

    @model_validator(mode="after")
    def _bands_have_a_table(self) -> Self:
        if self.has_bands and self.life_table is None:
            raise ValueError('Splitting follow-up into bands needs a "life_table". Name one.')
        return self

    def needs(self) -> tuple[Reference, ...]:
        return (Reference.parse("cohorts", self.cohort),)

    def pairings(self) -> tuple[Pairing, ...]:
        if self.life_table is None:
            return ()
        return (Pairing(self.cohort, self.life_table, self.all_groups),)
