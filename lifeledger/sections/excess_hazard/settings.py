"""Settings of `[excess_hazard.NAME]`: formulas and baselines, each fitted with each correction."""

from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from lifeledger.estimation.formula_guard import check_formula
from lifeledger.sections.excess_hazard.baseline_settings import (
    AnyBaseline,
    BaselineSettings,
    Spline,
    formulas_of,
)
from lifeledger.sections.excess_hazard.correction_settings import (
    AnyCorrection,
    Breakpoints,
    CorrectionSettings,
    NoCorrection,
    Regression,
    Smooth,
)
from lifeledger.sections.excess_hazard.prediction_settings import PredictionOptions
from lifeledger.sections.excess_hazard.setting_values import FormulaText
from lifeledger.settings.analysis_values import Dates, Names, check_table_draws
from lifeledger.settings.entry import Entry, Pairing, Reference, Settings


class Alternative(Settings):
    """Another formula or baseline to compare. What it leaves out is as in the analysis."""

    formula: FormulaText | None = Field(None, description="Its covariates.")
    baseline: AnyBaseline | None = Field(None, description="Its baseline.")

    @model_validator(mode="after")
    def _differs(self) -> Self:
        if self.formula is None and self.baseline is None:
            raise ValueError('Give it a "formula", a "baseline" or both.')
        return self


class ExcessSpecification(NamedTuple):
    """One formula and baseline, and the models that the corrections make of it."""

    alternative: str | None
    formula: str
    baseline: BaselineSettings
    models: dict[str, CorrectionSettings]


class ExcessHazardOptions(PredictionOptions):
    """What `fit_excess_hazard` takes: an analysis, without the names of its cohort and table."""

    all_groups: Names = Field(
        (), description="Dimensions of the table for which to use its rows for all groups together."
    )
    formula: FormulaText = Field(
        "1", description="The covariates, as a patsy formula. The baseline carries the intercept."
    )
    baseline: AnyBaseline = Field(
        default_factory=lambda: Spline(kind="spline"),
        description="The form of the excess hazard over time. Default: a cubic spline.",
    )
    corrections: dict[str, AnyCorrection] = Field(
        default_factory=lambda: {"esteve": NoCorrection(kind="none")},  # type: ignore[arg-type]
        min_length=1,
        description='The models, by name. Default: "esteve", with no correction.',
    )
    alternatives: dict[str, Alternative] = Field(
        {},
        description="Other formulas or baselines, by name. Each is fitted with each correction, "
        "as the model ALTERNATIVE/CORRECTION.",
    )
    cluster: str | None = Field(
        None,
        description="A column, such as the hospital, whose values each have a normal random "
        "intercept on the log excess hazard.",
    )
    cluster_effect: Literal["averaged", "zero"] = Field(
        "averaged", description="Whether predictions are averaged over clusters, or for effect 0."
    )
    cluster_entry: Literal["conditional", "unconditional"] | None = Field(
        None,
        description="Whether the likelihood conditions on all of a cluster's late entrants having "
        "lived to enter. Default: it does, unless there is a window.",
    )
    window: Dates | None = Field(
        None, description="The period approach: the first and last year, or date, that count."
    )
    min_patients: int = Field(
        10,
        ge=0,
        description="An estimate for a level or cluster of fewer patients is marked as suppressed.",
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

    @model_validator(mode="after")
    def _models_are_distinct(self) -> Self:
        if self.cluster is None and (self.cluster_entry or self.cluster_effect != "averaged"):
            raise ValueError('"cluster_effect" and "cluster_entry" need "cluster". Name a column.')
        names = [name for each in self.specifications for name in each.models]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'Two models would be named "{twice[0]}". Rename a correction.')
        return self

    @property
    def specifications(self) -> list[ExcessSpecification]:
        """The analysis's own first."""
        return [
            ExcessSpecification(None, self.formula, self.baseline, dict(self.corrections)),
            *(
                ExcessSpecification(
                    name,
                    other.formula or self.formula,
                    other.baseline or self.baseline,
                    {f"{name}/{key}": each for key, each in self.corrections.items()},
                )
                for name, other in self.alternatives.items()
            ),
        ]

    def specification_of(self, model: str) -> ExcessSpecification:
        return next(each for each in self.specifications if model in each.models)

    @property
    def variables(self) -> set[str]:
        """The columns that any model is fitted by."""
        formulas, names = [], {self.cluster}
        for each in self.specifications:
            formulas += [each.formula, *formulas_of(each.baseline).values()]
            names.update(getattr(each.baseline, "smooth", ()))
        for correction in self.corrections.values():
            formulas.append(getattr(correction, "formula", "1"))
            names.add(getattr(correction, "variable", None))
        return {*filter(None, names), *(name for each in formulas for name in check_formula(each))}

    def needing_a_table(self) -> str | None:
        """Why these settings cannot do with pop_rate and pop_cumhaz, if they cannot."""
        for name, correction in self.corrections.items():
            if isinstance(correction, Breakpoints | Smooth):
                return (
                    f'The model "{name}" is of kind "{correction.kind}", which needs each '
                    "patient's path through a life table. Give a life table, or use "
                    '"single", "by_level" or "frailty".'
                )
            if isinstance(correction, Regression) and "attained_age" in check_formula(
                correction.formula
            ):
                return (
                    f'The model "{name}" uses attained_age, which needs each patient\'s path '
                    "through a life table. Give a life table, or use the age at diagnosis."
                )
        for name in ("table_draws", "all_groups", "window"):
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
