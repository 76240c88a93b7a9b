"""Finds a dimension whose every level has the same population, which is then no dimension."""

from dataclasses import replace

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.cells import Cells
from lifeledger.readers.groups import dimension_name
from lifeledger.readers.keys import before_recoding
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import place

_FEWEST_SIZES = 10
_TELLING_SIZE = 20  # smaller populations are often equal by chance
_IF_EQUAL = "If the groups are of one size, set equal_populations = true."


def repeated_over(population: Cells) -> list[str]:
    """The dimensions, sex apart, over which each cell's population is the same."""
    frame, found = population.frame, []
    for name in population.dimensions[1:]:
        keys = population.cell_without(name)
        # A glance at the first cell spares a large file the rest.
        first = frame.filter(pl.col(key).eq_missing(frame[key][0]) for key in keys)
        if first[VALUE].n_unique() == 1 and (
            frame.n_unique([*keys, VALUE]) == frame.n_unique(keys) < frame.height
        ):
            found.append(name)
    return found


def is_shared_over(population: Cells, heading: str) -> bool:
    """Whether a column that is no dimension yet divides the deaths alone."""
    frame = population.frame
    if f"+{heading}" not in frame.columns:
        return True
    keys = population.cell_without(f"+{heading}")
    return frame.n_unique([*keys, VALUE]) == frame.n_unique(keys) and _seems_real(population)


def _seems_real(population: Cells) -> bool:
    """Groups of one size are usual in made-up data, whose populations are flat or smooth."""
    by_age = population.frame.group_by("age_start").agg(pl.mean(VALUE)).sort("age_start")[VALUE]
    turns = (by_age.diff().sign().drop_nulls().diff().abs() == 2).sum()
    return by_age.n_unique() >= _FEWEST_SIZES and turns > 1


def check_repeats(population: Cells, name: str) -> list[Diagnostic]:
    is_further = name not in ("deprivation", "region", "area")
    is_real = _seems_real(population)
    if not (is_real or is_further):
        return []
    headings = population.layouts[0].table.columns if is_further else ()
    heading = next((each for each in headings if dimension_name(each) == name), name)
    levels = population.frame[name].n_unique()
    remedy = f'If it divides only the deaths, set sum_over = ["{heading}"]'
    if is_further:
        remedy += f' or cause = "{heading}", and take it out of "dimensions"'
    elif name == "deprivation":
        remedy = (
            "If it is that of all levels together, get each level's own, or share it out with "
            f"multiply = {{ population = {1 / levels} }} and equal_populations = true"
        )
    said = (
        f"{population.origin}: the population is the same for each {heading}, so adding those up "
        f"counts people {levels} times. {remedy}. {_IF_EQUAL}"
    )
    if is_real and is_further and population.layouts[0].table.format != "frame":
        raise InputError(said)
    return [Diagnostic("population_repeated", None, "warning", said)]


def counted_once(population: Cells, are_equal: bool) -> Cells:
    """A file of deaths by cause repeats each population, which must not be summed with them."""
    for name in population.summed:
        keys, frame = population.cell_without(name), population.frame
        distinct = frame.unique([*keys, VALUE], maintain_order=True)
        if are_equal or distinct.height == frame.height:
            continue
        if distinct.height > frame.n_unique(keys):
            _refuse_near_repeats(population, name)
            continue
        if name in ("region", "deprivation") and not _seems_real(population):
            continue
        said = (
            f"{population.origin}: the population is the same for each "
            f'"{name.lstrip("+")}", so it was counted once.'
        )
        notes = [Diagnostic("population_repeated", None, "ok", said)]
        if name == "region":
            notes = [Diagnostic("population_repeated", None, "warning", f"{said} {_IF_EQUAL}")]
        if name == "deprivation":  # its levels are of one size by design
            notes = check_repeats(population, name)
        else:
            recoded = tuple(each for each in population.recoded if each != name)
            frame = distinct.with_columns(pl.lit("").alias(name), before_recoding(recoded))
            population = replace(population, recoded=recoded)
        population = replace(population, frame=frame, diagnostics=(*population.diagnostics, *notes))
    return population


def _refuse_near_repeats(population: Cells, name: str) -> None:
    """One mistyped or revised figure must not turn a repeated population into a sum."""
    if name in ("region", "deprivation"):
        return
    figures, keys = pl.col(VALUE), population.cell_without(name)
    cells = population.frame.filter(figures >= _TELLING_SIZE).filter(pl.len().over(keys) > 1)
    differs = figures.n_unique().over(keys) > 1
    differing = cells.filter(differs)
    if differing.height < cells.height / 4 and _seems_real(population):
        odd = differing if differing.height else population.frame.filter(differs)
        raise InputError(
            f'{place(odd)}: the population differs with "{name.lstrip("+")}" here, but in most '
            "cells it is repeated. Correct these rows, so that people can be counted once. "
            f"{_IF_EQUAL}"
        )
