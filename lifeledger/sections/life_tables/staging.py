"""Stages a ready-made life table, from files or from a frame, as rates per person-year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.readers.cells import Cells, read_cells
from lifeledger.readers.checks.age_pattern import diagnose_first_age, diagnose_level
from lifeledger.readers.checks.already_tidy import dimensions_of, tidy_rates
from lifeledger.readers.checks.cell_tests import (
    check_cells,
    check_values,
    refuse_unused_names,
    stratum_of,
    unmatched_labels,
)
from lifeledger.readers.checks.gradients import (
    check_most_deprived,
    check_sex_codes,
    with_code_as_all_groups,
)
from lifeledger.readers.keys import BARE
from lifeledger.readers.known import adapted
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.lexis import as_period_rates
from lifeledger.readers.problems import Problems, counted, place
from lifeledger.readers.table import Table, read_tables
from lifeledger.sections.life_tables.ready_made_rates import (
    CLOSED,
    MANY_LIVE_PAST,
    as_rates,
    refuse_other_units,
)
from lifeledger.settings.source import LifeTableSource

LIFE_TABLE_MEASURES = ("rate", "qx", "px", "lx")  # in order of preference


@dataclass(frozen=True)
class StagedLifeTable:
    """`frame` has year, sex, age, the other dimensions and rate. The last age is open."""

    frame: pl.DataFrame
    dimensions: tuple[str, ...]  # sex first, unless the table is for both together
    most_deprived: int | None
    diagnostics: tuple[Diagnostic, ...]

    def closed_by(self, closure: str | None) -> Self:
        """A closure replaces the last row, and so answers any warning about it."""
        kept = tuple(note for note in self.diagnostics if not (closure and note.name == CLOSED))
        return replace(self, diagnostics=kept)


def read_life_table(source: LifeTableSource, paths: Sequence[Path]) -> StagedLifeTable:
    return stage_tables(adapted(read_tables(paths, source), source.format), source)


def stage_life_table(frame: pl.DataFrame, most_deprived: int | None = None) -> StagedLifeTable:
    """Check a frame of rates. A further column that tells its rows apart is a dimension."""
    if frame.is_empty():
        raise InputError("The life table has no rows.")
    name = "the life table"
    if (tidy := tidy_rates(frame)) is not None:
        cells = tidy.rename({"age": "age_start", "rate": VALUE})
        refuse_other_units(cells, "rate", name)
        diagnostics = diagnose_level(cells, name)
        return _examined(tidy, dimensions_of(tidy), most_deprived, None, name, diagnostics)
    table = Table.of_frame(frame, name)
    return stage_tables([table], LifeTableSource.checked({"most_deprived": most_deprived}))


def stage_tables(tables: Sequence[Table], source: LifeTableSource) -> StagedLifeTable:
    problems = Problems()
    asked = [measure for measure in LIFE_TABLE_MEASURES if measure in source.columns]
    measures = [source.measure] if source.measure else asked or LIFE_TABLE_MEASURES
    with problems.collecting():
        cells = read_cells(tables, source, measures, problems, assume=False)
        cells = _with_band_ends(_diagnose_last_row(cells))
        refuse_unused_names(source, [cells], problems)
        cells = replace(cells, diagnostics=(*cells.diagnostics, *unmatched_labels([cells])))
        check_values(cells, problems, 'Or leave those rows out with "drop".')
        check_cells(cells, problems)
    problems.raise_if_any()
    _refuse_missing_years(cells)
    cells = as_rates(cells, source.rate_unit, problems)
    problems.raise_if_any()
    diagnostics = []
    if not cells.implied("rate_unit"):
        if source.rate_unit != "per_year":
            diagnostics += diagnose_level(cells.frame, cells.origin, source.rate_unit is None)
        diagnostics += [] if source.measure else _diagnose_measure(cells, tables, source)
    cells = as_period_rates(replace(cells, diagnostics=(*cells.diagnostics, *diagnostics)), source)

    by_sex = [name for name in cells.dimensions if name == "sex"]
    keys = ["year", *by_sex, "age", *cells.dimensions[len(by_sex) :]]
    rates = cells.frame.with_columns(age="age_start", rate=VALUE).select(*keys, "rate").sort(keys)
    stated, labelled = source.most_deprived, cells.most_deprived
    return _examined(rates, cells.dimensions, stated, labelled, cells.origin, cells.diagnostics)


def _examined(
    rates: pl.DataFrame,
    dimensions: tuple[str, ...],
    stated: int | None,
    labelled: int | None,
    origin: str,
    diagnostics: Sequence[Diagnostic],
) -> StagedLifeTable:
    rates, coded = with_code_as_all_groups(rates, stated, origin)
    cells = rates.with_columns(deaths="rate", population=1.0)
    most_deprived, direction = check_most_deprived(cells, stated, labelled, origin)
    direction += check_sex_codes(cells, diagnostics, origin)
    first_age = diagnose_first_age(rates.rename({"age": "age_start", "rate": VALUE}), origin)
    distinct = dict.fromkeys(
        [*diagnostics, *coded, *direction, *first_age, *_copied_years(rates, origin)]
    )
    return StagedLifeTable(rates, dimensions, most_deprived, tuple(distinct))


def _diagnose_measure(
    cells: Cells, tables: Sequence[Table], source: LifeTableSource
) -> list[Diagnostic]:
    """Stata reads `prob` where we read `rate`, so a file in which they differ gives two answers."""
    others = [m for m in ("px", "qx") if cells.layouts[0].figures(m, assume=False)]
    if cells.measure != "rate" or not others:
        return []
    try:
        # A column that is only compared is read apart, so that its faults stop nothing.
        other = read_cells(tables, source, others, Problems(), assume=False)
        if other.dimensions != cells.dimensions or other.frame[VALUE].has_nulls():
            return []
        # Beside rates per 1,000, a probability may be per 1,000 or per 1.
        unit = source.rate_unit if (other.frame[VALUE] > 1).any() else None
        other = as_rates(_with_band_ends(other), unit, Problems())
    except InputError:
        return []
    keys, rate, implied = (
        ["year", *cells.dimensions, "age_start"],
        pl.col(VALUE),
        pl.col(" implied"),
    )
    differing = (
        cells.frame.join(other.frame.select(*keys, rate.alias(" implied")), keys, nulls_equal=True)
        # The hazard is far from constant in infancy, in the oldest bands and in the open one.
        .filter(pl.col("age_start").is_between(1, 89), pl.col("age_end").is_not_null())
        .filter((rate - implied).abs() > 0.001 + 0.05 * rate)
    )
    if differing.is_empty():
        return []
    heading = next(iter(other.layouts[0].figures(other.measure, assume=False)))
    said = (
        f"{place(differing)}: in {counted(differing.height, 'cell')} the rate is over 5% from the "
        f'one that "{heading}" implies. The rates were used. Choose with measure = "rate" or '
        f'"{other.measure}".'
    )
    return [Diagnostic("measures_disagree", differing.height, "warning", said)]


def _diagnose_last_row(cells: Cells) -> Cells:
    """Warn if the oldest row is labelled as a closed band, such as 85-89."""
    start, end = pl.col("age_start"), pl.col("age_end")
    closed = cells.frame.filter(start == start.max(), end > start, end < MANY_LIVE_PAST)
    if closed.is_empty():
        return cells
    said = (
        f"{cells.origin}: the last row is for ages {closed['age_start'][0]} to "
        f"{closed['age_end'][0]}, and its rate is used for all older ages too. That overstates "
        'survival. Add the older ages, or set closure = "kannisto".'
    )
    return replace(
        cells, diagnostics=(*cells.diagnostics, Diagnostic(CLOSED, None, "warning", said))
    )


def _with_band_ends(cells: Cells) -> Cells:
    """A bare age runs to the next of its year, unless an age is plainly missing between them."""
    ages = cells.frame.select("year", "age_start").drop_nulls().unique().sort("year", "age_start")
    step = (pl.col("age_start").shift(-1) - pl.col("age_start")).over("year")
    usual = pl.col("step").median().over("year")
    is_gap = (pl.len().over("year") >= 6) & (pl.col("step") > usual)
    is_gap &= pl.col("step").shift(-1).over("year") <= usual
    ends = ages.with_columns(step=step).select(
        "year",
        "age_start",
        (pl.col("age_start") + pl.when(is_gap).then(usual).otherwise("step") - 1)
        .cast(pl.Int64)
        .alias(" end"),
    )
    frame = cells.frame.join(ends, on=["year", "age_start"], how="left", maintain_order="left")
    end = pl.when(pl.col(BARE)).then(pl.col(" end")).otherwise(pl.col("age_end"))
    return replace(cells, frame=frame.with_columns(age_end=end).drop(" end"))


def _refuse_missing_years(cells: Cells) -> None:
    if not (dimensions := list(cells.dimensions)):
        return
    present = cells.frame.select("year", *dimensions).unique()
    every = present.select("year").unique().join(present.select(dimensions).unique(), how="cross")
    absent = every.join(present, on=every.columns, how="anti", nulls_equal=True).sort(every.columns)
    if absent.height:
        more = f", and {absent.height - 1:,} more like it" if absent.height > 1 else ""
        raise InputError(
            f"{cells.origin}: the table lacks the stratum "
            f"{stratum_of(absent.row(0, named=True), dimensions)}{more}, which other years have. "
            'Add the rows, or leave the year or the stratum out with "drop".'
        )


def _copied_years(rates: pl.DataFrame, origin: str) -> list[Diagnostic]:
    by_year = rates.group_by("year", maintain_order=True).agg("rate")
    copies = by_year.filter(pl.col("rate") == pl.col("rate").shift())["year"]
    if copies.is_empty():
        return []
    said = f"{origin}: the rates of {listing(copies)} are copies of the year before."
    return [Diagnostic("years_copied", len(copies), "ok", said)]
