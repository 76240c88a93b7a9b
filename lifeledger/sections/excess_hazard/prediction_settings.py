"""The keys of an analysis that say what to predict, and for whom."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from lifeledger.settings.analysis_values import Names, as_list
from lifeledger.settings.entry import Settings

Pattern = dict[str, bool | int | float | str]


class Contrast(Settings):
    """Two settings of the covariates. Any that they leave out keep the cohort's own values."""

    of: Pattern = Field(min_length=1, description="The values compared, such as { stage = 3 }.")
    against: Pattern = Field(min_length=1, description="The values that they are compared with.")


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
        description="Covariate values to predict for, by name. A covariate that a pattern leaves "
        "out is averaged over the cohort.",
    )
    contrasts: dict[str, Contrast] = Field({}, description="Standardised contrasts, by name.")
