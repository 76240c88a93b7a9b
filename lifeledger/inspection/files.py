"""Says how a file would be read: what it holds, its totals, and the settings that read it so."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.readers.checks.cell_tests import band, refuse_unused_names
from lifeledger.readers.columns import match_columns, squeezed
from lifeledger.readers.known import adapted
from lifeledger.readers.labels import as_text
from lifeledger.readers.layout import Layout, find_layout
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import Problems, RefusedError, counted, quoted
from lifeledger.readers.selection import life_table_in_rows
from lifeledger.readers.table import Table, read_tables
from lifeledger.sections.cohorts import columns as cohort_columns
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.cohorts.staging import read_cohort
from lifeledger.sections.counts.measure import check_measure, read_measure
from lifeledger.sections.counts.settings import MEASURES, CountsSettings, Measure
from lifeledger.sections.counts.staging import stage_tables as stage_counts
from lifeledger.sections.life_tables.staging import LIFE_TABLE_MEASURES
from lifeledger.sections.life_tables.staging import stage_tables as stage_life_table
from lifeledger.settings.source import CellSource, LifeTableSource, Source

Kind = Literal["counts", "deaths", "population", "life_table", "cohort"]
Settings = dict[str, Any]

_OF_PATIENTS = ("id", "status", "diagnosis_date", "birth_date", *cohort_columns.TIME_SOURCES)
_MOST_TRIALS = 8


@dataclass(frozen=True)
class Reading:
    """What one attempt gave. `totals` has a row for each measure."""

    facts: Mapping[str, str] = field(default_factory=dict)
    totals: Sequence[tuple[str, int, float, float, float]] = ()
    diagnostics: Sequence[Diagnostic] = ()
    problems: str = ""
    likely: Mapping[str, Any] = field(default_factory=dict)
    mean_age: float | None = None


@dataclass(frozen=True)
class Inspection:
    kind: Kind
    facts: Mapping[str, str]
    reading: Reading
    settings: Settings
    assumed: Sequence[str]  # the settings that were tried here, and are for the user to confirm
    answered: Sequence[str]  # the refusals that those settings answer


def inspect_file(paths: Sequence[Path], kind: Kind | None, given: Settings) -> Inspection:
    """Read with the `given` settings, then with any that a refusal makes likely."""
    tables = _tables(paths, given)
    if told := kind or _kind_of(_layouts(tables, given)):
        return _inspect_as(told, paths, tables, given)
    # Most deaths are at old ages, and most people are not.
    found = _inspect_as("deaths", paths, tables, given)
    if found.reading.mean_age is not None and found.reading.mean_age <= 55:
        people = _inspect_as("population", paths, tables, given)
        found = found if people.reading.problems and not found.reading.problems else people
    return replace(found, assumed=[*found.assumed, found.kind])


def _inspect_as(
    kind: Kind, paths: Sequence[Path], tables: Sequence[Table], given: Settings
) -> Inspection:
    settings = dict(given)
    refusals: dict[str, str] = {}  # for each assumed setting, the first message that names it
    for _ in range(_MOST_TRIALS):
        reading = _READERS[kind](paths, tables, settings)
        more = {k: _merged(settings.get(k), v) for k, v in reading.likely.items()}
        if not (more := {key: value for key, value in more.items() if value != settings.get(key)}):
            break
        settings |= more
        for key in more:
            naming = (line for line in reading.problems.splitlines() if key in line)
            refusals.setdefault(key, next(naming, ""))
        if "sheet" in more:
            tables = _tables(paths, settings)
    answered = [line for line in dict.fromkeys(refusals.values()) if line not in reading.problems]
    facts = _how_read(_layouts(tables, settings), kind) | dict(reading.facts)
    return Inspection(kind, facts, reading, settings, list(refusals), answered)


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict):
        return {**new, **old} | {k: _merged(old[k], new[k]) for k in new if k in old}
    if isinstance(old, list) and isinstance(new, list):
        return list(dict.fromkeys([*old, *new]))
    return new if old is None else old


def _only(settings: Settings, model: type[Source]) -> Settings:
    return {key: value for key, value in settings.items() if key in model.model_fields}


def _tables(paths: Sequence[Path], settings: Settings) -> list[Table]:
    source = Source.checked(_only(settings, Source))
    return adapted(read_tables(paths, source), source.format)


def _layouts(tables: Sequence[Table], settings: Settings) -> list[Layout]:
    source = CellSource.checked(_only(settings, CellSource))
    return [find_layout(table, source, Problems()) for table in tables]


def _kind_of(layouts: Sequence[Layout]) -> Kind | None:
    """None for figures by age that are not said to be of deaths or of people."""
    largest = max(layouts, key=lambda layout: layout.table.frame.height * layout.table.frame.width)
    table = largest.table
    if holds := table.found.get("holds"):
        raise InputError(_neither(table, f"it holds {holds}"))
    by_age = [layout for layout in layouts if layout.has_axis("age")]
    stated = {
        measure
        for measure in (*MEASURES, *LIFE_TABLE_MEASURES)
        if any(layout.figures(measure, assume=False) for layout in by_age)
    }
    if _lists_patients(largest, stated):
        return "cohort"
    # Beside lx, "Deaths" and "Person-years" are those of the life table's own cohort.
    if "lx" in stated or (not stated and any(map(life_table_in_rows, by_age))):
        return "life_table"
    if stated >= set(MEASURES):
        return "counts"
    if stated - set(MEASURES) and "deaths" not in stated:
        return "life_table"
    if stated:
        return "deaths" if "deaths" in stated else "population"
    for layout in by_age:
        if headings := list(layout.figures("deaths", assume=True)):
            cells = as_text(layout.table.frame[headings[0]])
            is_fraction = cells.str.contains(r"^0?[.,]\d*[1-9]|[eE]-")
            return "life_table" if is_fraction.sum() > len(cells) / 2 else None
    is_other = largest.holds not in (None, *MEASURES, *LIFE_TABLE_MEASURES)
    lacking = "no column of deaths, people or rates" if by_age else "neither ages nor follow-up"
    reason = f"it holds {largest.holds}" if is_other else f"it has {lacking}"
    raise InputError(_neither(table, reason))


def _lists_patients(layout: Layout, stated: set[str]) -> bool:
    """When in doubt it does, as the labels of other files are printed."""
    table = layout.table
    found = match_columns(table, _OF_PATIENTS, {}, Problems(), cohort_columns.SPELLINGS)
    # A status that is mostly empty flags provisional figures.
    filled = (name for name in found.values() if table.frame[name].count() > table.frame.height / 2)
    telling = set(map(squeezed, filled)) - {"death"}
    telling |= {"cens", "event", "stat"} & set(map(squeezed, table.columns))
    if len(telling - {"id"}) >= 2 or (telling and not stated - {"deaths"}):
        return True
    # A region has a row for each age, so a "Name" that does not repeat is a person's.
    if {"age", "region"} <= set(layout.columns):
        names = table.frame[layout.columns["region"]]
        if names.n_unique() > max(2, len(names) / 2):
            return True
    if stated - {"deaths"} or len(layout.across) > 2 or not layout.has_axis("age"):
        return False
    if "age" in layout.given and len(layout.across) > 1:  # the sexes under a tier of ages
        return False
    # Counts repeat each label for every age. Names and identifiers do not repeat.
    figures = {layout.columns.get(name) for name in ("age", "deaths", "value")} | {*layout.across}
    labels = table.frame.select(name for name in table.columns if name not in figures)
    words = (cells for cells in labels if as_text(cells).str.contains(r"\p{L}{2}").any())
    is_listing = any(cells.n_unique() > max(2, len(cells) / 2) for cells in words)
    deaths = layout.columns.get("deaths")
    return is_listing or (deaths is not None and table.frame[deaths].n_unique() <= 2)


def _neither(table: Table, reason: str) -> str:
    return (
        f"{table.name}: {reason}. So it is not a file of counts, a life table or a cohort. If its "
        "headings are only unusual, say what it is with --as, and name them with "
        "--set 'columns = { ... }'; or if they are regions, with --set 'across = \"region\"'."
    )


def _how_read(layouts: Sequence[Layout], kind: Kind) -> dict[str, str]:
    measures = {"counts": MEASURES, "life_table": LIFE_TABLE_MEASURES}.get(kind, (kind,))
    used = [each for each in layouts if any(each.figures(m, assume=False) for m in measures)]
    layout = max(used or layouts, key=lambda each: (each.has_axis("age"), each.table.frame.height))
    table = layout.table
    facts = {"Format": table.format}
    for setting in ("encoding", "separator", "header_row"):
        if setting in table.found:
            facts[setting.replace("_", " ").capitalize()] = repr(table.found[setting]).strip("'")
    if facts.get("Separator") == " ":
        facts["Separator"] = "blanks"
    if sheets := [each.table.sheet for each in used or layouts if each.table.sheet]:
        facts["Sheets"] = quoted(sheets, most=12)
    if kind == "cohort":
        spellings = cohort_columns.SPELLINGS
        columns = match_columns(table, spellings, {}, Problems(), spellings)
    else:
        columns = dict(layout.columns)
    facts["Columns"] = ", ".join(f'{name} = "{heading}"' for name, heading in columns.items())
    if kind != "cohort" and layout.across:
        facts["Across the top"] = quoted(list(layout.across), most=4)
    return facts


def _cells_described(frame: pl.DataFrame, dimensions: Sequence[str]) -> dict[str, str]:
    years = frame["year"].drop_nulls().unique().sort()
    bands = frame.select("age_start", "age_end").drop_nulls("age_start").unique().sort("age_start")
    ages = [band(*limits) for limits in bands.rows()]
    facts = {
        "Years": listing(years) if len(years) < 3 else f"{years[0]} to {years[-1]} ({len(years)})",
        "Ages": listing(ages) if len(ages) < 6 else f"{', '.join(ages[:3])} ... {ages[-1]}",
    }
    for name in dimensions:
        facts[name.capitalize()] = listing(frame[name].drop_nulls().unique().sort(), most=10)
    return facts


def _totals(frame: pl.DataFrame, name: str, column: str) -> tuple[str, int, float, float, float]:
    male, female = (float(frame.filter(sex=sex)[column].sum()) for sex in ("male", "female"))
    return name, frame[column].count(), male, female, float(frame[column].sum())


def _refused(error: InputError, **found: Any) -> Reading:
    likely = error.likely if isinstance(error, RefusedError) else {}
    return Reading(problems=str(error), likely=likely, **found)


def _one_measure(measure: Measure, tables: Sequence[Table], settings: Settings) -> Reading:
    """Totals are given even if the file is refused, as they help to see why."""
    checked = CountsSettings.checked({**settings, measure: settings["path"]})
    problems = Problems()
    found: dict[str, Any] = {}
    try:
        with problems.collecting():
            cells = read_measure(tables, checked, measure, problems)
            refuse_unused_names(checked, [cells], problems, checked.sum_over)
            check_measure(cells, checked, problems)
            mean_age = (pl.col("age_start") * pl.col(VALUE)).sum() / pl.col(VALUE).sum()
            facts = _cells_described(cells.frame, cells.dimensions)
            totals = [_totals(cells.frame, measure, VALUE)]
            found = {
                "facts": facts,
                "totals": totals,
                "diagnostics": tuple(dict.fromkeys(cells.diagnostics)),
            }
            found["mean_age"] = cells.frame.select(mean_age).item()
        problems.raise_if_any()
    except InputError as error:
        return _refused(error, **found)
    return Reading(**found)


def _counts(paths: Sequence[Path], tables: Sequence[Table], settings: Settings) -> Reading:
    checked = CountsSettings.checked(settings)
    try:
        staged = stage_counts(dict.fromkeys(MEASURES, tables), checked, Problems())
    except InputError as error:
        deaths, people = (_one_measure(measure, tables, settings) for measure in MEASURES)
        diagnostics = tuple(dict.fromkeys([*deaths.diagnostics, *people.diagnostics]))
        totals = [*deaths.totals, *people.totals]
        return _refused(error, facts=deaths.facts, totals=totals, diagnostics=diagnostics)
    totals = [_totals(staged.frame, measure, measure) for measure in MEASURES]
    return Reading(_cells_described(staged.frame, staged.dimensions), totals, staged.diagnostics)


def _life_table(paths: Sequence[Path], tables: Sequence[Table], settings: Settings) -> Reading:
    source = LifeTableSource.checked(settings)
    try:
        staged = stage_life_table(tables, source)
    except InputError as error:
        return _refused(error)
    age = pl.col("age")
    frame = staged.frame.with_columns(age_start=age, age_end=pl.when(age < age.max()).then(age))
    by_sex = frame if "sex" in frame.columns else frame.with_columns(sex=pl.lit("both"))
    totals = [_totals(by_sex, "rate per year", "rate")]
    return Reading(_cells_described(frame, staged.dimensions), totals, staged.diagnostics)


def _cohort(paths: Sequence[Path], tables: Sequence[Table], settings: Settings) -> Reading:
    checked = CohortSettings.checked(settings)
    try:
        staged = read_cohort(checked, paths)
    except InputError as error:
        return _refused(error)
    deaths = counted(int(staged.frame["status"].sum()), "death")
    facts = {
        "Patients": f"{staged.frame.height:,}, with {deaths}",
        "Staged columns": ", ".join(staged.frame.columns),
    }
    if left_out := [
        f"{reason} ({n:,})" for reason, n in staged.exclusions["reason", "n"].rows() if n
    ]:
        facts["Left out"] = "; ".join(left_out)
    return Reading(facts, diagnostics=staged.diagnostics)


_READERS: dict[Kind, Callable[[Sequence[Path], Sequence[Table], Settings], Reading]] = {
    "counts": _counts,
    "deaths": lambda _, tables, settings: _one_measure("deaths", tables, settings),
    "population": lambda _, tables, settings: _one_measure("population", tables, settings),
    "life_table": _life_table,
    "cohort": _cohort,
}
