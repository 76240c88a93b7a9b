"""Settings of a life table: `[life_tables.NAME]`."""

from collections.abc import Collection, Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from lifeledger.lifetable_models.diagnostics import InputError, listing
from lifeledger.settings.analysis_values import Names
from lifeledger.settings.entry import Reference, Settings, rises, unknown_name
from lifeledger.settings.source import LifeTableSource

MethodName = Literal[
    "penalised",
    "flexible_poisson",
    "flexible_relational",
    "brass",
    "ewbank",
    "elandt_johnson",
    "observed",
]
DEFAULT_METHOD: MethodName = "penalised"
_RELATIONAL = ("flexible_relational", "brass", "ewbank")
_FROM_SURVIVORS = (*_RELATIONAL, "elandt_johnson")
_ONLY_FOR = {
    "knots": ("flexible_poisson",),
    "interaction_knots": ("flexible_poisson",),
    "year_knots": ("flexible_poisson",),
    "young_ages": ("flexible_poisson",),
    "standard": ("penalised", *_RELATIONAL),
    "closure": ("observed",),
    "birth_cohort": ("penalised",),
}

Year = Annotated[int, Field(ge=1500, le=2300)]
Age = Annotated[int, Field(ge=0, le=130)]


def _a_pair(pair: object) -> object:
    if not (isinstance(pair, list | tuple) and len(pair) == 2):
        raise ValueError("Give the first and the last, as a list of two numbers.")
    return pair


def _in_order(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] > pair[1]:
        raise ValueError(f"The first comes before the last: write [{pair[1]}, {pair[0]}].")
    return pair


YearRange = Annotated[tuple[Year, Year], BeforeValidator(_a_pair), AfterValidator(_in_order)]
AgeRange = Annotated[tuple[Age, Age], BeforeValidator(_a_pair), AfterValidator(_in_order)]


class CountsSelection(Settings):
    """How counts are summed, for a life table or for standardised rates."""

    by: tuple[str, ...] | None = Field(
        None, description="The dimensions to keep; counts are summed over the rest. Default: all."
    )
    period_years: int = Field(
        1,
        ge=1,
        description="Pool every run of this many years within `years`, and file it under its "
        "middle year: the earlier, if there are two.",
    )

    def kept_dimensions(self, available: Sequence[str], taken: Collection[str]) -> list[str]:
        """`by`, in the data's order. `taken` are the names that the results use for columns."""
        for name in self.by or ():
            if name not in available:
                raise InputError(f'"by": {unknown_name("dimension", name, available)}')
        kept = [name for name in available if self.by is None or name in self.by]
        if clashes := [name for name in kept if name in taken]:
            raise InputError(f'A dimension cannot be called "{min(clashes)}". Rename the column.')
        return kept


class LifeTableOptions(CountsSelection):
    """How a table is made, from counts or from a ready-made table."""

    method: MethodName | None = Field(
        None,
        description='How counts become rates. Default: "penalised". A ready-made table is used as '
        'it is, unless "elandt_johnson" or a relational method is named to expand it.',
    )
    years: YearRange | None = Field(
        None,
        description="The table's first and last year. Default: those of the data. "
        "Years past the data are filled as `future` says.",
    )
    pool_years: bool = Field(
        False, description="Make one table from the years summed, filed under the middle year."
    )
    fit_ages: AgeRange | None = Field(
        None,
        description="The first and last age whose counts are used. An open band is used if it "
        "starts within them. The table starts at the first. Default: all.",
    )
    without_causes: Names = Field(
        (),
        description="Causes whose deaths are left out, as patterns like those of `keep`. The "
        "person-years stay, which takes causes to be independent.",
    )
    birth_cohort: bool | None = Field(
        None,
        description='A term for year of birth in "penalised". By default it is there if the '
        "counts have single ages in five or more years, and never makes a rate fall with age after "
        "40. `true` fits it to any counts, with no such limit.",
    )
    top_age: Age | None = Field(
        None,
        description="The last row, an open band. Default: 110, or the input's own for "
        '"observed" and ready-made tables, which only `closure` lengthens.',
    )
    knots: tuple[float, ...] | Literal["search", "percentiles"] = Field(
        "search",
        description='The age knots of "flexible_poisson", outer ones included; or "search", the '
        'rule that Rachet et al. recommend; or "percentiles", that of their simulation.',
    )
    interaction_knots: tuple[float, ...] | None = Field(
        None, description="The age knots of the effects of groups and years. Default: `knots`."
    )
    year_knots: tuple[float, ...] | None = Field(
        None, description='The year knots of "flexible_poisson". Default: two to five, by AIC.'
    )
    young_ages: Literal["midpoint", "coale_demeny"] = Field(
        "midpoint",
        description='Where "flexible_poisson" stands the bands 0 and 1-4. "coale_demeny", their '
        "mean ages at death, is for banded counts with high child mortality.",
    )
    closure: Literal["kannisto"] | None = Field(
        None,
        description='Replace the last row of an "observed" or ready-made table with single ages '
        "to `top_age`, from Kannisto's curve.",
    )
    future: Literal["carry", "project"] = Field(
        "carry",
        description="Fill years past the data with the last ordinary year's rates, or project "
        "each age's trend, with limits that allow for the trend to change.",
    )
    trend_years: int = Field(
        10, ge=2, description="How many of the latest years set the trend that is projected."
    )
    shock_years: tuple[Year, ...] = Field(
        (), description="Years such as 2020 and 2021, which are kept out of the trend."
    )
    shock_rates: Literal["observed", "trend"] = Field(
        "observed", description="Give shock years their own rates, or those of the trend."
    )
    confidence: float = Field(0.95, gt=0, lt=1, description="The level of every interval.")
    seed: int = Field(1, ge=0, description="Seeds the knot search and bootstrap intervals.")

    @field_validator("knots", "interaction_knots", "year_knots")
    @classmethod
    def _rising(cls, knots: tuple[float, ...] | str | None) -> tuple[float, ...] | str | None:
        if isinstance(knots, tuple) and (len(knots) < 2 or not rises(knots)):
            raise ValueError("Give two or more knots in rising order, the outer ones included.")
        return knots

    def is_set(self, name: str) -> bool:
        """Whether a setting differs from its default."""
        field = type(self).model_fields.get(name)
        return field is not None and getattr(self, name) != field.default

    def conflict(self, ready_made: bool, has_standard: bool) -> str | None:
        """Why these settings cannot be used together, if they cannot."""
        method = self.method or ("observed" if ready_made else DEFAULT_METHOD)
        if ready_made and method not in ("observed", *_FROM_SURVIVORS):
            return f'Method "{method}" needs counts, and this table is ready-made. Leave it out.'
        for name in (
            ("pool_years", "period_years", "fit_ages", "without_causes") if ready_made else ()
        ):
            if self.is_set(name):
                return f'"{name}" needs counts, and this table is ready-made. Leave it out.'
        for name, methods in _ONLY_FOR.items():
            given = has_standard if name == "standard" else self.is_set(name)
            given &= getattr(self, name, None) is not False
            if given and method not in methods:
                allowed = listing(f'"{each}"' for each in methods).replace(" and ", " or ")
                return f'"{name}" is for method {allowed}. Set that "method", or leave it out.'
        if self.pool_years and (self.shock_years or self.future == "project"):
            return '"pool_years" makes one year, so there is no trend. Leave out one or the other.'
        trend = {"shock_years": self.shock_years, "future": self.future == "project"}
        of_single_years = {
            "pool_years": self.pool_years,
            "birth_cohort": self.birth_cohort,
            **trend,
        }
        for name in of_single_years if self.period_years > 1 else ():
            if of_single_years[name]:
                return f'"{name}" needs single years, and "period_years" pools them. Leave one out.'
        if self.shock_rates == "trend" and not self.shock_years:
            return '"shock_rates" needs "shock_years". Name them, or leave it out.'
        return None


class LifeTableSettings(LifeTableOptions, LifeTableSource):
    """A life table, fitted to `counts` or read ready-made from `path`."""

    counts: str | None = Field(None, description="The entry of [counts] to fit.")
    standard: str | None = Field(
        None,
        description='Another life table, as "NAME" or "NAME@VERSION", whose all-groups rows give '
        'the shape to start from. Default: a built-in curve for "penalised", and all groups '
        "pooled for the relational methods.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.counts is None) == (self.location is None):
            raise ValueError(
                'Give either "counts", to fit a table, or "path" or "source", to read one.'
            )
        reading = [name for name in LifeTableSource.model_fields if self.is_set(name)]
        if self.counts is not None and reading:
            raise ValueError(
                f'"{reading[0]}" says how to read a file. Move it to [counts.{self.counts}].'
            )
        if conflict := self.conflict(self.location is not None, self.standard is not None):
            raise ValueError(conflict)
        return self

    def needs(self) -> tuple[Reference, ...]:
        named = [("counts", self.counts), ("life_tables", self.standard)]
        return tuple(Reference.parse(section, text) for section, text in named if text is not None)
