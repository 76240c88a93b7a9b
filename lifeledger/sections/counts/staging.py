"""Stages deaths and populations, from files or from a frame, as one tidy and tested frame."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.causes import divided, is_cause
from lifeledger.readers.cells import Cells
from lifeledger.readers.checks.age_pattern import diagnose_counts
from lifeledger.readers.checks.already_tidy import dimensions_of, tidy_counts
from lifeledger.readers.checks.cell_tests import refuse_unused_names, stratum_of, unmatched_labels
from lifeledger.readers.checks.gradients import check_most_deprived, check_sex_codes
from lifeledger.readers.groups import dimension_name
from lifeledger.readers.known import adapted
from lifeledger.readers.known.hmd import at_year_ends
from lifeledger.readers.problems import Problems, counted
from lifeledger.readers.shared_population import check_repeats, counted_once, repeated_over
from lifeledger.readers.table import Table, read_tables
from lifeledger.readers.totals import SURE_PARTS
from lifeledger.sections.counts.exposure import (
    diagnose_parts_of_years,
    diagnose_periods,
    diagnose_summed_groups,
)
from lifeledger.sections.counts.join import at_mid_year, common_years, join
from lifeledger.sections.counts.measure import check_measure, read_measure
from lifeledger.sections.counts.settings import MEASURES, CountsSettings, Measure


@dataclass(frozen=True)
class StagedCounts:
    """`frame` has year, sex, age_start, age_end, the other dimensions, deaths and population.

    With `cause` it has that column too, and is laid out as `readers.causes` says.
    """

    frame: pl.DataFrame
    dimensions: tuple[str, ...]  # sex first
    most_deprived: int | None
    diagnostics: tuple[Diagnostic, ...]


def read_counts(settings: CountsSettings, locate: Callable[[str], Sequence[Path]]) -> StagedCounts:
    """Read the files of the settings. `locate` gives the files of a path."""
    problems = Problems()
    return stage_tables(tables_of(settings, locate, problems), settings, problems)


def tables_of(
    settings: CountsSettings, locate: Callable[[str], Sequence[Path]], problems: Problems
) -> dict[Measure, list[Table]]:
    tables: dict[Measure, list[Table]] = {}
    for measure in MEASURES:
        source = settings.reading(measure)
        if "deaths" in tables and source == settings.reading("deaths"):
            tables[measure] = tables["deaths"]
            continue
        with problems.collecting():
            tables[measure] = adapted(
                read_tables(locate(str(source.location)), source), source.format
            )
    return tables


def stage_counts(frame: pl.DataFrame, most_deprived: int | None = None) -> StagedCounts:
    """Check a frame of counts. A further column that tells its rows apart is a dimension."""
    if frame.is_empty():
        raise InputError("The counts have no rows.")
    if (tidy := tidy_counts(frame)) is not None:
        return _examined(tidy, dimensions_of(tidy), most_deprived, None, "the counts", ())
    present = [column.name for column in frame if column.null_count() < len(column)]
    table = Table.of_frame(
        frame.select(n for n in frame.columns if n in (*present, "age_end")), "the counts"
    )
    cause = "cause" if "cause" in present and frame["cause"].has_nulls() else None
    settings = CountsSettings.checked({"path": "", "most_deprived": most_deprived, "cause": cause})
    return stage_tables(dict.fromkeys(MEASURES, (table,)), settings, Problems())


def stage_tables(
    tables: Mapping[Measure, Sequence[Table]],
    settings: CountsSettings,
    problems: Problems,
    matched: Callable[[Cells, str], Cells] | None = None,
) -> StagedCounts:
    """`matched` gives a measure's cells their areas, and is told when people were counted."""
    read = _read_both(tables, settings, problems)
    repeats = [] if problems or settings.equal_populations else repeated_over(read[1])
    if settings.cause is None and (cause := next(filter(is_cause, repeats), None)):
        return _staged_by_cause(tables, settings, cause, read[1].origin, matched)
    repeated = [note for name in repeats for note in check_repeats(read[1], name)]
    counted_at = "mid_year"
    if len(read) == 2:
        for cells, measure in zip(read, MEASURES, strict=True):
            if (source := getattr(settings, measure)) is not None:
                refuse_unused_names(source, [cells], problems)
        refuse_unused_names(settings, read, problems, settings.sum_over)
        counted_at = settings.population_at or read[1].implied("population_at") or counted_at
        if all(cells.frame["year"].count() for cells in read):
            with problems.collecting():
                once = counted_once(read[1], settings.equal_populations)
                read = list(common_years(read[0], once, counted_at))
    people = read[1] if len(read) == 2 else None
    for number, cells in enumerate(read):
        with problems.collecting():
            read[number] = matched(cells, counted_at) if matched else cells
            check_measure(read[number], settings, problems, people)
    problems.raise_if_any()

    deaths, population = read
    years = deaths.frame["year"].unique().to_list()
    # A factor of 1,000 is for the unit, and one of 3 or a quarter for the span of time.
    is_scaled = any(0.01 < factor < 20 for factor in settings.multiply.values())
    exposure = diagnose_summed_groups(deaths, population, settings.absent_is_zero)
    exposure += [] if is_scaled else diagnose_parts_of_years(population)
    population = at_mid_year(
        population, counted_at, years, _closing(tables["population"], settings)
    )
    frame, merged = join(deaths, population, settings.absent_is_zero)
    exposure += [] if is_scaled else diagnose_periods(deaths, population, frame)
    notes = (*deaths.diagnostics, *exposure, *population.diagnostics, *merged, *repeated)
    staged = _examined(
        frame,
        deaths.dimensions,
        settings.most_deprived,
        deaths.most_deprived or population.most_deprived,
        " and ".join(dict.fromkeys([deaths.origin, population.origin])),
        (*notes, *unmatched_labels(read)),
    )
    if deaths.cause is None:
        return staged
    return replace(staged, frame=divided(frame, deaths.frame, deaths.cause))


def _read_both(
    tables: Mapping[Measure, Sequence[Table]], settings: CountsSettings, problems: Problems
) -> list[Cells]:
    """A group that equals two or three others is their total only if it does in both measures."""
    is_frame = any(own[0].format == "frame" for own in tables.values())
    read: list[Cells] = []
    for fewest_parts in (SURE_PARTS,) if is_frame else (2, SURE_PARTS):
        read = []
        for measure, own in tables.items():
            with problems.collecting():
                read.append(read_measure(own, settings, measure, problems, fewest_parts))
        found = [any(n.name == "unlabelled_total" for n in cells.diagnostics) for cells in read]
        if problems or len(set(found)) == 1 or _have_same_groups(*read):
            break
    return read


def _have_same_groups(deaths: Cells, population: Cells) -> bool:
    return all(
        set(deaths.frame[name].unique()) == set(population.frame[name].unique())
        for name in set(deaths.dimensions) & set(population.dimensions)
    )


def _staged_by_cause(
    tables: Mapping[Measure, Sequence[Table]],
    settings: CountsSettings,
    name: str,
    origin: str,
    matched: Callable[[Cells, str], Cells] | None,
) -> StagedCounts:
    """Causes that were given as a dimension, with the population repeated for each."""
    heading = next((each for each in settings.dimensions if dimension_name(each) == name), name)
    others = tuple(each for each in settings.dimensions if each != heading)
    by_cause = settings.model_copy(update={"cause": heading, "dimensions": others})
    staged = stage_tables(tables, by_cause, Problems(), matched)
    said = (
        f'{origin}: the population is the same for each "{heading}", so that was read as the '
        f'cause of death, and people were counted once. Say so with cause = "{heading}", and take '
        'it out of "dimensions".'
    )
    note = Diagnostic("population_repeated", None, "warning", said)
    return replace(staged, diagnostics=(*staged.diagnostics, note))


def _closing(tables: Sequence[Table], settings: CountsSettings) -> Cells | None:
    """The populations that end each year, if they are not those that start the next."""
    ends = [at_year_ends(table) for table in tables]
    if not any(ends):
        return None
    closing = [end or table for end, table in zip(ends, tables, strict=True)]
    return read_measure(closing, settings, "population", Problems())


def _examined(
    frame: pl.DataFrame,
    dimensions: tuple[str, ...],
    stated: int | None,
    labelled: int | None,
    origin: str,
    diagnostics: Sequence[Diagnostic],
) -> StagedCounts:
    cells = frame.with_columns(age="age_start")
    most_deprived, direction = check_most_deprived(cells, stated, labelled, origin)
    direction += check_sex_codes(cells, diagnostics, origin)
    distinct = dict.fromkeys([*diagnostics, *direction, *_diagnostics(frame, dimensions, origin)])
    return StagedCounts(frame, dimensions, most_deprived, tuple(distinct))


def _diagnostics(frame: pl.DataFrame, dimensions: Sequence[str], origin: str) -> list[Diagnostic]:
    """Counts that can be right, and seldom are."""
    diagnostics = diagnose_counts(frame, dimensions, origin)
    # No population loses a fifth of its members under 85 in a year.
    young = frame.filter(pl.col("age_start") < 85)
    deaths, people = float(young["deaths"].sum()), float(young["population"].sum())
    if deaths > 0.2 * people:
        said = (
            f"{origin}: there are {deaths:,.0f} deaths under age 85 in a population of "
            f"{people:,.0f}, so populations look like thousands. If they are, set "
            "multiply = { population = 1000 }. Or are deaths and populations swapped?"
        )
        diagnostics.append(Diagnostic("population_in_thousands", None, "warning", said))
    elif (over := young.filter(pl.col("deaths") > pl.col("population"))).height:
        row = over.row(0, named=True)
        said = (
            f"{origin}: deaths exceed the population in {counted(over.height, 'cell')} under age "
            f"85, first at age {row['age_start']} ({stratum_of(row, dimensions)}). Check them."
        )
        diagnostics.append(Diagnostic("deaths_above_population", over.height, "warning", said))
    if frame["deaths"].sum() == 0:
        said = (
            f"{origin}: every count of deaths is zero. If they are formulas, open the workbook "
            "and save it, so that their values are stored."
        )
        diagnostics.append(Diagnostic("no_deaths", 0, "warning", said))
    if empty := int((frame["population"] == 0).sum()):
        said = f"{origin}: the population is zero in {counted(empty, 'cell')}."
        diagnostics.append(Diagnostic("zero_population", empty, "ok", said))
    years = frame["year"].n_unique()
    seen = frame.group_by(dimensions).agg(pl.col("year").n_unique()).filter(pl.col("year") < years)
    if seen.height:
        row = seen.sort(dimensions).row(0, named=True) | {"year": None}
        said = (
            f"{origin}: some years lack {stratum_of(row, dimensions)}"
            f"{f' and {seen.height - 1} more strata' * (seen.height > 1)}. "
            "Check that the file is whole."
        )
        diagnostics.append(Diagnostic("strata_incomplete", seen.height, "warning", said))
    return diagnostics
