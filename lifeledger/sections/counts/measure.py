"""Stages deaths or populations alone: the wanted years and ages, tested and in people."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.cells import Cells, read_cells
from lifeledger.readers.checks.cell_tests import band, check_cells, check_values
from lifeledger.readers.columns import plain
from lifeledger.readers.headings import figures_named, measure_named
from lifeledger.readers.keys import BARE
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.lexis import refuse_other_definitions
from lifeledger.readers.problems import Problems, counted, quoted
from lifeledger.readers.table import Table
from lifeledger.sections.counts.settings import MEASURES, CountsSettings, Measure
from lifeledger.settings.entry import unknown_name

_TURN_OF_YEAR = {
    "1_january": r"\b0?1(st|er)? (de )?(jan|enero|gennaio)|\bjanuary 1(st)?\b|^0?1 0?1 \d{4}$"
    r"|\bdemo (r )?pjan|\b(start|beginning) of (the |each )?year|jahresanfang|debut d annee"
    r"|inizio (dell )?anno|\b1 (i|1)$|\b1 (stycznia|tammikuuta)",
    "31_december": r"\b31(st)? (de )?(de[czs]|dic|12 \d{4})|\bdecember 31|\d{4} 12 31"
    r"|\bend of (the |each )?year|\byear end\b|jahresende|fin d annee|fine (dell )?anno"
    r"|\b31 (12$|xii\b|grudnia|joulukuuta)",
}
_PARTS_OF_A_YEAR = {"quarter": 4, "month": 12, "week": 52}
_THOUSANDS = (
    r"(?i)\bthousands\b|[('\u2019]1?,?000s?\)?$|\b000s|^ths(_|$)"
    r"|\b(in|en|i|x) ?1[\s.,]?000\b|\b1[\s.,]?000 (pers|hab|einw|inw|inv|innb|henk)"
    r"|\b(milliers|miles de|en miles|migliaia|milhares|in tausend|tsd|duizend(tal)?en|tusental"
    r"|i tusen|tusinde|tuhatta|w tys\w*|v tis\w*)\b"
)
_UNIT = r"\b(units?|uom|scalar factor|metric|measure)\b"
_PER = r"\b(per|pour|por( cada)?|pro|je|na|pr|op|sur) (1|10|100) ?000\b"
_RELATIVE = rf"{_PER}|\b(per ?cent\w*|rates?|rt|pc|taux|tasas?|taxas?|tass[io]|\w*ziffern?)\b"
_AND_COUNTS = r"\b(and|et|y|e|und|en|og|och|i|a|numbers?|nombres?|numero|anzahl|aantal|antal+)\b"
_OTHER_EVENTS = (
    r"\b(cases|incidence|births|\w*migra\w+|marriages|divorces|admissions|naissances|mariages"
    r"|discharges|hospitali[sz]ations|diagnoses|incidencia|incidenza|neuerkrankungen|nouveaux cas"
    r"|(lebend)?geborene|geburten|eheschliessungen|wanderungen|nacimientos|matrimonios|nascite"
    r"|nati vivi|matrimoni|nascimentos|casamentos|geboorten|huwelijken|fodda|urodzenia"
    r"|esperance de vie|lebenserwartung|esperanza de vida|speranza di vita|levensverwachting)\b"
)


def read_measure(
    tables: Sequence[Table],
    settings: CountsSettings,
    measure: Measure,
    problems: Problems,
    fewest_parts: int = 2,
) -> Cells:
    cells = read_cells(
        tables,
        settings.reading(measure),
        [measure],
        problems,
        assume=getattr(settings, measure) is not None,
        sum_over=settings.sum_over,
        cause=settings.cause,
        fewest_parts=fewest_parts,
    )
    refuse_other_definitions(cells, settings.reading(measure))
    if measure == "deaths" and settings.cause is not None and cells.cause is None:
        headings = cells.layouts[0].table.columns
        raise InputError(
            f'{cells.origin}: in "cause": {unknown_name("column", settings.cause, headings)}'
        )
    if settings.multiply.get(measure) != 1:
        cells = _diagnose_counts(cells, is_scaled=measure in settings.multiply)
    factor = settings.multiply.get(measure) or (cells.implied("multiply") or {}).get(measure, 1)
    if factor != 1:
        said = f"{cells.origin}: multiplied {measure} by {factor:,g}."
        frame = cells.frame.with_columns((pl.col(VALUE) * factor).round(6))
        cells = _with(cells, frame, Diagnostic("multiplied", factor, "ok", said))
    elif measure not in settings.multiply and _is_titled_thousands(cells):
        said = (
            f"{cells.origin}: a title or heading speaks of thousands. If {measure} is in "
            f"thousands, set multiply = {{ {measure} = 1000 }}; 1 silences this."
        )
        cells = _with(
            cells, cells.frame, Diagnostic(f"{measure}_in_thousands", None, "warning", said)
        )
    if measure == "population" and not (settings.population_at or cells.implied("population_at")):
        cells = _diagnose_mid_year(cells)
    elif measure == "population" and settings.population_at in _TURN_OF_YEAR:
        cells = _diagnose_other_end(cells, settings.population_at)
    cells = _last_age(cells, settings, problems)
    if settings.years is not None:
        first, last = settings.years
        counted_at = settings.population_at or cells.implied("population_at")
        if measure == "population":
            first, last = first - (counted_at == "31_december"), last + (counted_at == "1_january")
        cells = within(cells, pl.col("year").is_between(first, last), 'outside "years"')
    if measure == "deaths":
        cells = _diagnose_whole_years(cells)
    return cells if settings.ages is None else _within_ages(cells, *settings.ages)


def _is_titled_thousands(cells: Cells) -> bool:
    layout = cells.layouts[0]
    texts = [*layout.figures(cells.measure, assume=True), *_units(cells)]
    if cells.measure == "population" or cells.measure not in layout.columns:
        texts += layout.table.captions
    return any(re.search(_THOUSANDS, t) and not re.search(_PER, plain(t)) for t in texts)


def _units(cells: Cells) -> list[str]:
    """The labels of the rows read, in columns such as `Unit`. SDMX gives a power of ten."""
    columns = (c for c in cells.frame if c.name[0] == "+" and re.search(_UNIT, plain(c.name)))
    return [
        "thousands" if (plain(column.name), label) == ("unit mult", "3") else label
        for column in columns
        for label in column.drop_nulls().unique().sort().head(20)
    ]


def _diagnose_counts(cells: Cells, is_scaled: bool) -> Cells:
    """Figures that no heading names are taken at the user's word, unless the file objects."""
    layout = cells.layouts[0]
    heading = layout.columns.get(cells.measure)
    is_named = heading is not None and layout.table.format != "stated"
    if is_named and figures_named(str(heading)) == cells.measure:
        return cells
    titles = layout.table.short_captions
    objections = [text for text in _units(cells) if re.search(_RELATIVE, plain(text))]
    if is_named and (
        figures_named(str(heading))
        or re.search(f"{_RELATIVE}|{_OTHER_EVENTS}", plain(str(heading)))
    ):
        objections.append(str(heading))
    if (cells.frame[VALUE] % 1 != 0).any():
        objections += [text for text in titles if re.search(_RELATIVE, plain(text))]
    # Rates may be whole numbers too. A title can name them beside the counts.
    objections += [
        text
        for text in titles
        if re.search(_PER, plain(text)) and not re.search(_AND_COUNTS, plain(text))
    ]
    if heading and layout.holds not in (None, *MEASURES, "rate"):
        objections += [text for text in titles if measure_named(text) == layout.holds]
    if layout.holds is None:
        objections += [text for text in titles if re.search(_OTHER_EVENTS, plain(text))]
    if not objections:
        return cells
    said = (
        f"{cells.origin}: its figures were read as counts of {cells.measure}, but it says "
        f"{quoted(objections[:1])}. Check that it is the right table"
    ) + ("." if is_scaled else f"; multiply = {{ {cells.measure} = 1 }} silences this.")
    return _with(cells, cells.frame, Diagnostic("not_counts", None, "warning", said))


def _diagnose_mid_year(population: Cells) -> Cells:
    layout = population.layouts[0]
    texts = [*layout.table.captions, *layout.table.columns]
    first = layout.table.frame.drop(layout.columns.get("year", []))
    texts += [*population.dates[:1], *map(str, first.row(0)[:-2])]  # or the data set's name
    if layout.table.format == "eurostat":
        texts.append("1 January")
    for day, pattern in _TURN_OF_YEAR.items():
        if any(re.search(pattern, plain(text)) for text in texts):
            said = (
                f"{population.origin}: its title, labels or publisher suggest "
                f"{day.replace('_', ' ').title()}. "
                f'If people were counted then, set population_at = "{day}"; '
                '"mid_year" silences this.'
            )
            note = Diagnostic("population_at", None, "warning", said)
            return _with(population, population.frame, note)
    return population


def _diagnose_other_end(population: Cells, counted_at: str) -> Cells:
    """31 December 2019, taken for 1 January 2019, is a year out."""
    (other,) = _TURN_OF_YEAR.keys() - {counted_at}
    if dates := [x for x in population.dates if re.search(_TURN_OF_YEAR[other], plain(x))]:
        said = (
            f'{population.origin}: population_at is "{counted_at}", so {quoted(dates)} is read a '
            'year out. Correct the setting, or give such dates the right year with "recode".'
        )
        note = Diagnostic("population_at", None, "warning", said)
        return _with(population, population.frame, note)
    return population


def _diagnose_whole_years(deaths: Cells) -> Cells:
    """The latest year of a file by month or week is often not over."""
    for name in deaths.summed:
        for part, expected in _PARTS_OF_A_YEAR.items():
            if part not in plain(name) or "day" in plain(name):
                continue
            parts = deaths.frame.group_by("year").agg(pl.col(name).n_unique()).drop_nulls()
            if (short := parts.filter(pl.col(name) < expected).sort("year")).height:
                said = (
                    f"{deaths.origin}: {short['year'][0]} has deaths for only "
                    f"{counted(short[name][0], part)}, so its rates are too low. "
                    'Keep to whole years with "years".'
                )
                return _with(deaths, deaths.frame, Diagnostic("part_year", None, "warning", said))
    return deaths


def check_measure(
    cells: Cells, settings: CountsSettings, problems: Problems, people: Cells | None = None
) -> None:
    """`people`, the populations as they were read, tell which advice is safe for duplicates."""
    check_values(cells, problems, 'Or leave those rows out with "ages", "years" or "drop".')
    gaps = not (cells.measure == "deaths" and settings.absent_is_zero)
    check_cells(cells, problems, gaps=gaps, people=people)


def within(cells: Cells, wanted: pl.Expr, reason: str, warn: bool = False) -> Cells:
    """Without the figures that are not `wanted`, and with a note of how many they were."""
    frame = cells.frame.filter(wanted.fill_null(True))
    if frame.is_empty():
        raise InputError(
            f"{cells.origin}: every figure of {cells.measure} is {reason}. It has the years "
            f"{cells.frame['year'].min()!s} to {cells.frame['year'].max()!s}, and ages from "
            f"{cells.frame['age_start'].min()!s}. Check the settings and the files."
        )
    if (gone := cells.frame.height - frame.height) == 0:
        return cells
    said = f"{cells.origin}: left out {counted(gone, 'figure')} of {cells.measure} {reason}."
    return _with(
        cells, frame, Diagnostic("figures_left_out", gone, "warning" if warn else "ok", said)
    )


def _with(cells: Cells, frame: pl.DataFrame, note: Diagnostic) -> Cells:
    return replace(cells, frame=frame, diagnostics=(*cells.diagnostics, note))


def _within_ages(cells: Cells, first: int, last: int) -> Cells:
    start, end = pl.col("age_start"), pl.col("age_end")
    cut = cells.frame.filter(
        ((start < first) & (end.is_null() | (end >= first))) | ((start <= last) & (end > last))
    )
    if cut.height:
        raise InputError(
            f'{cells.origin}: "ages" cuts through the band '
            f"{band(cut['age_start'][0], cut['age_end'][0])}. Make it follow the file's bands."
        )
    return within(cells, start.is_between(first, last), 'outside "ages"')


def _last_age(cells: Cells, settings: CountsSettings, problems: Problems) -> Cells:
    """Open the last band if the settings say so. Ask, if a bare last age looks open."""
    frame = cells.frame
    is_last = pl.col("age_start") == pl.col("age_start").max().over("year")
    closed = frame.filter(is_last & pl.col("age_end").is_not_null())
    if closed.is_empty() or settings.last_age_open is False:
        return cells
    if settings.last_age_open:
        opened = frame.with_columns(pl.when(~is_last).then(pl.col("age_end")).alias("age_end"))
        return replace(cells, frame=opened)
    age = closed["age_start"].sort()[-1]
    if not closed[BARE].any() or (settings.ages is not None and settings.ages[1] < age):
        return cells
    at = pl.col("year").is_in(closed.filter(age_start=age)["year"].unique().to_list())
    last, before = (float(frame.filter(at, age_start=each)[VALUE].sum()) for each in (age, age - 1))
    if last > 1.25 * before > 0:
        problems.likely["last_age_open"] = True
        problems.add(
            f"the last age, {age}, has {last / before:.1f} times the {cells.measure} of the age "
            f'before it, so it seems to mean "{age} and over". Set last_age_open = true, or false '
            "if it is one year of age.",
            cells.origin,
        )
        return cells
    said = (
        f"{cells.origin}: the last age, {age}, is read as one year of age. If it means "
        f'"{age} and over", set last_age_open = true; false silences this.'
    )
    return _with(cells, frame, Diagnostic("last_age", age, "warning", said))
