"""The kinds of `baseline`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lifeledger.sections.excess_hazard.setting_values import FormulaText, Increasing, of_known_kind
from lifeledger.settings.analysis_values import Names
from lifeledger.settings.entry import Settings

_TIME_FORMULA = "Covariates whose log hazard ratio is a spline in time too."


class Piecewise(Settings):
    """A constant excess hazard in each interval of follow-up."""

    kind: Literal["piecewise"] = Field(description="A constant rate in each interval.")
    cuts: Increasing = Field((), description="The inner cuts, in years. Default: one interval.")
    time_formula: FormulaText = Field(
        "1", description="Covariates that have a hazard ratio of their own in each interval."
    )


class Spline(Settings):
    """A B-spline in time for the log excess hazard."""

    kind: Literal["spline"] = Field(description="A B-spline for the log excess hazard.")
    degree: int = Field(3, ge=1, le=5, description="The degree of the spline.")
    knots: Increasing | None = Field(
        None, description="The inner knots, in years. Default: the thirds of the times of death."
    )
    time_formula: FormulaText = Field("1", description=_TIME_FORMULA)


class Penalised(Settings):
    """Penalised splines, as smooth as the marginal likelihood finds best."""

    kind: Literal["penalised"] = Field(description="Penalised splines of time and covariates.")
    knots: Increasing | None = Field(
        None, description="The inner knots, in years. Default: 8 quantiles of the times of death."
    )
    time_formula: FormulaText = Field("1", description=_TIME_FORMULA)
    smooth: Names = Field(
        (),
        description="Numeric columns whose effect may bend. One that is in time_formula too gets "
        "a tensor product with time.",
    )

    @model_validator(mode="after")
    def _smooths_are_columns(self) -> Self:
        for name in self.smooth:
            if not name.isidentifier() or self.smooth.count(name) > 1:
                raise ValueError(f'smooth has "{name}". List plain column names, each once.')
        return self


class ExponentiatedWeibull(Settings):
    """Rubio's general hazard structure: h0(t exp(x1.beta1)) exp(x2.beta2)."""

    kind: Literal["exponentiated_weibull"] = Field(description="Rubio's parametric baseline.")
    time_formula: FormulaText = Field(
        "1", description="The covariates x1, which rescale time. The analysis's formula is x2."
    )
    structure: Literal[
        "general", "proportional_hazards", "accelerated_hazards", "accelerated_failure_time"
    ] = Field(
        "general",
        description="In the three special cases the analysis's formula is x2 alone, x1 alone, or "
        "both with beta1 = beta2.",
    )

    @model_validator(mode="after")
    def _special_cases_have_one_formula(self) -> Self:
        if self.structure != "general" and self.time_formula != "1":
            raise ValueError(
                f'"{self.structure}" takes its covariates from "formula". Remove "time_formula", '
                'or set structure = "general".'
            )
        return self


class RoystonParmar(Settings):
    """Restricted cubic splines in log time for the log cumulative excess hazard."""

    kind: Literal["royston_parmar"] = Field(description="Royston and Parmar's model, as in stpm2.")
    df: int = Field(
        5,
        ge=1,
        le=20,
        description="Degrees of freedom: one more than the inner knots, which stand at centiles "
        "of the times of death. 1 is a Weibull.",
    )
    knots: Increasing | None = Field(None, description="In place of df: the inner knots, in years.")
    boundary_knots: Increasing | None = Field(
        None, description="The two outer knots, in years. Default: the first and last death."
    )
    time_formula: FormulaText = Field(
        "1", description="Covariates whose log cumulative hazard ratio is a spline in log time too."
    )
    time_df: int = Field(3, ge=1, le=20, description="The degrees of freedom of those splines.")
    time_knots: Increasing | None = Field(
        None, description="In place of time_df: their inner knots, in years."
    )
    cure: bool = Field(False, description="Whether the excess hazard is 0 from the last knot.")

    @model_validator(mode="after")
    def _knots_agree(self) -> Self:
        if self.boundary_knots is not None and len(self.boundary_knots) != 2:
            raise ValueError('"boundary_knots" should be two times, as in [0.01, 10].')
        for knots, df in (("knots", "df"), ("time_knots", "time_df")):
            is_default = getattr(self, df) == type(self).model_fields[df].default
            if getattr(self, knots) is not None and not is_default:
                raise ValueError(f'Give "{knots}" or "{df}", not both.')
        if self.time_formula == "1" and (self.time_knots is not None or self.time_df != 3):
            raise ValueError('"time_knots" and "time_df" need a "time_formula". Give one.')
        return self


class WeibullCure(Settings):
    """A share of the patients is cured, and Su(t) = exp(-lambda t^gamma) shapes the rest."""

    kind: Literal["weibull_cure"] = Field(
        description="A cure model. The analysis's formula acts on the cure fraction p."
    )
    mixture: bool = Field(
        True, description="Whether net survival is p + (1 - p) Su, or else p^(1 - Su)."
    )
    link: Literal["logit", "log_log", "identity"] = Field(
        "logit", description="What is linear in the formula: log(p / (1 - p)), log(-log p), or p."
    )
    scale_formula: FormulaText = Field("1", description="The covariates of log lambda.")
    shape_formula: FormulaText = Field("1", description="The covariates of log gamma.")


BaselineSettings = (
    Piecewise | Spline | Penalised | ExponentiatedWeibull | RoystonParmar | WeibullCure
)
AnyBaseline = Annotated[
    BaselineSettings, Field(discriminator="kind"), of_known_kind(BaselineSettings)
]


def formulas_of(baseline: BaselineSettings) -> dict[str, str]:
    """The baseline's own formulas, by the first word of their keys."""
    keys = (key for key in type(baseline).model_fields if key.endswith("_formula"))
    return {key.removesuffix("_formula"): getattr(baseline, key) for key in keys}
