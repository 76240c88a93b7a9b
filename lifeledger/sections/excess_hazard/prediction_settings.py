"""The keys of an analysis that say what to predict, and for whom."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lifeledger.estimation.net.standards import ICSS, Standard
from lifeledger.settings.analysis_values import Names, as_list, distinct
from lifeledger.settings.entry import Settings, rises, unknown_name

Pattern = dict[str, bool | int | float | str | date]
QuantityName = Literal[
    "net_survival",
    "excess_hazard",
    "crude_disease",
    "crude_other",
    "life_expectancy",
    "life_years_lost",
    "cure_fraction",
    "median",
    "median_uncured",
    "avoidable_deaths",
]
# For these a pattern's age, sex and date also place its patients in the life table.
FROM_THE_TABLE = ("crude_disease", "crude_other", "life_expectancy", "life_years_lost")


class Contrast(Settings):
    """Two settings of the covariates. Any that they leave out keep the cohort's own values."""

    of: Pattern = Field(min_length=1, description="The values compared, such as { stage = 3 }.")
    against: Pattern = Field(min_length=1, description="The values that they are compared with.")


class StandardAges(Settings):
    """Your own age standard for predictions."""

    ages: tuple[Annotated[int, Field(ge=0)], ...] = Field(
        min_length=1, description="The age at which each group starts. The last group is open."
    )
    weights: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        description="Each group's weight, in any unit."
    )

    @model_validator(mode="after")
    def _a_weight_for_each_age(self) -> Self:
        if not rises(self.ages) or len(self.weights) != len(self.ages):
            raise ValueError("Give rising ages, as in [15, 55, 75], and a weight for each.")
        return self


class PredictionOptions(Settings):
    """What each model predicts."""

    times: Annotated[
        tuple[Annotated[float, Field(gt=0, le=200)], ...], BeforeValidator(as_list)
    ] = Field(
        (),
        max_length=1000,
        description="Years at which to predict. Default: up to 20 round times in follow-up.",
    )
    by: Names = Field((), description="Columns whose combinations each get predictions.")
    patterns: dict[str, Pattern] = Field(
        {},
        description="Values to predict for, by name. Derived columns follow from them, and a "
        "covariate that a pattern leaves out is averaged over the cohort.",
    )
    contrasts: dict[str, Contrast] = Field(
        {}, description="Standardised contrasts, by name: for the cohort, and within by."
    )
    quantities: Annotated[
        tuple[QuantityName, ...], BeforeValidator(as_list), AfterValidator(distinct)
    ] = Field((), description="What to predict besides net survival and the excess hazard.")
    horizon: float | None = Field(
        None,
        gt=0,
        le=200,
        description="Years up to which life expectancy, years lost and medians are found. "
        "Default: a lifetime.",
    )
    reference: str | None = Field(
        None,
        description="A SQL condition for the patients that predictions average over. Only those "
        "followed from diagnosis count, unless it names entry_years.",
    )
    standardise: str | None = Field(
        None,
        description="An age standard: icss1, icss2, icss3, icss_prostate, or a key of standards. "
        "Unstandardised rows are kept too.",
    )
    standards: dict[str, StandardAges] = Field({}, description="Your own age standards, by name.")

    @model_validator(mode="after")
    def _predictions_are_complete(self) -> Self:
        if "avoidable_deaths" in self.quantities and not self.contrasts:
            raise ValueError(
                '"avoidable_deaths" are those of a contrast. Add one, such as contrasts.men = '
                '{ of = { sex = "male" }, against = { sex = "female" } }.'
            )
        if taken := sorted(self.standards.keys() & ICSS.keys()):
            raise ValueError(f'"{taken[0]}" is a built-in standard. Give yours another name.')
        if self.standardise is None and self.standards:
            raise ValueError('"standards" only defines them. Choose one with "standardise".')
        if self.standardise not in (None, *ICSS, *self.standards):
            raise ValueError(
                unknown_name("standard", str(self.standardise), [*ICSS, *self.standards])
            )
        return self

    def age_standard(self) -> Standard | None:
        if self.standardise is None:
            return None
        own = self.standards.get(self.standardise)
        return Standard(self.standardise, own.ages, own.weights) if own else ICSS[self.standardise]
