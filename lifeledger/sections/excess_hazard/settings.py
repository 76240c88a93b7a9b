"""Settings of `[excess_hazard.NAME]`: one baseline and formula, fitted with each correction."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from lifeledger.estimation.formula_guard import check_formula
from lifeledger.sections.excess_hazard.prediction_settings import PredictionOptions
from lifeledger.settings.analysis_values import Names, as_list, check_table_draws
from lifeledger.settings.entry import Entry, Pairing, Reference, Settings, rises, unknown_name


def _increasing(values: tuple[float, ...]) -> tuple[float, ...]:
    if not rises((0, *values)):
        raise ValueError("These must be above 0 and increasing, with none repeated.")
    return values


def _allowed(formula: str) -> str:
    check_formula(formula)
    return formula.strip() or "1"


def _of_known_kind(union: Any) -> BeforeValidator:
    def check(value: Any) -> Any:
        value = {"kind": value} if isinstance(value, str) else value
        kinds = [get_args(each.model_fields["kind"].annotation)[0] for each in get_args(union)]
        if isinstance(value, Mapping) and "kind" not in value:
            raise ValueError(f'Add "kind", one of {", ".join(kinds)}.')
        if isinstance(value, Mapping) and value["kind"] not in kinds:
            raise ValueError(unknown_name("kind", str(value["kind"]), kinds))
        return value

    return BeforeValidator(check)


FormulaText = Annotated[str, AfterValidator(_allowed)]
Increasing = Annotated[
    tuple[float, ...], Field(max_length=100), BeforeValidator(as_list), AfterValidator(_increasing)
]

_TIME_FORMULA = "Covariates whose log hazard ratio is a spline in time too."
_VARIABLE = "The column whose levels each have their own factors. Default: all together."


class Piecewise(Settings):
    """A constant excess hazard in each interval of follow-up."""

    kind: Literal["piecewise"] = Field(description="A constant rate in each interval.")
    cuts: Increasing = Field((), description="The inner cuts, in years. Default: one interval.")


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


BaselineSettings = Piecewise | Spline | Penalised | ExponentiatedWeibull
CorrectionSettings = NoCorrection | Single | ByLevel | Breakpoints | Frailty | Smooth


class ExcessHazardOptions(PredictionOptions):
    """What `fit_excess_hazard` takes: an analysis, without the names of its cohort and table."""

    all_groups: Names = Field(
        (), description="Dimensions of the table for which to use its rows for all groups together."
    )
    formula: FormulaText = Field(
        "1", description="The covariates, as a patsy formula. The baseline carries the intercept."
    )
    baseline: Annotated[
        BaselineSettings, Field(discriminator="kind"), _of_known_kind(BaselineSettings)
    ] = Field(
        default_factory=lambda: Spline(kind="spline"),
        description="The form of the excess hazard over time. Default: a cubic spline.",
    )
    corrections: dict[
        str,
        Annotated[
            CorrectionSettings, Field(discriminator="kind"), _of_known_kind(CorrectionSettings)
        ],
    ] = Field(
        default_factory=lambda: {"esteve": NoCorrection(kind="none")},  # type: ignore[arg-type]
        min_length=1,
        description='The models, by name. Default: "esteve", with no correction.',
    )
    criterion: Literal["aic", "bic", "search_aic"] = Field(
        "aic",
        description="What selects a model. search_aic is AIC plus a charge for any search.",
    )
    confidence: float = Field(0.95, gt=0, lt=1, description="The level of every interval.")
    table_draws: int = Field(
        0,
        ge=0,
        le=10_000,
        description="Draws of a fitted life table, whose uncertainty then widens the intervals. "
        "Each refits every model.",
    )
    seed: int = Field(1, ge=0, description="The seed of the draws.")

    @model_validator(mode="after")
    def _enough_draws(self) -> Self:
        check_table_draws(self.table_draws)
        return self

    def needing_a_table(self) -> str | None:
        """Why these settings cannot do with pop_rate and pop_cumhaz, if they cannot."""
        for name, correction in self.corrections.items():
            if isinstance(correction, Breakpoints | Smooth):
                return (
                    f'The model "{name}" is of kind "{correction.kind}", which needs each '
                    "patient's path through a life table. Give a life table, or use "
                    '"single", "by_level" or "frailty".'
                )
        for name in ("table_draws", "all_groups"):
            if getattr(self, name):
                return f'"{name}" needs a life table. Give one, or remove "{name}".'
        return None


class ExcessHazardSettings(ExcessHazardOptions, Entry):
    """Excess-hazard models of one cohort, with corrections for a life table that does not fit."""

    cohort: str = Field(description="The name of the cohort.")
    life_table: str | None = Field(
        None,
        description="The name of the life table, or NAME@VERSION. Leave it out if the cohort has "
        "pop_rate and pop_cumhaz.",
    )

    @model_validator(mode="after")
    def _has_the_table_it_needs(self) -> Self:
        if self.life_table is None and (reason := self.needing_a_table()):
            raise ValueError(reason)
        return self

    def needs(self) -> tuple[Reference, ...]:
        return (Reference.parse("cohorts", self.cohort),) if self.life_table is None else ()

    def pairings(self) -> tuple[Pairing, ...]:
        if self.life_table is None:
            return ()
        return (Pairing(self.cohort, self.life_table, self.all_groups),)
