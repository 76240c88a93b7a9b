"""`[extrapolation.NAME]`: survival over a lifetime, from a fitted model or a user's curve."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from lifeledger.sections.background_mortality.settings import CycleSettings, at_most_one
from lifeledger.settings.analysis_values import Names
from lifeledger.settings.entry import Entry, Reference, Settings

Rule = Literal["continue", "wane", "cure"]


class TailOptions(Settings):
    """What happens after the data end."""

    rule: Rule | None = Field(
        None,
        description="The excess hazard after follow-up, or after the curve: keep its last value "
        '("continue"), fall evenly to 0 ("wane") or drop to 0 ("cure"). Required, unless a curve '
        "covers every cycle.",
    )
    until: float | None = Field(
        None,
        gt=0,
        description="Years from the start at which the excess hazard reaches 0. Required for "
        '"wane"; for "cure" the default is the end of the data.',
    )

    @model_validator(mode="after")
    def _rule_is_complete(self) -> Self:
        if self.rule == "wane" and self.until is None:
            raise ValueError('The rule "wane" needs "until", the time at which the excess is gone.')
        if self.rule in (None, "continue") and self.until is not None:
            raise ValueError('"until" goes with the rule "wane" or "cure". Remove it, or use one.')
        return self


class ExtrapolationOptions(TailOptions, CycleSettings):
    """Whose survival is extrapolated from a fitted model, and how."""

    model: str | None = Field(None, description="Which of its models. Default: the selected one.")
    model_years: float | None = Field(
        None,
        gt=0,
        le=200,
        description="Years for which the model's own excess hazard is used, before the rule takes "
        "over. Default: the cohort's longest follow-up.",
    )
    by: Names = Field((), description="Columns of the cohort to stratify by.")
    profile: dict[str, str | bool | int | float | date] = Field(
        {},
        description="Values given to every patient, as in { age_years = 65, stage = 2 }. "
        "Derived columns follow from them.",
    )


class ExtrapolationSettings(ExtrapolationOptions, Entry):
    """Lifetime survival: a fitted excess hazard plus background mortality, or a floored curve."""

    excess_hazard: str | None = Field(
        None, description="The excess-hazard analysis to extrapolate, with its cohort and table."
    )
    life_table: str | None = Field(
        None,
        description="Another table for the background mortality, such as a projected one: its "
        "name, or NAME@VERSION. Default: the table that the model was fitted with.",
    )
    curve: str | None = Field(
        None, description="Instead, a file of your own survival curve: time_years and survival."
    )
    sheet: str | None = Field(None, description="The curve's sheet, in a workbook with several.")
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark of the curve's file, if its numbers leave it open."
    )
    background_mortality: str | None = Field(
        None,
        description="With `curve`, the entry whose hazard is the floor. Its cycles, discount rate "
        "and draws are used.",
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        for key in ("curve", "sheet", "decimal", "background_mortality"):
            at_most_one(self, "excess_hazard", key)
        if self.excess_hazard is not None:
            return self
        if self.curve is None or self.background_mortality is None:
            raise ValueError('Give "excess_hazard", or both "curve" and "background_mortality".')
        own = set(ExtrapolationOptions.model_fields) - set(TailOptions.model_fields) | {
            "life_table"
        }
        fields = type(self).model_fields
        if given := sorted(key for key in own if getattr(self, key) != fields[key].default):
            raise ValueError(
                f'"{given[0]}" does not go with "curve", whose population, cycles and draws are '
                "those of its background mortality. Remove it."
            )
        return self

    def needs(self) -> tuple[Reference, ...]:
        if self.excess_hazard is not None:
            table = (Reference.parse("life_tables", self.life_table),) if self.life_table else ()
            return (Reference.parse("excess_hazard", self.excess_hazard), *table)
        return (Reference.parse("background_mortality", self.background_mortality or ""),)

    def files(self) -> tuple[str, ...]:
        return () if self.curve is None else (self.curve,)
