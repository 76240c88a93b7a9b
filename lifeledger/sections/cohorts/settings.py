"""Settings of a cohort: how its file is spelled, who is in it, and when follow-up ends."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from lifeledger.sections.areas.settings import UsesAreas
from lifeledger.settings.analysis_values import Names
from lifeledger.settings.entry import Settings
from lifeledger.settings.labels import Labels
from lifeledger.settings.source import Source

RULE_SETS: Mapping[str, Mapping[str, Any]] = {
    # As the NORDCAN programs do it (nordcanpreprocessing and nordcansurvival, Cancer Registry of
    # Norway).
    "nordcan": {"ages": (0, 89), "zero_follow_up": "exclude", "tumours": "first_per_site"},
}
"""Each is a set of defaults. All of them exclude by the conditions in `_CONDITIONS` too."""

_CONDITIONS = ("death_certificate_only", "autopsy_only")
_NEVER_IMPUTED = (
    *("id", "sex", "status", "age_years", "birth_date", "diagnosis_date", "exit_date"),
    *("time_years", "time_days", "entry_years", "weight", "pop_rate", "pop_cumhaz"),
)


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _refuse_number(value: object) -> object:
    # Pydantic would read a number as seconds since 1970.
    if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
        raise ValueError("It should be a whole date, such as 2020-12-31.")
    return value


Codes = Annotated[tuple[bool | int | str, ...], BeforeValidator(_as_list)]
Day = Annotated[date, BeforeValidator(_refuse_number)]


class StatusCodes(Settings):
    """How a file codes vital status at the end of follow-up."""

    dead: Codes = Field(description="The code, or list of codes, for death from any cause.")
    alive: Codes = Field(description="The codes for alive, lost to follow-up or emigrated.")
    unknown: Codes = Field((), description="The codes for unknown status. Such rows are excluded.")

    @model_validator(mode="after")
    def _each_code_has_one_meaning(self) -> Self:
        codes = [str(code).strip().lower() for code in (*self.dead, *self.alive, *self.unknown)]
        if len(set(codes)) < len(codes):
            raise ValueError("A code is listed twice. Give each code one meaning.")
        return self


class ImputeSettings(Settings):
    """How to impute one categorical column."""

    missing: Labels = Field((), description='The labels that stand for "not known", as empty does.')
    using: Names = Field(
        (),
        description="The columns that predict it: every covariate and stratum of the analyses, and "
        "any others that help. Age, survival and the other imputed columns always do.",
    )


class SiteSettings(Settings):
    """How ICD-10 codes give the column `site`."""

    icd10: str = Field(description="The column of codes, written as C18.7, C187 or c18.")
    groups: str = Field(
        "nordcan",
        description='"nordcan", or the name of a source with the columns icd10 and site, and '
        "perhaps group and standard. In Python, a frame in place of the source.",
    )


class CohortSettings(UsesAreas, Source):
    """A file of patients, one row for each tumour or spell of follow-up."""

    where: str | None = Field(
        None, description="A SQL condition on one row. Only the rows where it is true are kept."
    )
    derive: dict[str, str] = Field(
        {},
        description="New columns, each a SQL expression on one row. A name such as time_years or "
        "status supplies that input column.",
    )
    max_follow_up: float | None = Field(
        None, gt=0, description="Censor everyone this many years after diagnosis."
    )
    most_deprived: int | None = Field(
        None,
        description="The level of deprivation that is the most deprived. A life table numbered "
        "the other way is then noticed.",
    )
    status_codes: StatusCodes | None = Field(
        None, description="The codes of status, if they are not 1 for dead and 0 for alive."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in dates such as 01/02/2003."
    )
    date_origin: Day | None = Field(
        None,
        description="Day 0 of dates that are bare day counts: 1960-01-01 for Stata and SAS, "
        "1970-01-01 for R, 1899-12-30 for spreadsheets.",
    )
    latest_year: int | None = Field(
        None,
        ge=1900,
        le=2150,
        description="A two-digit year is the latest that is not after this year. A year of birth "
        "is also never after diagnosis.",
    )
    add_half_year: bool = Field(
        False, description="Add half a year to ages that are given in whole years."
    )
    completed_time: Literal["days", "weeks", "months", "years"] | None = Field(
        None,
        description="The unit in which follow-up was rounded down, as SEER's completed months are. "
        "Half of one is added.",
    )
    sites: SiteSettings | None = Field(
        None, description="Group ICD-10 codes into the column site. Other codes are excluded."
    )
    impute: dict[str, ImputeSettings] = Field(
        {}, description="The categorical columns whose missing values are multiply imputed."
    )
    imputations: int = Field(
        20, ge=2, le=200, description="How many times to impute. Every analysis pools them."
    )
    seed: int = Field(1, ge=0, description="The seed of the imputations.")
    keep_columns: Names | None = Field(
        None,
        description="The covariates to store, besides those that the settings derive, rename or "
        "impute from. Default: all.",
    )
    rules: Literal["nordcan"] | None = Field(
        None, description="A registry's rule set, which gives defaults for the rules below."
    )
    ages: tuple[int, int] | None = Field(
        None, description="The youngest and oldest age at diagnosis kept, in completed years."
    )
    closing_date: Day | None = Field(
        None, description="Censor everyone on this day, and exclude later diagnoses."
    )
    death_certificate_only: str | None = Field(
        None,
        description="A SQL condition that is true for cases known from a death certificate only, "
        "which are excluded.",
    )
    autopsy_only: str | None = Field(
        None,
        description="A SQL condition that is true for cases found at autopsy, which are excluded.",
    )
    zero_follow_up: Literal["exclude", "one_day"] = Field(
        "exclude",
        description="Exclude those whose follow-up ends on the day of diagnosis, or give them "
        "one day.",
    )
    partial_dates: Literal["refuse", "exclude", "midpoint"] = Field(
        "refuse",
        description="For a date with no day or no month: stop, exclude the row, or take the "
        "middle of the possible days.",
    )
    tumours: Literal["all", "first", "first_per_site"] = Field(
        "all",
        description="Keep every tumour, each patient's first, or their first at each site. The "
        "last two need the column id, and the last also site.",
    )
    duplicates: Literal["exclude", "keep"] = Field(
        "exclude", description="What to do with a row that repeats another, id included."
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_rule_set(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and isinstance(values.get("rules"), str):
            return {**RULE_SETS.get(values["rules"], {}), **values}
        return values

    @field_validator("derive", "columns")
    @classmethod
    def _names_suit_a_formula(cls, named: dict[str, str]) -> dict[str, str]:
        if unsuitable := [name for name in named if not name.isidentifier()]:
            raise ValueError(
                f'"{unsuitable[0]}" cannot name a column. Use letters, digits and underscores, '
                "with no digit first. Our name goes on the left of the equals sign."
            )
        return named

    @property
    def site_table(self) -> str | None:
        """The source that groups ICD-10 codes, if it is the user's own."""
        if self.sites is None or self.sites.groups == "nordcan":
            return None
        return self.sites.groups

    def sources(self) -> tuple[str, ...]:
        return (*super().sources(), *filter(None, [self.site_table]))

    @model_validator(mode="after")
    def _columns_have_one_origin(self) -> Self:
        if self.sites and "site" in self.derive:
            raise ValueError('"sites" gives the column site. Give derive.site another name.')
        if self.sites and "site" in self.impute:
            raise ValueError('The site from "sites" cannot be imputed. Remove impute.site.')
        if unfit := [name for name in self.impute if name in _NEVER_IMPUTED]:
            raise ValueError(
                f"{unfit[0]} cannot be imputed: only a categorical covariate, deprivation or "
                f"region can. Remove impute.{unfit[0]}."
            )
        if "imputations" in self.model_fields_set and not self.impute:
            raise ValueError(
                '"imputations" is set, but no column is imputed. Name one, as in '
                'impute.stage = { missing = ["Unknown"], using = ["sex"] }.'
            )
        return self

    @model_validator(mode="after")
    def _rules_are_complete(self) -> Self:
        if self.ages is not None and not 0 <= self.ages[0] <= self.ages[1]:
            raise ValueError("ages should be the youngest and then the oldest, as in [15, 99].")
        if self.rules and (unset := [name for name in _CONDITIONS if not getattr(self, name)]):
            raise ValueError(
                f'rules = "{self.rules}" excludes cases known only from a death certificate or an '
                f"autopsy. Say which rows they are with {' and '.join(unset)}. Give a "
                'condition, such as "basis = 0", or "false" if the file has none.'
            )
        return self
