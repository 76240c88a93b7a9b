"""Finds a dimension whose every level has the same population, which is then no dimension."""

import re

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.cells import Cells
from lifeledger.readers.groups import dimension_name
from lifeledger.readers.lengthen import VALUE

CAUSE = r"caus[ae]|icd|\bcod\b|ursache|oorzaak|arsak|orsak|arsag|kuolemansyy|przyczyn"
_FEWEST_SIZES = 10


def repeated_over(population: Cells) -> list[str]:
    """The dimensions, sex apart, over which each cell's population is the same."""
    frame, found = population.frame, []
    for name in population.dimensions[1:]:
        keys = ["year", "age_start", *population.summed, *(set(population.dimensions) - {name})]
        # A glance at the first cell spares a large file the rest.
        first = frame.filter(pl.col(key).eq_missing(frame[key][0]) for key in keys)
        if first[VALUE].n_unique() == 1 and (
            frame.n_unique([*keys, VALUE]) == frame.n_unique(keys) < frame.height
        ):
            found.append(name)
    return found


def is_cause(name: str) -> bool:
    return re.search(CAUSE, name.replace("_", " ")) is not None


def is_shared_over(population: Cells, heading: str) -> bool:
    """Whether a column that is no dimension yet divides the deaths alone."""
    frame = population.frame
    if f"+{heading}" not in frame.columns:
        return True
    keys = ["year", "age_start", *population.dimensions, *population.summed]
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
    said = (
        f"{population.origin}: the population is the same for each {heading}, so adding those up "
        f"counts people {population.frame[name].n_unique()} times. If it divides only the "
        f'deaths, set sum_over = ["{heading}"]'
        + f' or cause = "{heading}", and take it out of "dimensions"' * is_further
        + ". If the groups are of one size, set equal_populations = true."
    )
    if is_real and is_further and population.layouts[0].table.format != "frame":
        raise InputError(said)
    return [Diagnostic("population_repeated", None, "warning", said)]
