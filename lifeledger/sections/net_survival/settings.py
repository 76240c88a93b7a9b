"""Settings of a non-parametric analysis of net survival."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from lifeledger.estimation.net.standards import ICSS
from lifeledger.settings.analysis_values import Names, as_list, check_table_draws, distinct
from lifeledger.settings.entry import Entry, Pairing, Reference, Settings, rises, unknown_name

MAIN_SCENARIO = "main"


def _as_dates(value: Any) -> Any:
    """A first and last year, or date, as dates."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("It should be a first and a last year or date, as in [2010, 2014].")
    ends = []
    for end, (month, day) in zip(value, [(1, 1), (12, 31)], strict=True):
        if isinstance(end, int | float) or (isinstance(end, str) and end.isdigit()):
            if int(end) != float(end) or not 1800 <= int(end) <= 2200:
                raise ValueError(f"{end} is not a year. Write one like 2010, or a whole date.")
            end = date(int(end), month, day)
        ends.append(end)
    return ends


def _in_order(dates: tuple[date, date]) -> tuple[date, date]:
    if dates[0] > dates[1]:
        raise ValueError("It ends before it starts. Put the earlier year or date first.")
    return dates


def _as_windows(value: Any) -> Any:
    is_several = isinstance(value, list | tuple) and all(
        isinstance(each, list | tuple) for each in value
    )
    return value if is_several else [value]


def _sorted(times: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(times)))


Times = Annotated[
    tuple[Annotated[float, Field(gt=0, le=125)], ...],
    BeforeValidator(as_list),
    AfterValidator(_sorted),
]
Dates = Annotated[tuple[date, date], BeforeValidator(_as_dates), AfterValidator(_in_order)]
Windows = Annotated[tuple[Dates, ...], BeforeValidator(_as_windows), AfterValidator(distinct)]


class AgeStandard(Settings):
    """Your own age standard."""

    ages: tuple[Annotated[int, Field(ge=0)], ...] = Field(
        min_length=1, description="The age at which each group starts. The last group is open."
    )
    weights: tuple[PositiveFloat, ...] = Field(
        description="Each group's weight, in any unit: they are scaled to add up to 1."
    )

    @model_validator(mode="after")
    def _groups_are_in_order(self) -> Self:
        if not rises(self.ages):
            raise ValueError("ages should rise, as in [15, 45, 55, 65, 75].")
        if len(self.weights) != len(self.ages):
            raise ValueError(
                f"There are {len(self.ages)} ages but {len(self.weights)} weights. Give the "
                "starting age and the weight of each group."
            )
        return self


class Standardise(Settings):
    """How to standardise for age. A standard's name alone is short for `default`."""

    default: str | None = Field(
        None,
        description="The standard: icss1, icss2, icss3, icss_prostate, or a key of standards.",
    )
    variable: str | None = Field(
        None, description="A by variable, such as site, whose level chooses the standard."
    )
    levels: dict[str, str] = Field(
        {}, description="The standard for each level of variable that does not take the default."
    )
    method: Literal["direct", "brenner"] = Field(
        "direct",
        description="Weight the age groups' estimates, or weight the patients (Brenner), which "
        "also works when an age group's follow-up runs out.",
    )

    @model_validator(mode="after")
    def _names_a_standard(self) -> Self:
        if bool(self.variable) != bool(self.levels):
            raise ValueError('"variable" and "levels" go together. Give both or neither.')
        if not self.default and not self.levels:
            raise ValueError('It names no standard. Add default = "icss1", for example.')
        return self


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


def _as_standardise(value: Any) -> Any:
    return {"default": value} if isinstance(value, str) else value


class NetSurvivalSettings(Entry):
    """Net survival without a model, for every stratum of a cohort."""

    cohort: str = Field(description="The cohort's name.")
    life_table: str = Field(description="The life table's name, or NAME@VERSION.")
    all_groups: Names = Field(
        (), description="Dimensions of the table for which to use the rates of all groups together."
    )
    estimator: Literal["pohar_perme", "ederer2"] = Field(
        "pohar_perme", description="Pohar Perme is unbiased for net survival; Ederer II is not."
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
    diagnosed: Dates | None = Field(
        None,
        description="The first and last year, or date, of diagnosis. For the hybrid approach the "
        "last is where registration ends.",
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
        return distinct(tuple(Reference.parse("excess_hazard", name) for name in fits))

    @model_validator(mode="after")
    def _approach_has_its_dates(self) -> Self:
        if bool(self.window) != (self.approach in ("period", "hybrid")):
            raise ValueError(
                f'approach = "{self.approach}" takes no window. Set approach = "period", or choose '
                'years of diagnosis with "diagnosed".'
                if self.window
                else f'approach = "{self.approach}" needs a window, as in window = [2015, 2019].'
            )
        if self.approach == "hybrid" and not (
            self.diagnosed and self.diagnosed[1] < max(last for _, last in self.window)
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
        if len(self.window) > 1 and "window" in self.by:
            raise ValueError('With several windows, "window" cannot be in "by". Rename the column.')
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
        if taken := sorted(self.standards.keys() & ICSS.keys()):
            raise ValueError(f'"{taken[0]}" is a built-in standard. Give yours another name.')
        if not (chosen := self.standardise):
            if self.standards:
                raise ValueError('"standards" only defines them. Choose one with "standardise".')
            return self
        for name in filter(None, [chosen.default, *chosen.levels.values()]):
            if name not in ICSS and name not in self.standards:
                raise ValueError(unknown_name("standard", name, [*ICSS, *self.standards]))
        if chosen.variable and (chosen.variable not in self.by or chosen.variable in self.totals):
            raise ValueError(
                f'The standard depends on "{chosen.variable}", so each stratum needs one level of '
                'it. Put it in "by", and not in "totals".'
            )
        rules = self.suppress
        if chosen.method == "brenner" and (rules.merge_age_groups or rules.max_se_per_age_group):
            raise ValueError(
                "Brenner's method makes no estimate for each age group, so merge_age_groups and "
                "max_se_per_age_group do not apply. Remove them."
            )
        return self
