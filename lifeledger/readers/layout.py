"""Finds where a table keeps its years, sexes, ages, groups and figures."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.ages import parse_age
from lifeledger.readers.columns import (
    find_heading,
    is_usual_heading,
    match_columns,
    missing_column,
    plain,
    squeezed,
)
from lifeledger.readers.headings import BY_COHORT, MEASURE, TOTAL, facets, measure_named
from lifeledger.readers.labels import (
    ALL,
    is_total,
    is_unknown,
    parse_years,
    sex_in_caption,
    years_named,
)
from lifeledger.readers.numbers import parse_numbers
from lifeledger.readers.problems import LAST_RESORT, Problems, quoted
from lifeledger.readers.recognition import (
    has_figures,
    unusual_columns,
    with_sex_from_sections,
    without_false_matches,
)
from lifeledger.readers.table import Table
from lifeledger.settings.source import CellSource, LifeTableSource

AXES = ("year", "sex", "age", "age_start", "age_end", "deprivation", "region")
MEASURES = ("deaths", "population", "rate", "qx", "px", "lx")

_OF_PUBLICATION = r"(?i)©|\b(released|published|copyright|updated|exported|extracted|generated)\b"
_COMMUTATION = {"D(x)", "M(x)", "N(x)"}
_SEX_INITIALS = ("MF", "MH", "MK", "MV", "MW", "MZ", "HF")


@dataclass(frozen=True)
class Layout:
    """Where one table keeps each thing."""

    table: Table
    columns: Mapping[str, str]  # our name: the heading
    across: Mapping[str, Mapping[str, str]]  # a heading: the labels that it gives its figures
    given: Mapping[str, str]  # labels for the whole table, from outside its columns
    holds: str | None  # what its title or its sheet's name says the figures are

    def figures(self, measure: str, assume: bool) -> dict[str, dict[str, str]]:
        """The columns of a measure, with their labels. `assume` takes figures of no stated kind."""
        fits = self.holds == measure or (assume and self.holds is None)
        wide = {
            heading: {axis: label for axis, label in said.items() if axis != MEASURE}
            for heading, said in self.across.items()
            if said.get(MEASURE, measure if fits else None) == measure
        }
        axes = max((set(said) - {TOTAL} for said in wide.values()), key=len, default=set())
        if axes:
            # A heading such as "Total", or "Males" beside "Males 0-4", sums over what it omits.
            return {
                heading: {axis: said.get(axis, "Total") for axis in axes}
                for heading, said in wide.items()
            }
        named = [heading for heading, said in self.across.items() if said.get(MEASURE) == measure]
        heading = self.columns.get(measure) or (named[0] if len(named) == 1 else None)
        heading = heading or (self.columns.get("value") if fits else None)
        return {heading: {}} if heading else {}

    def has_axis(self, axis: str) -> bool:
        named = {*self.columns, *self.given, *(a for said in self.across.values() for a in said)}
        return axis in named or (axis == "age" and "age_start" in named)


def find_layout(table: Table, source: CellSource, problems: Problems) -> Layout:
    given_columns = {**table.found.get("columns", {}), **source.columns}
    outside = outside_labels(table)
    given = {
        name: outside[heading] or ""
        for name, heading in given_columns.items()
        if heading in outside and heading not in table.columns
    }
    if "year" in given:
        given["year"] = years_named(given["year"]) or given["year"]
    wanted = [*AXES, *MEASURES, "value", *(n for n in given_columns if n not in (*AXES, *MEASURES))]
    # A constant is for what a file leaves unsaid, so it gives way to a column of its name.
    constants = {k: v for k, v in source.constants.items() if not find_heading(table.columns, k)}
    wanted = [name for name in wanted if name not in (*given, *constants, source.across)]
    if sum("deprivation" in facets(heading) for heading in table.columns) > 1:
        wanted = [name for name in wanted if name != "deprivation"]  # it runs across the top
    asked = {*source.dimensions, *table.found.get("dimensions", ())} - set(AXES)
    # Among an actuary's commutation functions, M(x) is no rate.
    asked |= _COMMUTATION if set(table.columns) >= _COMMUTATION else set()
    # So that "state" is not also the region, nor a "Deaths2" that is recoded as an age the deaths.
    recoded = {old for labels in source.recode.values() for old in labels} & set(table.columns)
    of_one_sex = {h for h in table.columns if facets(h).get("sex", ALL) != ALL}  # "Deaths (men)"
    reserved = asked | recoded | of_one_sex
    columns = match_columns(
        table, dict.fromkeys(wanted), given_columns, problems, reserved=reserved
    )
    columns = without_false_matches(table, columns, given_columns)
    free = [name for name in table.columns if name not in columns.values() and name not in asked]
    columns |= unusual_columns(table, free, [name for name in wanted if name not in columns])
    free = [name for name in free if name not in columns.values()]
    lacks_sex = "age" in columns and "sex" in wanted and "sex" not in columns
    if lacks_sex and (sectioned := with_sex_from_sections(table, columns["age"])):
        table, columns["sex"] = sectioned, "sex"

    across = _across(table, free, columns, source)
    if list(across.values()) == [{TOTAL: heading} for heading in across] and len(across) == 1:
        columns.setdefault("value", across.popitem()[0])  # a lone "Total" is the figure itself
    taken = {*columns, *given, *(axis for said in across.values() for axis in said)}
    if table.format == "stated":  # what the layout leaves out is not looked for
        taken |= set(AXES)
    given |= _from_surroundings(table, source, taken, problems) | constants
    if table.format in ("popmort", "ratetable") and "sex" not in (*taken, *given):
        given["sex"] = "Total"  # as Stata and R would use it
    holds = table.found.get("holds") or _said_to_hold(table)
    if holds == BY_COHORT and source.year_definition is not None:
        holds = None
    if isinstance(source, LifeTableSource) and holds in (None, *MEASURES[2:]):
        holds = source.measure or holds
    return Layout(table, columns, across, given, holds)


def _said_to_hold(table: Table) -> str | None:
    texts = [text for text in (table.sheet or "", *table.captions) if len(text) < 200]
    if table.captions and plain(table.captions[0]) in ("number", "numbers", "count"):
        # Under the title "Deaths and death rates", this is the block of deaths.
        texts = [re.sub(r"(?i)\brates?\b( per .*)?", "", text) for text in texts]
    return next(filter(None, map(measure_named, texts)), None)


def outside_labels(table: Table) -> dict[str, str | None]:
    """Two labels that settings can name as if they were columns."""
    return {"sheet": table.sheet, "block": next(iter(table.captions), None)}


def _across(
    table: Table, free: Sequence[str], columns: Mapping[str, str], source: CellSource
) -> dict[str, Mapping[str, str]]:
    if source.across is not None:
        named = {squeezed(name) for name in (*source.keep, *source.drop, *source.recode)}
        return {
            heading: {source.across: heading}
            for heading in free
            if squeezed(heading) not in named and has_figures(table.frame[heading])
        }
    in_rows = {name.removesuffix("_start") for name in columns if name in AXES}
    relabel = {old: new for labels in source.recode.values() for old, new in labels.items()}
    said = {heading: facets(relabel.get(heading, heading)) for heading in free}
    letters = {heading.upper(): heading for heading in free if len(heading) == 1}
    if any(set(pair) <= set(letters) for pair in _SEX_INITIALS):
        # An initial is read with the others: beside H, M is for mujeres.
        said |= {h: {"sex": h} for letter, h in letters.items() if letter in "MFHKVWZT"}
    across = {h: found for h, found in said.items() if found and not in_rows & set(found)}
    # Among columns of ages or years, one whose heading we cannot read must not be passed over.
    for axis in ("age", "year"):
        places = [free.index(h) for h, found in across.items() if set(found) == {axis}]
        if len(places) < 3 and not (places and axis == "age"):
            continue
        first, last = places[0], places[-1]
        if axis == "age":
            bands = [band for at in places if (band := parse_age(across[free[at]]["age"]))]
            first -= all(band.start > 0 for band in bands)
            last += all(band.end is not None for band in bands)
        for at, heading in enumerate(free):
            is_among = first <= at <= last or (at > last and re.search(r"\d", heading))
            is_among = is_among and len(places) >= 3
            is_among = is_among or _stem(heading) == _stem(free[places[0]]) != ""
            is_unread = heading not in across and not is_usual_heading(heading)
            if is_among and is_unread and has_figures(table.frame[heading]):
                across[heading] = {axis: table.repeats.get(heading, heading)}
    return {heading: across[heading] for heading in free if heading in across}


def _stem(heading: str) -> str:
    """The letters that a family of headings starts with: P of P0_4 and P_UNK."""
    return re.split(r"[\W\d_]", heading)[0]


def unread_figures(layout: Layout, measure: str) -> list[Diagnostic]:
    """A warning if columns beside those that are read may hold more of the same figures."""
    table, value = layout.table, layout.columns.get("value", "")
    others = [name for name in table.columns if name not in layout.columns.values()]
    if layout.across:
        return _unread_neighbours(layout, layout.figures(measure, assume=True), others)
    if TOTAL not in facets(value):
        return []
    if len(parts := [name for name in others if has_figures(table.frame[name])]) < 2:
        return []
    said = (
        f'{table.name}: read the column "{value}", and not {quoted(parts, most=3)}. If those are '
        'its parts, say what they are: across = "region", or "deprivation".'
    )
    return [Diagnostic("figures_not_read", len(parts), "warning", said)]


def _unread_neighbours(
    layout: Layout, read: Mapping[str, Mapping[str, str]], others: Sequence[str]
) -> list[Diagnostic]:
    """`Least deprived` after `Quintile 4`: a heading that says nothing to us, over like figures."""
    table = layout.table

    def size(heading: str) -> float:
        cells = table.frame[heading]
        numbers = parse_numbers(cells, table.decimal_of(cells) or ".")
        return float(numbers.sum()) if numbers.n_unique() > 2 else 0

    for pair in pairwise(table.columns):
        for known, heading in (pair, pair[::-1]):
            is_unread = heading in others and heading not in layout.across
            if not (read.get(known) and is_unread) or is_usual_heading(heading):
                continue
            is_like = size(known) / 3 < size(heading) < 3 * size(known)
            if is_like and (len(read) < 2 or size(heading) != sum(map(size, read))):
                axis = min(read[known])
                said = (
                    f'{table.name}: read the column "{known}", and not "{heading}" beside it. If '
                    f'that is another {axis}, say which: recode = {{ {axis} = {{ "{heading}" = '
                    '"..." } }.'
                )
                return [Diagnostic("figures_not_read", 1, "warning", said)]
    return []


def _from_surroundings(
    table: Table, source: CellSource, taken: set[str], problems: Problems
) -> dict[str, str]:
    """The sex and year that no column gives: from a caption, the sheet's name or the file's."""
    short = table.short_captions
    sheet = [table.sheet] if table.sheet else []
    # A title's year may be that of its publication or of an index, so only a bare one counts.
    candidates: dict[str, Sequence[str | None]] = {
        "sex": [
            *map(sex_in_caption, short[:4]),
            *(name if name in ("M", "F") else sex_in_caption(name) for name in sheet),
            *map(sex_in_caption, short[4:]),
        ],
        "year": [
            *filter(_is_brief, (facets(text).get("year") for text in short)),
            *(facets(text).get("year") for text in sheet),
        ],
        "age": [] if "age_start" in taken else [text for text in short[:2] if _is_age(text)],
        "deprivation": [facets(text).get("deprivation") for text in (*short[:1], *sheet)],
    }
    labels: dict[str, str] = {}
    for axis, named in candidates.items():
        if axis in source.from_file_name:
            label = (sex_in_caption if axis == "sex" else years_named)(table.file_name)
            if label is None:
                problems.add(
                    f'the name of the file does not give one {axis}, as "from_file_name" says. '
                    f"Rename it, or use constants = {{ {axis} = ... }}.",
                    table.file_name,
                )
            labels[axis] = label or ""
        elif axis not in taken and (label := next(filter(None, named), None)):
            labels[axis] = label
    return labels


def _is_age(text: str) -> bool:
    """A band in the tier over `Males, Females`, or over a block of regions."""
    return is_total(text) or is_unknown(text) or parse_age(text) is not None


def likely_year(table: Table) -> dict[str, Any]:
    """Settings for the year that a title or the file's name seems to give."""
    if years_named(table.sheet or ""):
        return {"columns": {"year": "sheet"}}
    titles = [text for text in table.captions if not re.search(_OF_PUBLICATION, text)]
    named = [year for title in titles if (year := years_named(title))]
    if single := [year for year in named if year.isdecimal()]:
        return {"constants": {"year": int(single[0])}}
    if years_named(table.file_name):
        return {"from_file_name": ["year"]}
    pooled = next(filter(_is_brief, named), None)
    return {"constants": {"year": pooled}} if pooled else {}


def _is_brief(label: str | None) -> bool:
    """A title's period of over five years is that of a series, of which a table is one year."""
    years = parse_years(label or "")
    return years is not None and years[1] - years[0] < 5


def missing_axes(layout: Layout, others: Sequence[Layout] = ()) -> list[str]:
    """A message for each of year, sex and age that a table, read with `others`, lacks."""
    title_year = likely_year(layout.table).get("constants", {}).get("year", "...")
    title_year = f'"{title_year}"' if "-" in str(title_year) else title_year
    otherwise = {
        "year": f" If the table is for one year, set constants = {{ year = {title_year} }} "
        'or from_file_name = ["year"].',
        "sex": ' If the table is for one sex, set constants = { sex = "male" }; for a life '
        'table of both together, "all".',
        "age": "",
    }
    own = layout.table
    beside = [each.table for each in others if each.table.file_name == own.file_name]
    if len(beside) > 1:
        is_stacked = sum(table.name == own.name for table in beside) > 1
        part, names = ("block", "captions") if is_stacked else ("sheet", "names")
        by_part = (
            f' If each {part} is one sex, set columns = {{ sex = "{part}" }}, and give their '
            f'{names} under "sex_codes".'
        )
        # Sheets of years or regions may all be of one sex.
        otherwise["sex"] = by_part + otherwise["sex"] * (not is_stacked)
    if layout.table.format == "stated":
        return [
            f'"layout" does not say where the {axis} is. Add layout.{axis} = "...", with a place '
            'such as "column A", "row 4" or "cell A1".'
            for axis in otherwise
            if not layout.has_axis(axis)
        ]
    return [
        missing_column(layout.table, axis) + remedy + LAST_RESORT * (axis != "year")
        for axis, remedy in otherwise.items()
        if not layout.has_axis(axis)
    ]
