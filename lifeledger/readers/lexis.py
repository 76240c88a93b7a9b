"""Tables by age reached in the year, or by year of birth: converted, or else refused."""

from dataclasses import replace

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.cells import Cells
from lifeledger.readers.definitions import says_age_reached, says_year_of_birth
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import counted
from lifeledger.settings.source import CellSource


def refuse_other_definitions(cells: Cells, source: CellSource) -> None:
    """Counts cannot be moved between the cells of the Lexis diagram without a model."""
    if reason := _age_reached(cells, source):
        raise InputError(
            f"{cells.origin}: {reason}, so each age is half a year above the age last birthday "
            "on average. Get the counts by age last birthday. If that is what they are, set "
            'age_definition = "last_birthday".'
        )
    if reason := _year_of_birth(cells, source):
        raise InputError(
            f"{cells.origin}: {reason}, and counts are needed by calendar year. Get those. If "
            'that is what they are, set year_definition = "calendar".'
        )


def as_period_rates(cells: Cells, source: CellSource) -> Cells:
    """`cells` holds rates, in order of age within each year and stratum."""
    by_birth, by_age_reached = _year_of_birth(cells, source), _age_reached(cells, source)
    if reason := by_birth or by_age_reached:
        steps = cells.frame["age_start"].unique().sort().diff().drop_nulls()
        if len(steps) < 3 or (steps != 1).any():
            raise InputError(
                f"{cells.origin}: {reason}, which can be converted only from single ages. Get "
                "a period table by age last birthday."
            )
    cells = _by_calendar_year(cells, by_birth) if by_birth else cells
    return _by_last_birthday(cells, by_age_reached) if by_age_reached else cells


def _age_reached(cells: Cells, source: CellSource) -> str | None:
    if source.age_definition is not None:
        is_set = source.age_definition == "reached_in_year"
        return "its ages are those reached in the year" if is_set else None
    said = [says_age_reached(layout, cells.measure) for layout in cells.layouts]
    if any(said) and len({each.table.name for each in cells.layouts}) > len(
        {each.table.name for each, words in zip(cells.layouts, said, strict=True) if words}
    ):
        raise InputError(
            f"{cells.origin}: only some of its tables say {next(filter(None, said))}. Read those "
            'apart with "sheet", or say what all ages are with "age_definition".'
        )
    words = next(filter(None, said), None)
    return words and f"its ages are those reached in the year ({words})"


def _year_of_birth(cells: Cells, source: CellSource) -> str | None:
    if source.year_definition is not None:
        return "its years are years of birth" if source.year_definition == "birth" else None
    said = (says_year_of_birth(layout, cells.measure) for layout in cells.layouts)
    words = next(filter(None, said), None)
    return words and f"its years are years of birth ({words})"


def _by_last_birthday(cells: Cells, reason: str) -> Cells:
    """Those who reach age x in a year are aged x - 1 for half of it, and x for the other half."""
    strata = ["year", *cells.dimensions]
    age, rate = pl.col("age_start"), pl.col(VALUE)

    def at(step: int) -> pl.Expr:
        return rate.shift(-step).over(strata)

    # The year of birth is half a year long on average, and its probability is for that half.
    newborn = rate / 2 if cells.measure == "rate" else rate

    # Most who die in the year that they would turn 1 are infants. The rest die as at age 2.
    def after_first_birthday(step: int) -> pl.Expr:
        return pl.min_horizontal(at(step), at(step + 1)) / 2

    moved = (
        pl.when(age == 0)
        .then(newborn + at(1) - after_first_birthday(1))
        .when(age == 1)
        .then(after_first_birthday(0) + at(1) / 2)
        .otherwise((rate + at(1)) / 2)
        .fill_null(rate + (rate - at(-1)).clip(lower_bound=0) / 2)
    )
    said = (
        f"{cells.origin}: {reason}, so each rate was moved by half a year to the age last "
        'birthday. age_definition = "last_birthday" leaves them as they are.'
    )
    return replace(
        cells,
        frame=cells.frame.with_columns(moved.alias(VALUE)),
        diagnostics=(*cells.diagnostics, Diagnostic("age_reached", None, "ok", said)),
    )


def _by_calendar_year(cells: Cells, reason: str) -> Cells:
    """Age x of those born in year y is filed under y + x. Only years with every age are kept."""
    moved = cells.frame.with_columns(pl.col("year") + pl.col("age_start"))
    ages = cells.frame["age_start"].unique().sort()
    whole = moved.filter(pl.col("age_start").n_unique().over("year") == len(ages))
    if whole.is_empty():
        born, age = cells.frame["year"].sort()[0], min(max(60, ages[0]), ages[-1])
        raise InputError(
            f"{cells.origin}: {reason}, so age {age} of those born in {born} is in {born + age}. "
            f"A calendar year needs {len(ages)} birth cohorts in a row, and it has "
            f"{cells.frame['year'].n_unique()}. Get a period life table. If its years are "
            'calendar years after all, set year_definition = "calendar".'
        )
    gone = moved.height - whole.height
    said = (
        f"{cells.origin}: {reason}, so each rate was filed under the year of birth plus the age. "
        f"Left out {counted(gone, 'rate')} in calendar years that lack some ages."
    )
    return replace(
        cells,
        frame=whole.sort("year", *cells.dimensions, "age_start"),
        diagnostics=(*cells.diagnostics, Diagnostic("year_of_birth", gone, "ok", said)),
    )
