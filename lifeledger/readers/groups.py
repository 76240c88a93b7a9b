"""Tells which columns of a long frame divide the population, or are summed over."""

import re
from collections.abc import Sequence

import polars as pl

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.readers.columns import plain
from lifeledger.readers.layout import AXES, MEASURES, Layout
from lifeledger.settings.source import CellSource


def find_groups(
    long: pl.DataFrame,
    layouts: Sequence[Layout],
    source: CellSource,
    further: Sequence[str],
    summed: Sequence[str],
    shared_by: str | None,
) -> tuple[pl.DataFrame, list[str], dict[str, str]]:
    """The columns that divide the population or are summed over, and any that got a new name."""
    groups = []
    for name in ("deprivation", "region"):
        heading = layouts[0].columns.get(name, name)
        is_asked = plain(heading) == name or name in (*source.columns, *further)
        # One country's name down a column is a title, not a dimension that cohorts must have.
        if name in long.columns and long[name].count() and (is_asked or long[name].n_unique() > 1):
            groups.append(name)
    own = [name for name in long.columns if name[0].isalpha() and name not in AXES]
    if layouts[0].table.format == "frame":
        further = [
            *further,
            *_dividing_columns(
                long, [*groups, *own, *further, *summed, *filter(None, [shared_by])]
            ),
        ]
    renamed = {
        name: dimension_name(name) for name in further if name[0] == "+" and name not in summed
    }
    taken = {*AXES, *MEASURES, "version", "counts", "life_table", "ex", "rate_lower", "rate_upper"}
    for name in (*own, *renamed.values()):
        if name in taken or not name[:1].isalpha():
            raise InputError(
                f'"{name}" cannot be the name of a further dimension. '
                'Give it another with columns = { group = "..." }.'
            )
    rest = sorted({*own, *renamed.values(), *summed} - set(groups))
    return long.rename(renamed), [*groups, *rest], renamed


def _dividing_columns(long: pl.DataFrame, groups: Sequence[str]) -> list[str]:
    """Of a frame's other columns, those that tell apart rows with the same keys."""
    keys = [*(name for name in AXES[:5] if name in long.columns), *dict.fromkeys(groups)]
    dividing: list[str] = []
    for name in long.columns:
        is_label = name[0] == "+" and name not in keys and long[name].n_unique() <= long.height / 4
        if is_label and long.n_unique([*keys, *dividing, name]) >= 1.5 * long.n_unique(
            [*keys, *dividing]
        ):
            dividing.append(name)
    return dividing


def dimension_name(heading: str) -> str:
    """A name cannot start with a digit, so `2013 Urbanization` is urbanization_2013."""
    return re.sub(r"^(\d+) (.+)", r"\2 \1", plain(heading)).replace(" ", "_")
