"""Says what tells duplicate cells apart, and which settings would neither lose nor double them."""

import json
import re
from typing import Any

import polars as pl

from lifeledger.readers.causes import CAUSE, is_cause, like_all_causes
from lifeledger.readers.cells import Cells
from lifeledger.readers.columns import OTHER_FUNCTION, life_table_function, plain
from lifeledger.readers.headings import measure_named
from lifeledger.readers.hidden_totals import PARTS_ADD_UP
from lifeledger.readers.labels import is_total, sex_named
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import LAST_RESORT, ORIGIN, ROW, quoted
from lifeledger.readers.shared_population import is_shared_over

# A remedy in words, and the settings that `inspect` may assume.
Remedy = tuple[str, dict[str, Any]]

_OF_DEATHS_ALONE = rf"{CAUSE}|month|week|year of birth|cohort|triangle"
_PLACE = r"region|area|countr|county|council|district|territor|provinc|\b(lad?|lsoa|msoa|nuts)"


def remedy_for(first: pl.DataFrame, do_differ: bool, cells: Cells, people: Cells | None) -> Remedy:
    """For the rows of the `first` cell that is repeated. `do_differ` is of any cell's figures."""
    differing = [
        name[1:]
        for name in first.columns
        if name[0] == "+"
        and first[name].n_unique() > 1
        and cells.frame[name].n_unique() <= max(cells.frame.height / 10, 2)
    ]
    differing.sort(key=lambda name: (name != "block", cells.frame[f"+{name}"].n_unique()))
    if "sheet" in differing:
        return _for_sheets(first["+sheet"].unique(maintain_order=True), cells)
    if first[ORIGIN].n_unique() > 1:
        return f"It is in {quoted(first[ORIGIN])}. Read only one of them.", {}
    if differing:
        name, labels = differing[0], first[f"+{differing[0]}"]
        remedy, likely = _for_column(name, labels.drop_nulls().to_list(), cells, people)
        return f'They differ in "{name}" ({quoted(labels, most=3)}): {remedy}.', likely
    if do_differ:
        return (
            "Their figures differ, so check what tells them apart: a wrong label, or one that "
            f"was not read. Correct it.{LAST_RESORT}"
        ), {}
    if first[ROW].n_unique() < first.height:
        return f"They stand in different columns. Give each its own heading.{LAST_RESORT}", {}
    return "Their figures are the same. If they are one row given twice, delete the repeats.", {}


def _are_parts(cells: Cells) -> bool:
    return any(note.name == PARTS_ADD_UP for note in cells.diagnostics)


def _for_sheets(sheets: pl.Series, cells: Cells) -> Remedy:
    group = "group" if "region" in cells.frame.columns else "region"
    remedy = (
        f'It is on the sheets {quoted(sheets)}. Choose with "sheet", or if each is '
        f'a region or other group, set columns = {{ {group} = "sheet" }}.'
    )
    if _are_parts(cells):
        return remedy, {"columns": {group: "sheet"}}
    one, another = (sheet.split() for sheet in sheets[:2])
    is_family = len(one) > 1 and one[1:-1] == another[1:-1] and one[0] != another[0]
    if is_family and not sex_named(one[0]):
        return remedy, {"sheet": f"{one[0]}*"}
    any_sex = " ".join("*" if sex_named(word) else word for word in one)
    # One sheet of several would lose people, and all of them might count some twice.
    is_safe = cells.measure not in ("deaths", "population")
    return remedy, {"sheet": any_sex} if is_safe else {}


def _for_column(name: str, labels: list[str], cells: Cells, people: Cells | None) -> Remedy:
    is_count = cells.measure in ("deaths", "population")
    written = json.dumps(name, ensure_ascii=False)

    def keeping(label: str) -> Remedy:
        setting = f"keep = {{ {written} = {json.dumps(label, ensure_ascii=False)} }}"
        return f"choose with {setting}", {"keep": {name: label}}

    wanted = [
        label
        for label in labels
        if measure_named(label) == cells.measure and life_table_function(label) != OTHER_FUNCTION
    ]
    if is_count and not wanted:
        wanted = [label for label in labels if plain(label) in ("number", "count")]
    if len(wanted) == 1:
        return keeping(wanted[0])
    if name != "block" and not wanted and any(map(measure_named, labels)):
        return 'choose with "keep", as they are figures of different kinds', {}

    is_place = re.search(_PLACE, plain(name)) is not None
    is_shared = people is not None and not is_place and is_shared_over(people, name)
    is_of_deaths = is_shared or re.search(_OF_DEATHS_ALONE, plain(name)) is not None
    by_cause = is_count and (is_shared or is_cause(plain(name)))
    apart = f"cause = {written}" if by_cause else f"dimensions = [{written}]"
    totals = [label for label in labels if is_total(label)]
    # The parts that are listed need not be all that there are.
    adds_up = is_count and not (is_shared and cells is people)
    if totals and adds_up and _differs_from_its_parts(cells, name, totals[0]):
        remedy, likely = keeping(totals[0])
        return f"{remedy}, or hold them apart with {apart}" if by_cause else remedy, likely
    add_up = f"add them up with sum_over = [{written}], " * is_count
    remedy = f'{add_up}hold them apart with {apart}, or choose with "keep"'
    if by_cause and cells.measure == "deaths" and not totals:
        keys = ["year", "age_start", *cells.dimensions]
        if whole := like_all_causes(cells.frame, f"+{name}", keys):
            return f'if "{whole}" is all of them, {keeping(whole)[0]}; if it is not, {remedy}', {}
    if name == "block":  # one may include another, and to choose one would lose the rest
        return remedy, {"sum_over": [name]} if _are_parts(cells) else {}
    if is_of_deaths:
        return remedy, keeping(totals[0])[1] if totals else {"sum_over": [name]}
    if is_place and "region" not in cells.dimensions:
        return remedy, {"columns": {"region": name}}
    return remedy, {"dimensions": [name]}


def _differs_from_its_parts(cells: Cells, name: str, total: str) -> bool:
    """By more than rounding, or a few people whose group is not known, would explain."""
    is_whole = cells.frame[f"+{name}"].eq_missing(total)
    whole, parts = (float(cells.frame[VALUE].filter(rows).sum()) for rows in (is_whole, ~is_whole))
    return abs(whole - parts) > 0.02 * whole
