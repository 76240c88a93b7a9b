"""`[background_mortality.NAME]`: a probability of death for each cycle of an economic model."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from lifeledger.lifetable_models.background.formulas import require_not_negative
from lifeledger.lifetable_models.units import DAYS_PER_YEAR
from lifeledger.settings.entry import Entry, Reference, Settings, rises


def _ratio(value: float) -> float:
    require_not_negative("mortality ratio", value)
    return value


Ratio = Annotated[float, AfterValidator(_ratio)]
Age = Annotated[float, Field(ge=0, le=130)]
NotNegative = Annotated[float, Field(ge=0)]


class CycleSettings(Settings):
    """What every table of cycles takes."""

    cycles_per_year: float | None = Field(
        None, ge=0.01, description="Cycles in a year: 12 for months, 0.2 for five years. Default 1."
    )
    cycle_days: float | None = Field(
        None, gt=0, le=36525, description="The cycle's length in days, instead: 7, 21 or 28, say."
    )
    horizon: float | None = Field(
        None, gt=0, le=1000, description="Years to model. Default: until the cohort has died out."
    )
    discount_rate: float = Field(
        0.035, ge=0, lt=1, description="The annual rate for discounted life years: 0.035 is 3.5%."
    )
    draws: int = Field(
        0, ge=0, le=100_000, description="Draws to make for probabilistic sensitivity analysis."
    )
    seed: int = Field(1, ge=0, description="The seed of the draws.")
    confidence: float = Field(0.95, gt=0, lt=1, description="The level of the results' intervals.")

    @property
    def cycle_years(self) -> float:
        return (
            self.cycle_days / DAYS_PER_YEAR if self.cycle_days else 1 / (self.cycles_per_year or 1)
        )

    @model_validator(mode="after")
    def _one_cycle_length(self) -> Self:
        at_most_one(self, "cycles_per_year", "cycle_days")
        return self


class RatioAtAge(Settings):
    """A mortality ratio that holds from one attained age to the next one listed."""

    age: Age = Field(description="The attained age from which the ratio holds.")
    smr: Ratio = Field(description="The standardised mortality ratio.")
    interval: tuple[float, float] | None = Field(
        None, description="Its 95% interval. Each age's ratio is drawn on its own, log-normally."
    )

    @model_validator(mode="after")
    def _interval_holds_the_ratio(self) -> Self:
        _check_interval("interval", self.interval, "smr", self.smr)
        return self


class BackgroundMortalityOptions(CycleSettings):
    """Who is modelled, and how their mortality differs from the population's."""

    year: int | None = Field(
        None,
        description="The year in which the model starts. Default: the table's last that has "
        "counts and is not one of its `shock_years`.",
    )
    rates: Literal["period", "cohort"] = Field(
        "period",
        description='"period" keeps the rates of `year` for life; "cohort" moves through the '
        "table's later years from 1 January of `year`, and then keeps its last that is no shock.",
    )
    sex: Literal["male", "female"] | None = Field(None, description="The sex of the whole cohort.")
    male_share: float | None = Field(
        None, ge=0, le=1, description="The share of men at the start. It shifts with survival."
    )
    deprivation: int | None = Field(None, description="The deprivation group. Default: all.")
    region: str | int | None = Field(None, description="The region. Default: all.")
    levels: dict[str, str | int] = Field(
        {}, description='Levels of the table\'s other dimensions, as in { ethnicity = "A" }.'
    )
    start_age: Age | None = Field(
        None, description="The exact age at the start, or the mean age with `start_age_sd`."
    )
    start_age_sd: float | None = Field(
        None, gt=0, le=100, description="Makes ages normal, with this standard deviation."
    )
    start_age_range: tuple[Age, Age] | None = Field(
        None, description="Where that normal distribution is cut. Default: the table's ages."
    )
    start_ages: tuple[Age, ...] | None = Field(
        None, min_length=1, description="Any distribution of ages, instead of `start_age`."
    )
    start_age_weights: tuple[NotNegative, ...] | None = Field(
        None, description="A count or share for each of `start_ages`. Default: equal."
    )
    smr: Ratio | None = Field(
        None, description="A standardised mortality ratio, which multiplies the rate. Default 1."
    )
    smr_interval: tuple[float, float] | None = Field(
        None, description="The 95% interval of `smr`, from which it is drawn log-normally."
    )
    smr_by_age: tuple[RatioAtAge, ...] | None = Field(
        None, min_length=1, description="Ratios by attained age, instead of `smr`."
    )
    excess_rate: NotNegative | None = Field(
        None, description="Deaths per person-year, added after any ratio."
    )
    excess_rate_interval: tuple[float, float] | None = Field(
        None, description="The 95% interval of `excess_rate`, from which it is drawn log-normally."
    )
    deale_observed: float | None = Field(
        None, gt=0, description="The patients' life expectancy, which DEALE makes an excess rate."
    )
    deale_background: float | None = Field(
        None, gt=0, description="The background life expectancy for DEALE. Default: the table's."
    )
    wane_years: tuple[NotNegative, NotNegative] | None = Field(
        None, description="Between these two times, the adjustment fades evenly to nothing."
    )

    @property
    def ratios(self) -> tuple[RatioAtAge, ...]:
        smr = 1.0 if self.smr is None else self.smr
        return self.smr_by_age or (RatioAtAge(age=0, smr=smr, interval=self.smr_interval),)

    @model_validator(mode="after")
    def _describes_one_population(self) -> Self:
        at_most_one(self, "sex", "male_share")
        at_most_one(self, "start_age", "start_ages")
        if self.start_age is None and self.start_ages is None:
            raise ValueError('Give "start_age", or "start_ages" for a distribution of ages.')
        _needs(self, "start_age_sd", "start_age")
        _needs(self, "start_age_range", "start_age_sd")
        _needs(self, "start_age_weights", "start_ages")
        weights = self.start_age_weights
        if weights is not None and (len(weights) != len(self.start_ages or ()) or not any(weights)):
            raise ValueError('Give one of "start_age_weights" for each age, and not all 0.')
        span = self.start_age_range
        if span and not span[0] <= (self.start_age or 0) <= span[1]:
            raise ValueError('"start_age_range" must be [lowest, highest], around "start_age".')
        if own := sorted({"sex", "deprivation", "region"} & set(self.levels)):
            raise ValueError(f'"{own[0]}" is a setting of its own. Take it out of "levels".')
        return self

    @model_validator(mode="after")
    def _describes_one_adjustment(self) -> Self:
        at_most_one(self, "smr", "smr_by_age", "deale_observed")
        at_most_one(self, "excess_rate", "deale_observed")
        _needs(self, "deale_background", "deale_observed")
        _needs(self, "smr_interval", "smr")
        _needs(self, "excess_rate_interval", "excess_rate")
        _needs(self, "wane_years", "smr", "smr_by_age", "excess_rate", "deale_observed")
        _check_interval("smr_interval", self.smr_interval, "smr", self.smr)
        _check_interval(
            "excess_rate_interval", self.excess_rate_interval, "excess_rate", self.excess_rate
        )
        if not rises(each.age for each in self.smr_by_age or ()):
            raise ValueError('List "smr_by_age" in rising order of age, each age once.')
        if self.wane_years and self.wane_years[0] > self.wane_years[1]:
            raise ValueError('"wane_years" must be [when waning begins, when it ends].')
        return self


class BackgroundMortalitySettings(BackgroundMortalityOptions, Entry):
    """A probability of death for each cycle of an economic model, over a lifetime."""

    life_table: str = Field(description="The life table: its name, or NAME@VERSION.")

    def needs(self) -> tuple[Reference, ...]:
        return (Reference.parse("life_tables", self.life_table),)


def at_most_one(settings: Settings, *keys: str) -> None:
    """Refuse settings that say the same thing in two ways."""
    given = [key for key in keys if getattr(settings, key) is not None]
    if len(given) > 1:
        raise ValueError(f'"{given[0]}" and "{given[1]}" cannot both be given. Keep one.')


def _needs(settings: Settings, key: str, *any_of: str) -> None:
    if getattr(settings, key) is not None and all(getattr(settings, k) is None for k in any_of):
        others = " or ".join(f'"{other}"' for other in any_of)
        raise ValueError(f'"{key}" has no effect without {others}. Add that, or remove it.')


def _check_interval(
    key: str, interval: tuple[float, float] | None, of: str, value: float | None
) -> None:
    if interval and value is not None and not 0 < interval[0] <= value <= interval[1]:
        raise ValueError(f'"{key}" must be [lower, upper], above 0 and around "{of}" ({value:g}).')
