"""Settings of a non-parametric analysis of net survival."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lifeledger.estimation.net.standards import BUILT_IN, ICSS
from lifeledger.sections.net_survival.standard_settings import (
    EACH_SITES_OWN,
    AgeStandard,
    Standardise,
)
from lifeledger.sections.net_survival.values import Cuts, Level, Periods, Times, Windows
from lifeledger.settings.analysis_values import Names, check_table_draws, distinct
from lifeledger.settings.entry import Entry, Pairing, Reference, Settings, unknown_name

MAIN_SCENARIO = "main"


class Suppress(Settings):
    """When an estimate is marked as suppressed. 0 turns a minimum off."""

    min_patients: int = Field(30, ge=0, description="The fewest patients in a stratum.")
    min_at_risk: int = Field(10, ge=0, description="The fewest still at risk at that time.")
    min_deaths: int = Field(0, ge=0, description="The fewest deaths by that time.")
    max_se: float | None = Field(
        None, gt=0, lt=1, description="The largest sampling standard error, as a proportion."
    )
    min_patients_per_age_group: int = Field(
        3, ge=0, description="The fewest patients in each age group of a standardised estimate."
    )
    min_at_risk_per_age_group: int = Field(
        0, ge=0, description="The fewest at risk in each of those age groups."
    )
    max_se_per_age_group: float | None = Field(
        None, gt=0, lt=1, description="The largest standard error in each of those age groups."
    )
    merge_age_groups: bool = Field(
        False,
        description="If just one age group fails, merge it with its smaller neighbour and test "
        "again. Two neighbours that fail merge with each other.",
    )
    max_weight_left_out: float = Field(
        0,
        ge=0,
        le=0.5,
        description="If the groups that still fail hold no more than this share of the weights, "
        "leave them out, rescale the others and say so in the note.",
    )


class Sensitivity(Settings):
    """Another assumption about population mortality."""

    life_table: str | None = Field(
        None, description="Another life table, or NAME@VERSION. The default is the analysis's own."
    )
    all_groups: Names | None = Field(
        None,
        description="Dimensions for which to use the rates of all groups together. The default "
        "is the analysis's own with its own table, and none with another.",
    )
    scale: float = Field(1.0, gt=0, le=10, description="Multiply every rate by this.")
    excess_hazard: str | None = Field(
        None, description="An excess-hazard analysis, whose fitted correction is applied."
    )
    model: str | None = Field(
        None, description="Which of that analysis's models. The default is the selected one."
    )

    @model_validator(mode="after")
    def _model_has_an_analysis(self) -> Self:
        if self.model and not self.excess_hazard:
            raise ValueError('"model" needs "excess_hazard", the analysis that it belongs to.')
        return self


class StratumContrast(Settings):
    """Two strata to compare, at each level of the other variables."""

    of: dict[str, Level] = Field(
        min_length=1, description="The first's levels, like { stage = 1 }."
    )
    against: dict[str, Level] = Field(description="The levels of the one that is subtracted.")

    @model_validator(mode="after")
    def _same_variables(self) -> Self:
        if self.of.keys() != self.against.keys():
            raise ValueError('"of" and "against" must give levels of the same variables.')
        return self


class ReferenceTable(Settings):
    """The population mortality that all patients are given, for reference-adjusted figures."""

    life_table: str | None = Field(
        None, description="A life table, or NAME@VERSION. The default is the analysis's own."
    )
    all_groups: Names = Field((), description="Dimensions for which to use all groups together.")
    levels: dict[str, Level] = Field(
        {}, description="Dimensions for which to use one level, like { deprivation = 1 }."
    )
    year: int | None = Field(None, description="Use this year's rates in every year.")


def _as_reference(value: Any) -> Any:
    return {"life_table": value} if isinstance(value, str) else value


def _as_standardise(value: Any) -> Any:
    return {"default": value} if isinstance(value, str) else value


class NetSurvivalSettings(Entry):
    """Net survival without a model, for every stratum of a cohort."""

    cohort: str = Field(description="The cohort's name.")
    life_table: str = Field(description="The life table's name, or NAME@VERSION.")
    all_groups: Names = Field(
        (), description="Dimensions of the table for which to use the rates of all groups together."
    )
    estimator: Literal["pohar_perme", "ederer2", "ederer1", "hakulinen"] = Field(
        "pohar_perme",
        description="Pohar Perme is unbiased for net survival. The others are relative survival. "
        "Hakulinen needs the cohort's closing_date.",
    )
    times: Times = Field((1.0, 5.0), min_length=1, description="Years since diagnosis to report.")
    by: Names = Field((), description="Columns of the cohort. Each combination is a stratum.")
    totals: Names = Field((), description="Variables of by that are also reported pooled.")
    approach: Literal["complete", "cohort", "period", "hybrid"] = Field(
        "complete",
        description="Use all follow-up; only patients who could be followed to the last of times "
        "by the cohort's closing_date; only follow-up inside window; or that, with the latest "
        "registered patients followed from diagnosis.",
    )
    diagnosed: Periods = Field(
        (),
        description="The first and last year, or date, of diagnosis. For the hybrid approach the "
        "last is where registration ends. With a list of periods, each is a stratum.",
    )
    window: Windows = Field(
        (),
        description="The first and last year, or date, of a period or hybrid analysis. With a "
        "list of windows, each is a stratum.",
    )
    standardise: Annotated[Standardise | None, BeforeValidator(_as_standardise)] = Field(
        None, description="An age standard's name, or a table. Unstandardised rows are kept too."
    )
    standards: dict[str, AgeStandard] = Field({}, description="Your own age standards, by name.")
    interval: Literal["log", "log_log"] = Field(
        "log", description="The scale of intervals. From 1 up, log stands in for log_log."
    )
    confidence: float = Field(0.95, gt=0, lt=1, description="The level of every interval.")
    given: Times = Field((), description="Years already survived, for conditional survival.")
    compare: Names = Field(
        (), description="Variables whose curves are tested, within the other by variables."
    )
    compare_strata: Names = Field((), description="Variables that those tests are stratified by.")
    contrasts: dict[str, StratumContrast] = Field(
        {}, description="Pairs of strata whose difference is wanted, by name."
    )
    intervals: Cuts = Field((), description="The years at which net_survival_intervals is cut.")
    median: bool = Field(False, description="Whether to fill net_survival_medians.")
    funnel: str | None = Field(
        None, description="A by variable, such as area, whose levels get funnel limits."
    )
    reference: Annotated[ReferenceTable | None, BeforeValidator(_as_reference)] = Field(
        None, description="A common life table's name, or a table, for reference-adjusted figures."
    )
    curve_points_per_year: int = Field(
        12, ge=1, le=52, description="How fine the grid of net_survival_curves is."
    )
    suppress: Suppress = Field(
        default_factory=lambda: Suppress.checked({}), description="The rules for small cells."
    )
    table_draws: int = Field(
        0,
        ge=0,
        le=10_000,
        description="Draws of a fitted life table, whose uncertainty then widens the intervals. "
        "200 is ample.",
    )
    seed: int = Field(1, ge=0, description="The seed of the draws.")
    sensitivity: dict[str, Sensitivity] = Field(
        {}, description="Other assumptions about population mortality, by name."
    )

    def pairing(self, scenario: Sensitivity | None = None) -> Pairing:
        """The table that the analysis, or one of its scenarios, follows the cohort through."""
        table = (scenario and scenario.life_table) or self.life_table
        all_groups = self.all_groups if table == self.life_table else ()
        if scenario and scenario.all_groups is not None:
            all_groups = scenario.all_groups
        return Pairing(self.cohort, table, tuple(sorted(all_groups)))

    def pairings(self) -> tuple[Pairing, ...]:
        return distinct((self.pairing(), *map(self.pairing, self.sensitivity.values())))

    def needs(self) -> tuple[Reference, ...]:
        fits = [each.excess_hazard for each in self.sensitivity.values() if each.excess_hazard]
        needs = [Reference.parse("excess_hazard", name) for name in fits]
        if self.reference and self.reference.life_table:
            needs.append(Reference.parse("life_tables", self.reference.life_table))
        return distinct(tuple(needs))

    def sources(self) -> tuple[str, ...]:
        weights = self.standardise.weights if self.standardise else ()
        return (weights,) if weights and isinstance(weights, str) else ()

    @property
    def pooled(self) -> tuple[str, ...]:
        """The variables that have totals: a funnel needs one as its target."""
        return distinct((*self.totals, *filter(None, [self.funnel])))

    @property
    def period_variable(self) -> str | None:
        """What the strata call a list of periods."""
        return next(
            (name for name in ("diagnosed", "window") if len(getattr(self, name)) > 1), None
        )

    @model_validator(mode="after")
    def _approach_has_its_dates(self) -> Self:
        if bool(self.window) != (self.approach in ("period", "hybrid")):
            raise ValueError(
                f'approach = "{self.approach}" takes no window. Set approach = "period", or choose '
                'years of diagnosis with "diagnosed".'
                if self.window
                else f'approach = "{self.approach}" needs a window, as in window = [2015, 2019].'
            )
        if self.window and len(self.diagnosed) > 1:
            raise ValueError(
                f'With approach = "{self.approach}", "diagnosed" takes one period. List the '
                'periods in "window".'
            )
        if self.window and self.estimator in ("ederer1", "hakulinen"):
            raise ValueError(
                f'estimator = "{self.estimator}" follows every patient from diagnosis, so it takes '
                'no window. Use "pohar_perme" or "ederer2".'
            )
        if self.approach == "hybrid" and not (
            self.diagnosed and self.diagnosed[0][1] < max(last for _, last in self.window)
        ):
            raise ValueError(
                'approach = "hybrid" is for follow-up that runs later than registration. Set '
                '"diagnosed" to the registered years, which must end before the window does.'
            )
        return self

    @model_validator(mode="after")
    def _variables_agree(self) -> Self:
        if stray := [name for name in self.totals if name not in self.by]:
            raise ValueError(f'"totals" names "{stray[0]}", which is not in "by". Add it there.')
        if (period := self.period_variable) in self.by:
            raise ValueError(
                f'Each period of "{period}" is already a stratum. Take it out of "by", or rename '
                "the column."
            )
        if self.funnel and self.funnel not in self.by:
            raise ValueError(f'"funnel" names "{self.funnel}", which is not in "by". Add it there.')
        for name, pair in self.contrasts.items():
            if name in ("since_previous", "since_first"):
                raise ValueError(f'"{name}" is the change between periods. Rename that contrast.')
            if stray := [each for each in pair.of if each not in (*self.by, period)]:
                raise ValueError(f'contrasts.{name} names "{stray[0]}". Add it to "by".')
        if len(self.intervals) == 1:
            raise ValueError('"intervals" needs every cut, as in intervals = [0, 1, 2, 3, 4, 5].')
        if self.compare_strata and not self.compare:
            raise ValueError('"compare_strata" needs "compare", the variable to test.')
        if both := [name for name in self.compare if name in self.compare_strata]:
            raise ValueError(f'"{both[0]}" is in both "compare" and "compare_strata". Keep one.')
        if self.given and self.given[-1] >= self.times[-1]:
            raise ValueError(
                'Each of "given" must be before the last of "times". Add a later time.'
            )
        check_table_draws(self.table_draws)
        if MAIN_SCENARIO in self.sensitivity:
            raise ValueError(f'"{MAIN_SCENARIO}" is the analysis itself. Rename that scenario.')
        return self

    @model_validator(mode="after")
    def _standards_are_known(self) -> Self:
        if taken := sorted(self.standards.keys() & {EACH_SITES_OWN, *ICSS}):
            raise ValueError(f'"{taken[0]}" is a built-in standard. Give yours another name.')
        if not (chosen := self.standardise):
            if self.standards:
                raise ValueError('"standards" only defines them. Choose one with "standardise".')
            return self
        known = [*BUILT_IN, *self.standards]
        for name in [*{chosen.default} - {None, EACH_SITES_OWN}, *chosen.levels.values()]:
            if name and name not in known:
                raise ValueError(unknown_name("standard", name, known))
        is_fixed = chosen.variable in self.by and chosen.variable not in self.pooled
        if chosen.variable and not (
            is_fixed or chosen.variable in chosen.by or chosen.default == EACH_SITES_OWN
        ):
            raise ValueError(
                f'The standard depends on "{chosen.variable}", so each stratum needs one level of '
                'it. Put it in "by", and not in "totals"; or put it in "standardise.by".'
            )
        rules = self.suppress
        if chosen.method == "brenner" and (
            rules.merge_age_groups or rules.max_se_per_age_group or rules.max_weight_left_out
        ):
            raise ValueError(
                "Brenner's method makes no estimate for each age group, so merge_age_groups, "
                "max_se_per_age_group and max_weight_left_out do not apply. Remove them."
            )
        return self
