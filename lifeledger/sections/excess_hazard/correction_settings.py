"""The kinds of correction of the life table."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lifeledger.sections.excess_hazard.setting_values import FormulaText, Increasing, of_known_kind
from lifeledger.settings.analysis_values import as_list
from lifeledger.settings.entry import Settings

_VARIABLE = "The column whose levels each have their own factors. Default: all together."


class NoCorrection(Settings):
    """The life table as it stands."""

    kind: Literal["none"] = Field(description="No correction: Esteve's model.")


class Single(Settings):
    """One factor on the population hazard."""

    kind: Literal["single"] = Field(description="One factor for everyone.")


class ByLevel(Settings):
    """A factor for each level of a variable."""

    kind: Literal["by_level"] = Field(description="A factor for each level: Touraine's model.")
    variable: str = Field(description="The column whose levels each have a factor.")


class Breakpoints(Settings):
    """A factor for each level and segment of attained age."""

    kind: Literal["breakpoints"] = Field(description="Factors that jump with age: Mba's model.")
    variable: str | None = Field(None, description=_VARIABLE)
    ages: Increasing = Field((), description="The attained ages at which the factors jump.")
    search: Annotated[tuple[Literal[1, 2], ...], BeforeValidator(as_list)] = Field(
        (), description="In place of ages: search for 1 or 2 breakpoints, or [1, 2] for either."
    )
    candidates: Literal["deciles", "equal_width"] | Increasing = Field(
        "deciles",
        description='The ages that a search tries: "deciles" of age at death, "equal_width" for '
        "the range of age cut into ten, or a list.",
    )

    @model_validator(mode="after")
    def _given_or_searched(self) -> Self:
        if bool(self.ages) == bool(self.search):
            raise ValueError("Give one of the two: ages = [75], say, or search = 1.")
        if self.ages and self.candidates != "deciles":
            raise ValueError('"candidates" are for a search. Remove them, or "ages".')
        return self


class Frailty(Settings):
    """A gamma-distributed factor that differs between patients."""

    kind: Literal["frailty"] = Field(
        description="A factor with mean mu and scale b: Rubio's model."
    )


class Smooth(Settings):
    """A factor that varies smoothly with attained age."""

    kind: Literal["smooth"] = Field(description="A penalised curve in age, shrunk towards 1.")
    variable: str | None = Field(None, description=_VARIABLE)


class Regression(Settings):
    """A factor exp(w.gamma), for several or continuous variables w."""

    kind: Literal["regression"] = Field(description="A factor that is log-linear in a formula.")
    formula: FormulaText = Field(
        description="The variables w. Besides the cohort's columns it can use attained_age."
    )


CorrectionSettings = NoCorrection | Single | ByLevel | Breakpoints | Frailty | Smooth | Regression
AnyCorrection = Annotated[
    CorrectionSettings, Field(discriminator="kind"), of_known_kind(CorrectionSettings)
]
