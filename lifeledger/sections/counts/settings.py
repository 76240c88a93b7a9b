"""Settings of `[counts.NAME]`: deaths and populations, in one file or two."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from lifeledger.sections.areas.settings import UsesAreas
from lifeledger.settings.source import CellSource

Measure = Literal["deaths", "population"]
MEASURES: tuple[Measure, ...] = ("deaths", "population")


def _path_alone(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


MeasureSource = Annotated[CellSource | None, BeforeValidator(_path_alone)]


class CountsSettings(UsesAreas, CellSource):
    """Deaths and populations. Reading options given here hold for both files."""

    deaths: MeasureSource = Field(
        None, description="The file of deaths, or a table of its `path` and own reading options."
    )
    population: MeasureSource = Field(
        None, description="The file of populations, written as for `deaths`."
    )
    most_deprived: int | None = Field(
        None,
        description="Which level of deprivation is the most deprived. "
        "Levels keep the source's numbering.",
    )
    years: tuple[int, int] | None = Field(
        None, description="The first and last year to read. Default: all that have both counts."
    )
    ages: tuple[int, int] | None = Field(
        None, description="The first and last age to read. Default: all."
    )
    sum_over: Annotated[
        tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
    ] = Field((), description="Columns whose rows are added up, such as the cause of death.")
    cause: str | None = Field(
        None,
        description="The column of causes of death, which divide the deaths and not the "
        "population. A cause that a cell lacks had no deaths there.",
    )
    last_age_open: bool | None = Field(
        None, description='Whether a last age written as a bare number means "and over".'
    )
    population_at: Literal["mid_year", "1_january", "31_december"] | None = Field(
        None,
        description="When the population was counted. Counts at the turn of the year are "
        "averaged in pairs. Default: mid-year, or person-years.",
    )
    multiply: dict[Measure, PositiveFloat] = Field(
        {}, description="A factor for counts in other units: { population = 1000 } for thousands."
    )
    equal_populations: bool = Field(
        False, description="Whether groups that have the same population really are of one size."
    )
    absent_is_zero: bool = Field(
        False, description="Whether a cell that has a population but no row of deaths had none."
    )

    @field_validator("years", "ages")
    @classmethod
    def _in_order(cls, limits: tuple[int, int] | None) -> tuple[int, int] | None:
        if limits is not None and limits[0] > limits[1]:
            raise ValueError(f"Give the first and then the last: [{limits[1]}, {limits[0]}].")
        return limits

    @model_validator(mode="after")
    def _has_both_files(self) -> Self:
        if any(self.reading(measure).location is None for measure in MEASURES):
            raise ValueError(
                'Give "path" or "source" for a table that has deaths and populations, '
                'or both "deaths" and "population".'
            )
        if self.cause in (*self.sum_over, *self.dimensions):
            raise ValueError(
                f'"{self.cause}" is the cause, so take it out of "sum_over" and "dimensions".'
            )
        return self

    def reading(self, measure: Measure) -> CellSource:
        """How to read one measure: its own options, over those of the entry."""
        return self.with_options_of(getattr(self, measure), CellSource)

    def sources(self) -> tuple[str, ...]:
        names = (name for measure in MEASURES for name in self.reading(measure).sources())
        return tuple(dict.fromkeys(names))

    def files(self) -> tuple[str, ...]:
        paths = (path for measure in MEASURES for path in self.reading(measure).files())
        return tuple(dict.fromkeys(paths))
