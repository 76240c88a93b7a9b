"""Warns of deaths and populations that are for different people, or different spans of time."""

import re

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.cells import Cells
from lifeledger.readers.checks.age_pattern import times_typical_in_old_age
from lifeledger.readers.checks.cell_tests import band, stratum_of
from lifeledger.readers.columns import plain
from lifeledger.readers.keys import as_written
from lifeledger.readers.labels import UNKNOWN
from lifeledger.readers.lengthen import VALUE

_PARTS_OF_A_YEAR = {
    r"quarter|k[vw]arta\w*|quartal|trimestr\w*": 4,
    r"month|monat|mois|mes|mese|maand|ma+ned|manad": 12,
    r"week|woche|semaine|semana|settimana|uke|uge|vecka": 52,
}
_SMALL_NEIGHBOUR = 0.1  # a merged area under this share is usually within the other's figures
_AT_ONE_TIME = r"\b(mid ?year|mid|average|mean)\b"


def diagnose_periods(deaths: Cells, population: Cells, counts: pl.DataFrame) -> list[Diagnostic]:
    """Three years' deaths over one year's population would treble every rate."""
    pooled = [
        cells
        for cells in (deaths, population)
        if any(note.name == "periods" for note in cells.diagnostics)
    ]
    heading = plain(str(population.layouts[0].columns.get("population", "")))
    if len(pooled) == 1:
        said = (
            f"{pooled[0].origin}: only the {pooled[0].measure} figures are for periods. If they "
            'are sums over several years, scale them to one year with "multiply".'
        )
    elif pooled and (re.search(_AT_ONE_TIME, heading) or times_typical_in_old_age(counts) > 2):
        said = (
            f"{population.origin}: the years are periods, but the population may be that of one "
            "year. If the deaths are those of the whole period, multiply it by the number of "
            "years, as in multiply = { population = 3 }; 1 silences this."
        )
    else:
        return []
    return [Diagnostic("periods_differ", None, "warning", said)]


def diagnose_parts_of_years(population: Cells) -> list[Diagnostic]:
    """Each quarter's deaths add up to the year's, but its people do not."""
    for name in (*population.dimensions, *population.summed):
        for words, count in _PARTS_OF_A_YEAR.items():
            if re.search(rf"\b({words})s?\b", plain(name)) and (
                count / 2 < population.frame[name].n_unique() <= count + 1
            ):
                said = (
                    f'{population.origin}: there is a population for each "{name.lstrip("+")}", so '
                    f"a year counts its people {count} times. Unless these are person-years, set "
                    f"multiply = {{ population = {1 / count:.6g} }}; 1 silences this."
                )
                return [Diagnostic("population_repeated", None, "warning", said)]
    return []


def diagnose_summed_groups(
    deaths: Cells, population: Cells, absent_is_zero: bool
) -> list[Diagnostic]:
    """A group that only one file has would vanish in a sum, and leave the rates wrong."""
    shared = [name for name in deaths.dimensions if name in population.dimensions]
    parts = {name: name for name in deaths.summed if name in population.summed}
    parts |= {
        as_written(name): name
        for name in shared
        if name in {*deaths.recoded} & {*population.recoded}
    }
    diagnostics = []
    for column, name in parts.items():
        dead, living = (set(cells.frame[column].unique()) for cells in (deaths, population))
        # Two files may divide the same people in different ways, or spell them differently.
        if len(living) < 2 or (dead - living - {UNKNOWN, None} and living - dead):
            continue
        for own, other in ((deaths, population), (population, deaths))[: 2 - absent_is_zero]:
            diagnostics += _diagnose_lone_cells(own, other, shared, column, name)
    return diagnostics


def _diagnose_lone_cells(
    own: Cells, other: Cells, dimensions: list[str], column: str, name: str
) -> list[Diagnostic]:
    cell, is_merged = ["year", *dimensions, "age_start"], column != name
    rows = own.frame.filter(pl.col(VALUE) > 0, pl.col(column).cast(pl.String) != UNKNOWN)
    rows = rows.join(other.frame, cell, "semi")
    lone = rows.join(other.frame, [*cell, column], "anti").sort(*cell, column)
    whole = rows.join(lone, name, "semi") if is_merged else rows
    share = float(lone[VALUE].sum()) / (float(whole[VALUE].sum()) or 1)
    if share <= _SMALL_NEIGHBOUR * is_merged:
        return []
    row = lone.row(0, named=True)
    remedy = 'match the groups with "recode" or "drop"'
    if is_merged:
        remedy = f'if they are within "{row[name]}" there, set "recode" under {own.measure} alone'
    said = (
        f'{own.origin}: {name.lstrip("+")} "{row[column]}" has {own.measure} in cells that '
        f"{other.origin} lacks, first in {stratum_of(row, own.dimensions[:1])}, age "
        f"{band(row['age_start'], row['age_end'])}. Such cells are {share:.1%} of the sum that "
        f"they join, so its rates may be wrong. Add the rows, or {remedy}."
    )
    return [Diagnostic("summed_groups_differ", share, "warning", said)]
