"""From tables of small areas to one checked look-up."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.readers.columns import SPELLINGS, find_heading, match_columns, missing_column
from lifeledger.readers.labels import deprivation_level, is_total, map_distinct
from lifeledger.readers.problems import ORIGIN, ROW, Problems, counted
from lifeledger.readers.table import Table
from lifeledger.sections.areas.groups import score_groups
from lifeledger.sections.areas.settings import COLUMNS, LookUpSource
from lifeledger.settings.entry import unknown_name

AREA_HEADINGS = ("area code", "small area", "lsoa", "lsoa code", "msoa", "data zone", "district")
_SPELLINGS = {
    "area": (*AREA_HEADINGS, "code"),
    "region": ("region name", "gor", "region code"),
    "deprivation": SPELLINGS["deprivation"],
    "population": SPELLINGS["population"],
    "year_from": ("first year", "from year"),
    "year_to": ("last year", "to year"),
}
_TYPES = {
    "area": pl.String,
    "year_from": pl.Int64,
    "year_to": pl.Int64,
    "region": pl.String,
    "deprivation": pl.Int64,
    "score": pl.Float64,
    "population": pl.Float64,
}
# An empty year is an open end.
FIRST_YEAR, LAST_YEAR = pl.col("year_from").fill_null(0), pl.col("year_to").fill_null(9999)


def stage_areas(
    parts: Sequence[tuple[Table, LookUpSource]], most_deprived: int | None
) -> tuple[pl.DataFrame, int | None, list[Diagnostic]]:
    """The look-up, its most deprived group, and what there is to say of it."""
    problems, diagnostics = Problems(), list[Diagnostic]()
    frames = [_read(table, source, problems, diagnostics) for table, source in parts]
    problems.raise_if_any()
    frame = pl.concat(frames).sort("area", FIRST_YEAR, ROW)
    origin = listing(dict.fromkeys(table.name for table, _ in parts), most=2)
    problems.add_rows(
        frame,
        (LAST_YEAR.shift() >= FIRST_YEAR) & (pl.col("area") == pl.col("area").shift()),
        "an area has a second row for the same years",
        value="area",
        remedy="Keep one row for each area, or give each its year_from and year_to.",
    )
    for name in ("region", "deprivation"):
        if 0 < frame[name].null_count() < frame.height:
            problems.add(f"only some periods give {name}. Give it in all or in none.", origin)
    counts = {source.deprivation.groups for _, source in parts if source.deprivation}
    if len(counts) > 1:
        problems.add('the periods differ in "groups". Give them all the same number.', origin)
    problems.raise_if_any()
    levels = frame["deprivation"].drop_nulls().unique().sort().to_list()
    if most_deprived is None and all(source.deprivation for _, source in parts):
        most_deprived = levels[0]
    if most_deprived is not None and most_deprived not in levels[:1] + levels[-1:]:
        groups = f"the groups are {listing(levels, most=12)}" if levels else "it has no groups"
        raise InputError(
            f"{origin}: most_deprived is {most_deprived}, but {groups}. "
            "Give the first group or the last, or leave the setting out."
        )
    return frame.drop(ROW, ORIGIN), most_deprived, diagnostics


def _read(
    table: Table, source: LookUpSource, problems: Problems, diagnostics: list[Diagnostic]
) -> pl.DataFrame:
    headings = _headings(table, source)
    labels = {}
    for name, replacements in source.recode.items():
        if (heading := headings.get(name) or find_heading(table.columns, name)) is None:
            raise InputError(
                f'{table.name}: in "recode": {unknown_name("column", name, table.columns)}'
            )
        labels[heading] = replacements
    table = table.recoded(labels)
    diagnostics += table.diagnostics
    is_sum = map_distinct(table.text(headings["area"]), is_total, pl.Boolean).fill_null(False)
    if totals := int(is_sum.sum()):
        said = f"{table.name}: left out {counted(totals, 'total')}."
        diagnostics.append(Diagnostic("totals_left_out", totals, "ok", said))
        table = replace(table, frame=table.frame.filter(~is_sum))

    before = bool(problems)
    columns = {name: _column(table, name, heading, problems) for name, heading in headings.items()}
    frame = table.frame.select(ROW, ORIGIN).with_columns(**columns)
    if source.years:
        frame = frame.with_columns(year_from=source.years[0], year_to=source.years[1])
    frame = frame.select(
        *(
            (pl.col(name) if name in frame.columns else pl.lit(None)).cast(kind).alias(name)
            for name, kind in _TYPES.items()
        ),
        ROW,
        ORIGIN,
    )
    problems.add_rows(
        frame, FIRST_YEAR > LAST_YEAR, "year_from is after year_to", remedy="Correct the years."
    )
    if source.deprivation is None or before or problems:
        return frame
    return _grouped(frame, source.deprivation.groups, table.name, diagnostics)


def _headings(table: Table, source: LookUpSource) -> dict[str, str]:
    problems, score = Problems(), source.deprivation and source.deprivation.score
    wanted = [name for name in COLUMNS if not (score and name == "deprivation")]
    given = {**source.columns, **({"score": score} if score else {})}
    if score and find_heading(table.columns, score) is None:
        problem = unknown_name("column", score, table.columns)
        raise InputError(f'{table.name}: in "deprivation": {problem}')
    found = match_columns(table, [*wanted, "score"], given, problems, _SPELLINGS)
    for name in ("area", *["population"] * bool(score)):
        if name not in found and name not in given:
            problems.add(missing_column(table, name), table.name)
    if not problems and not {"region", "deprivation"} & found.keys() and not score:
        problems.add(
            "it gives neither region nor deprivation. Name a column with columns = "
            '{ region = "..." }, or make groups with deprivation = { score = "...", groups = 5 }.',
            table.name,
        )
    if score and "deprivation" in source.columns:
        problems.add(
            '"columns" names the groups, and "deprivation" makes them from a score. Keep one.',
            table.name,
        )
    if source.years and {"year_from", "year_to"} & found.keys():
        problems.add('it has its own year_from or year_to. Take out "years".', table.name)
    problems.raise_if_any()
    return found


def _column(table: Table, name: str, heading: str, problems: Problems) -> pl.Series:
    def refuse(rows: pl.Series, cause: str, remedy: str = "Correct it.") -> None:
        problems.add_rows(table.frame, rows.fill_null(False), cause, value=heading, remedy=remedy)

    text = table.text(heading)
    has_marks = name in ("area", "region") and text.count() < table.frame[heading].count()
    if name not in ("year_from", "year_to"):
        problems.add_rows(
            table.frame,
            text.is_null(),
            f'{name} is empty in "{heading}"',
            remedy="Fill it in, or delete the row."
            + f' If NA is a code, set text = ["{heading}"].' * has_marks,
        )
    if name in ("area", "region"):
        return text
    if name == "deprivation":
        levels = map_distinct(text, deprivation_level, pl.Int64)
        refuse(
            levels.is_null() & text.is_not_null(),
            f'"{heading}" is not a numbered group',
            f'If it is a score, set deprivation = {{ score = "{heading}", groups = 5 }}.',
        )
        return levels
    numbers = table.numbers(heading, problems)
    if name == "population":
        refuse(numbers < 0, "population is negative")
    elif name != "score":
        refuse((numbers % 1 != 0) | ~numbers.is_between(1500, 9999), f"{name} is not a year")
        return numbers.clip(0, 9999)
    return numbers


def _grouped(
    frame: pl.DataFrame, groups: int, origin: str, diagnostics: list[Diagnostic]
) -> pl.DataFrame:
    """Each range of years is ranked by itself, since its scores are of its own index."""
    spans = frame.select(first=FIRST_YEAR, last=LAST_YEAR).unique().sort("first", "last")
    if (shared := spans.filter(pl.col("first") <= pl.col("last").shift())).height:
        raise InputError(
            f"{origin}: two ranges of years overlap, the second ending in {shared['last'][0]}, "
            "so it is unclear which areas to rank together. Give every area a row in each range."
        )
    parts = []
    for part in frame.partition_by("year_from", "year_to"):
        if part["population"].sum() == 0:
            raise InputError(f"{origin}: every population is zero. Check the column.")
        group = score_groups(part["score"], part["population"], groups)
        parts.append(part.with_columns(group))
        if empty := sorted(set(range(1, groups + 1)) - set(group)):
            said = (
                f"{origin}: no area falls in group {listing(empty)}, since areas are few or "
                'scores are equal. Ask for fewer "groups".'
            )
            diagnostics.append(Diagnostic("empty_groups", len(empty), "warning", said))
    return pl.concat(parts)
