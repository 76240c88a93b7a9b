"""The settings that say how net survival is standardised."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from lifeledger.sections.net_survival.values import Level
from lifeledger.settings.analysis_values import Dates, Names
from lifeledger.settings.entry import Settings, rises

EACH_SITES_OWN, SITE = "icss", "site"


def _as_rows(value: Any) -> Any:
    """A polars or pandas frame as its rows."""
    if hasattr(value, "to_dicts"):
        return value.to_dicts()
    return value.to_dict("records") if hasattr(value, "columns") else value


class AgeStandard(Settings):
    """Your own age standard."""

    ages: tuple[Annotated[int, Field(ge=0)], ...] = Field(
        min_length=1, description="The age at which each group starts. The last group is open."
    )
    weights: tuple[PositiveFloat, ...] | Literal["internal"] = Field(
        description="Each group's weight, in any unit: they are scaled to add up to 1. With "
        '"internal" they are the cohort\'s own.'
    )

    @model_validator(mode="after")
    def _groups_are_in_order(self) -> Self:
        if not rises(self.ages):
            raise ValueError("ages should rise, as in [15, 45, 55, 65, 75].")
        if self.weights != "internal" and len(self.weights) != len(self.ages):
            raise ValueError(
                f"There are {len(self.ages)} ages but {len(self.weights)} weights. Give the "
                "starting age and the weight of each group."
            )
        return self


class Standardise(Settings):
    """How to standardise. An age standard's name alone is short for `default`."""

    default: str | None = Field(
        None,
        description="The age standard: icss for each site's own, icss1, icss2, icss3, "
        "icss_prostate, internal for the cohort's own ages, or a key of standards.",
    )
    variable: str | None = Field(
        None, description="A variable of either by, such as site, whose level chooses the standard."
    )
    levels: dict[str, str] = Field(
        {}, description="The standard for each level of variable that does not take the default."
    )
    method: Literal["direct", "brenner"] = Field(
        "direct",
        description="Weight the age groups' estimates, or weight the patients (Brenner), which "
        "also works when an age group's follow-up runs out.",
    )
    by: Names = Field((), description="Variables to standardise by as well as age, such as stage.")
    weights: Annotated[tuple[dict[str, Level], ...] | str, BeforeValidator(_as_rows)] = Field(
        (),
        description="Rows of their levels and a weight, like { stage = 1, weight = 40 }, or the "
        "name of a source that has them. The default is the mix "
        "of the analysis's patients, all periods together.",
    )
    mix_of: dict[str, Level] = Field(
        {}, description="Take that mix from the patients at these levels, like { region = 1 }."
    )
    mix_diagnosed: Dates | None = Field(
        None, description="Take that mix from the cohort's patients of these years, or dates."
    )
    within: Names | None = Field(
        None,
        description="Variables of the analysis's by whose levels each have their own mix. The "
        "default is site; or sex, if standardising by site; or the further keys of weights.",
    )

    @model_validator(mode="after")
    def _weights_are_whole(self) -> Self:
        if not self.weights:
            return self
        if not self.by:
            raise ValueError('"weights" are for the variables in "by". For ages, use "standards".')
        if self.mix_of or self.mix_diagnosed or self.within is not None:
            raise ValueError(
                '"weights" take the place of mix_of, mix_diagnosed and within. Keep one.'
            )
        if isinstance(self.weights, str):
            return self
        keys, seen = {*self.by, *self.weights[0], "weight"}, set()
        for number, row in enumerate(self.weights, 1):
            if lacking := sorted(keys ^ row.keys()):
                raise ValueError(f'Every row of "weights" needs "{lacking[0]}". See row {number}.')
            if isinstance(weight := row["weight"], str) or weight < 0:
                raise ValueError(f'Row {number} of "weights" needs a weight of 0 or more.')
            if (levels := tuple(row[key] for key in sorted(keys - {"weight"}))) in seen:
                raise ValueError(f'Row {number} of "weights" repeats the levels of an earlier row.')
            seen.add(levels)
        return self

    @model_validator(mode="after")
    def _names_a_standard(self) -> Self:
        if bool(self.variable) != bool(self.levels):
            raise ValueError('"variable" and "levels" go together. Give both or neither.')
        if not self.default and not self.levels and not self.by:
            raise ValueError('It names no standard. Add default = "icss1", for example.')
        if self.default == EACH_SITES_OWN and self.variable not in (None, SITE):
            raise ValueError('With "icss" the site chooses the standard. Set variable = "site".')
        return self
