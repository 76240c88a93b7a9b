"""Says how a file would be read: what it holds, its totals, and the settings that read it so."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from lifeledger.inspection.corner import Corner, sheets_of
from lifeledger.inspection.kinds import Kind, kind_of
from lifeledger.inspection.proposal import has_ages_across, proposed_settings
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.readers.checks.cell_tests import band, refuse_unused_names
from lifeledger.readers.columns import match_columns
from lifeledger.readers.known import adapted
from lifeledger.readers.layout import Layout, find_layout
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import Problems, RefusedError, counted, quoted
from lifeledger.readers.sheet import Sheet
from lifeledger.readers.table import Table, read_tables
from lifeledger.sections.cohorts import columns as cohort_columns
from lifeledger.sections.cohorts.settings import CohortSettings
from lifeledger.sections.cohorts.staging import read_cohort
from lifeledger.sections.counts.measure import check_measure, read_measure
from lifeledger.sections.counts.settings import MEASURES, CountsSettings, Measure
from lifeledger.sections.counts.staging import stage_tables as stage_counts
from lifeledger.sections.life_tables.api import OF_CLOSURE, specify
from lifeledger.sections.life_tables.settings import LifeTableOptions
from lifeledger.sections.life_tables.staging import LIFE_TABLE_MEASURES
from lifeledger.sections.life_tables.staging import stage_tables as stage_life_table
from lifeledger.settings.source import CellSource, LifeTableSource, Source

Settings = dict[str, Any]

_MOST_TRIALS = 8
_KEYS = {
    *OF_CLOSURE,
    *CountsSettings.model_fields,
    *LifeTableSource.model_fields,
    *CohortSettings.model_fields,
}
_OF_LAYOUT = r'"layout"|no column|nothing says'  # refusals that a layout may answer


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
    kind: Kind | None
    facts: Mapping[str, str]
    reading: Reading
    settings: Settings
    assumed: Sequence[str]  # the settings that were tried here, and are for the user to confirm
    answered: Sequence[str]  # the refusals that those settings answer
    corner: Corner | None = None  # of a sheet that could not be read


def inspect_file(paths: Sequence[Path], kind: Kind | None, given: Settings) -> Inspection:
    """Read with the `given` settings, then with any that a refusal makes likely, then a layout."""
    found: Inspection | None = None
    try:
        found = _inspect(paths, kind, given)
        refusal = found.reading.problems
        # A layout cannot mend a wrong figure, and must not hide one.
        if found.kind == "cohort" or not re.search(_OF_LAYOUT, refusal):
            return found
    except InputError as error:
        if kind == "cohort" or set(given) - _KEYS:
            raise
        refusal = str(error)
    sheets = sheets_of(paths[0], Source.checked(_only(given, Source)))
    may_be_shown = bool(sheets) and _may_be_shown(paths, sheets, kind, given)
    if "layout" not in given and (proposal := proposed_settings(sheets)):
        more = {key: _merged(given.get(key), value) for key, value in proposal.items()}
        with suppress(InputError):
            tried = _inspect(paths, kind, {**given, **more})
            answered = [refusal.partition("\n")[0], *tried.answered]
            tried = replace(tried, assumed=[*more, *tried.assumed], answered=answered)
            if not tried.reading.problems:
                return tried
            # The draft found everything, and what is left is for a setting such as `sex_codes`.
            if may_be_shown and not re.search(_OF_LAYOUT, tried.reading.problems):
                found = tried
    if found is None:
        if not may_be_shown:
            raise InputError(refusal)
        found = Inspection(kind, {}, Reading(problems=refusal), given, [], [])
    return replace(found, corner=Corner.of(sheets)) if may_be_shown else found


def _may_be_shown(
    paths: Sequence[Path], sheets: Sequence[Sheet], kind: Kind | None, given: Settings
) -> bool:
    """Cells are shown only if they are known not to be patients'."""
    if has_ages_across(sheets):
        return True
    try:
        layouts = _layouts(_tables(paths, {**given, "layout": ()}), {**given, "layout": ()})
    except InputError:
        return kind is not None
    try:
        told = kind_of(layouts)
    except InputError:
        return kind is not None
    return told != "cohort" and (told or kind) is not None


def _inspect(paths: Sequence[Path], kind: Kind | None, given: Settings) -> Inspection:
    tables = _tables(paths, given)
    if told := kind or kind_of(_layouts(tables, given)):
        return _inspect_as(told, paths, tables, given)
    # Most deaths are at old ages, and most people are not.
    found = _inspect_as("deaths", paths, tables, given)
    if found.reading.mean_age is not None and found.reading.mean_age <= 55:
        people = _inspect_as("population", paths, tables, given)
        found = found if people.reading.problems and not found.reading.problems else people
    said = (
        f"{tables[0].file_name}: no word that is known says what its figures are, so their ages "
        f"were taken to show {'deaths' if found.kind == 'deaths' else 'people'}. Check that they "
        "are no other events, and say what they are with --as."
    )
    notes = (*found.reading.diagnostics, Diagnostic("kind_assumed", None, "ok", said))
    reading = replace(found.reading, diagnostics=notes)
    return replace(found, reading=reading, assumed=[*found.assumed, str(found.kind)])


def _inspect_as(
    kind: Kind, paths: Sequence[Path], tables: Sequence[Table], given: Settings
) -> Inspection:
    settings, sheets = dict(given), [table.sheet for table in tables]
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
    read = {table.sheet for table in tables}
    if unread := [str(name) for name in sheets if name not in read]:
        said = (
            f'{tables[0].file_name}: the assumed "sheet" leaves out {quoted(unread)}. If those '
            "hold other people, these totals are too low."
        )
        note = Diagnostic("sheets_not_read", len(unread), "warning", said)
        reading = replace(reading, diagnostics=(*reading.diagnostics, note))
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
    source = CellSource.checked(_only(settings, CellSource if settings.get("layout") else Source))
    return adapted(read_tables(paths, source), source.format)


def _layouts(tables: Sequence[Table], settings: Settings) -> list[Layout]:
    source = CellSource.checked(_only(settings, CellSource))
    return [find_layout(table, source, Problems()) for table in tables]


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
    if table.format == "stated":
        return facts | {"Format": "as the layout states"}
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
    options = LifeTableOptions.checked({k: v for k, v in settings.items() if k in OF_CLOSURE})
    source = LifeTableSource.checked({k: v for k, v in settings.items() if k not in OF_CLOSURE})
    try:
        staged = stage_life_table(tables, source).closed_by(options.closure)
        made = specify(staged, options).make()
    except InputError as error:
        return _refused(error)
    age = pl.col("age")
    frame = staged.frame.with_columns(age_start=age, age_end=pl.when(age < age.max()).then(age))
    by_sex = frame if "sex" in frame.columns else frame.with_columns(sex=pl.lit("both"))
    totals = [_totals(by_sex, "rate per year", "rate")]
    facts = _cells_described(frame, staged.dimensions) | _expectancy(made.life_expectancy())
    return Reading(facts, totals, (*staged.diagnostics, *made.table.diagnostics))


def _expectancy(rows: pl.DataFrame) -> dict[str, str]:
    """A figure that the publisher prints too: of the last year and the first age, for each sex."""
    rows = rows.filter(year=rows["year"].max(), age=rows["age"].min())
    groups = rows.columns[1 : rows.columns.index("age")]
    whole = rows.filter(True, *(pl.col(name).is_null() for name in groups if name != "sex"))
    shown = (
        f"{row['estimate']:.2f} ({', '.join(str(row[g]) for g in groups if row[g]) or 'all'})"
        for row in (whole if whole.height else rows).iter_rows(named=True)
    )
    return {"Life expectancy": f"at {rows['age'][0]} in {rows['year'][0]}: {listing(shown, 3)}"}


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
