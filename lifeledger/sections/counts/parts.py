"""Dividing counts by area into parts, since staging takes about a kilobyte for each figure."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.columns import find_heading
from lifeledger.readers.labels import as_text, code_of, is_total
from lifeledger.readers.layout import find_layout
from lifeledger.readers.problems import Problems, counted
from lifeledger.readers.table import Table, recoded
from lifeledger.sections.counts.large_files import packed, unpacked
from lifeledger.sections.counts.settings import CountsSettings, Measure
from lifeledger.settings.source import CellSource

FIGURES_IN_A_PART = 500_000
_SAMPLE_ROWS = 5_000
# The diagnostics whose value is a count, so that those of the parts add up.
_ADDED = re.compile(
    r".*(_left_out|_not_stated)|rows_filtered|labels_filled_down|age_subtotals|totals_disagree"
    r"|other_causes|zero_population|deaths_above_population"
)

Tables = Mapping[Measure, Sequence[Table]]


@dataclass(frozen=True)
class _ByArea:
    """A packed table, with each row's area."""

    table: Table
    codes: pl.Series
    figures: int
    is_chosen: bool  # whether `keep` names areas, each of which would have to be in every part

    @classmethod
    def of(cls, table: Table, source: CellSource) -> Self | None:
        """None unless the areas run down a column."""
        layout = find_layout(
            unpacked(replace(table, frame=table.frame.head(_SAMPLE_ROWS))), source, Problems()
        )
        if (name := next((n for n in ("area", "region") if n in layout.columns), None)) is None:
            return None
        heading = layout.columns[name]

        def is_area(key: str) -> bool:
            return find_heading([name, heading], key) is not None

        # A merged cell's label stands only in its first row.
        codes = as_text(table.frame[heading]).forward_fill()
        for key, labels in source.recode.items():
            if is_area(key):
                codes = recoded(codes, labels)
        # A total over areas can be checked in no part.
        totals = [code for code in codes.unique().drop_nulls() if is_total(code)]
        if totals:
            is_sum = codes.is_in(totals).fill_null(False)
            rows = int(is_sum.sum())
            said = f"{table.name}: left out {counted(rows, 'row')} of totals over areas."
            note = Diagnostic("totals_over_areas", rows, "ok", said)
            diagnostics = (*table.diagnostics, note)
            table = replace(table, frame=table.frame.filter(~is_sum), diagnostics=diagnostics)
            codes = codes.filter(~is_sum)
        figures = table.frame.height * max(1, len(layout.across))
        kept = (each for key, own in source.keep.items() if is_area(key) for each in own)
        is_chosen = any("*" not in pattern for pattern in kept)
        return cls(packed(table), codes.cast(pl.Categorical), figures, is_chosen)


def in_parts(
    tables: dict[Measure, list[Table]], settings: CountsSettings, known: pl.Series
) -> Iterator[Tables]:
    """Each area's rows lie in one part. This empties `tables`, to free their memory."""
    sizes = (sum(t.frame.height * t.frame.width for t in own) for own in tables.values())
    by_area = _by_area(tables, settings) if max(sizes) > FIGURES_IN_A_PART else None
    count = 1 if by_area is None else _count(by_area)
    if by_area is None or count == 1:
        yield {measure: [*map(unpacked, own)] for measure, own in tables.items()}
        return
    tables.clear()
    codes = pl.concat(
        [each.codes.unique().cast(pl.String) for own in by_area.values() for each in own]
    )
    part_of = _dealt(codes.unique().drop_nulls(), count, settings, known)
    numbers = {
        id(each): each.codes.cast(pl.String).replace_strict(
            part_of, default=0, return_dtype=pl.Int16
        )
        for own in by_area.values()
        for each in own
    }
    for number in sorted(set(part_of.values())):
        yield {
            measure: [
                _part(each.table, rows, number)
                for each in own
                if (rows := numbers[id(each)] == number).any()
            ]
            for measure, own in by_area.items()
        }


def _by_area(tables: Tables, settings: CountsSettings) -> dict[Measure, list[_ByArea]] | None:
    by_area: dict[Measure, list[_ByArea]] = {}
    for measure, own in tables.items():
        if by_area and own is tables["deaths"]:
            by_area[measure] = by_area["deaths"]
            continue
        found = [_ByArea.of(table, settings.reading(measure)) for table in own]
        if not all(found):
            return None
        by_area[measure] = [each for each in found if each]
    return by_area


def _count(by_area: Mapping[Measure, Sequence[_ByArea]]) -> int:
    figures = max(sum(each.figures for each in own) for own in by_area.values())
    is_chosen = any(each.is_chosen for own in by_area.values() for each in own)
    return 1 if is_chosen else math.ceil(figures / FIGURES_IN_A_PART)


def _dealt(
    codes: pl.Series, count: int, settings: CountsSettings, known: pl.Series
) -> dict[str, int]:
    """Like cards, so that every part has some of each region and each range of years.

    Areas that will be refused go to the first part, so that one message names them all.
    """
    matched, keys = set(map(code_of, known)), {code: code_of(code) for code in codes}
    in_order = sorted(set(keys.values()), key=lambda key: (key not in matched, key))
    count = max(1, min(count, len(matched.intersection(in_order))))
    numbers = {key: at % count for at, key in enumerate(in_order)}
    if settings.unmatched_areas == "refuse":
        numbers |= dict.fromkeys(numbers.keys() - matched, 0)
    return {code: numbers[key] for code, key in keys.items()}


def _part(table: Table, rows: pl.Series, number: int) -> Table:
    return replace(unpacked(table, rows), diagnostics=() if number else table.diagnostics)


def combined(of_parts: Sequence[Sequence[Diagnostic]]) -> list[Diagnostic]:
    """Each diagnostic once, with the count of all parts."""
    if len(of_parts) == 1:
        return list(of_parts[0])
    alike: dict[tuple[str, str], list[Diagnostic]] = {}
    for each in (each for part in of_parts for each in part):
        words = re.sub(r'"[^"]*"|\(.*\)|[\d,.]+|s\b', "", each.message)
        key = each.message if each.name == "unmatched_label" else words
        alike.setdefault((each.name, key), []).append(each)
    diagnostics = []
    for (name, _), (first, *others) in alike.items():
        if name == "unmatched_label" and len(others) + 1 < len(of_parts):
            continue  # another part has the label
        if others and _ADDED.fullmatch(name):
            total = sum(each.value or 0 for each in (first, *others))
            said = f"That is in one part of a large table. All its parts come to {total:,.10g}."
            first = replace(first, value=total, message=f"{first.message} {said}")
        diagnostics.append(first)
    return diagnostics
