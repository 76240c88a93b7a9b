"""Counts by cause of death: causes divide the deaths of a cell, and share its population.

A staged cell has one row for its population, whose cause and deaths are null, and one row for each
cause that has deaths, whose population is null. So no sum can count a person or a death twice.
"""

import json
import re
from collections.abc import Collection, Sequence

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.readers.columns import plain
from lifeledger.readers.keys import special
from lifeledger.readers.labels import ALL
from lifeledger.readers.lengthen import CELL, VALUE
from lifeledger.readers.problems import Problems, place
from lifeledger.readers.unmatched import advice, fits

OTHER_CAUSES = "all other causes"
CAUSE = r"caus[ae]|icd|\bcod\b|ursache|oorzaak|arsak|orsak|arsag|kuolemansyy|przyczyn"
_REMAINDER = (
    r"\b(other|rest|remain|non|not|no |excl|except|natur|autre|ander|andr|ubrig|sonstig|otr[ao]"
    r"|altr|outr|ovrig|overig|muu|pozost|ostat)"
)
_FEWEST_CELLS = 20
_ROUNDING = 0.011
_NEARLY = 0.01  # of all deaths, where each count was rounded on its own


def is_cause(heading: str) -> bool:
    return re.search(CAUSE, plain(heading)) is not None


def causes_of(counts: pl.DataFrame, dimensions: Sequence[str]) -> tuple[str, ...]:
    """The causes of staged counts, in order; none if they are not by cause."""
    if not _is_by_cause(counts, dimensions):
        return ()
    return tuple(counts["cause"].drop_nulls().unique().sort())


def matching_causes(
    counts: pl.DataFrame, dimensions: Sequence[str], patterns: Sequence[str], setting: str
) -> list[str]:
    """The causes that `patterns` pick, as for `keep`. Each pattern must pick one at least."""
    causes = causes_of(counts, dimensions)
    if patterns and not causes:
        raise InputError(
            f'"{setting}" needs counts by cause. In the counts, set cause = "..." to the column.'
        )
    for pattern in patterns:
        if not any(fits(cause, pattern) for cause in causes):
            raise InputError(
                f'"{setting}" names "{pattern}", which is no cause. {advice(pattern, causes)}'
            )
    return [cause for cause in causes if any(fits(cause, pattern) for pattern in patterns)]


def all_causes(
    counts: pl.DataFrame, dimensions: Sequence[str], without: Collection[str] = ()
) -> pl.DataFrame:
    """One row for each cell, with its population and the deaths of every cause but `without`."""
    if not _is_by_cause(counts, dimensions):
        return counts
    kept = counts.filter(pl.col("cause").is_not_null(), ~pl.col("cause").is_in(list(without)))
    deaths = kept.group_by(_keys(counts)).agg(pl.col("deaths").sort().sum())
    return _with_deaths(_cells(counts), deaths).select(counts.drop("cause").columns)


def by_cause(counts: pl.DataFrame, dimensions: Sequence[str]) -> pl.DataFrame:
    """A row for each cell and each cause, zeros too. Every cause has the cell's population."""
    causes = pl.DataFrame({"cause": causes_of(counts, dimensions)}, {"cause": pl.String})
    grid = _cells(counts).join(causes, how="cross", maintain_order="left_right")
    deaths = counts.filter(pl.col("cause").is_not_null()).drop("population")
    return _with_deaths(grid, deaths).select(counts.columns)


def _is_by_cause(counts: pl.DataFrame, dimensions: Sequence[str]) -> bool:
    # Counts of an earlier release can have a further dimension of that name.
    return "cause" in counts.columns and "cause" not in dimensions


def _keys(counts: pl.DataFrame) -> list[str]:
    return [name for name in counts.columns if name not in ("cause", "deaths", "population")]


def _cells(counts: pl.DataFrame) -> pl.DataFrame:
    return counts.filter(pl.col("cause").is_null()).drop("cause", "deaths")


def _with_deaths(cells: pl.DataFrame, deaths: pl.DataFrame) -> pl.DataFrame:
    keys = deaths.drop("deaths").columns
    joined = cells.join(deaths, on=keys, how="left", nulls_equal=True, maintain_order="left")
    return joined.with_columns(pl.col("deaths").fill_null(0))


def divided(counts: pl.DataFrame, deaths: pl.DataFrame, cause: str) -> pl.DataFrame:
    """Staged counts by cause, from those of all causes and the figures that were summed in them."""
    keys = _keys(counts)
    strata = [name for name in keys if name not in ("age_start", "age_end")]
    bands = counts.select(*keys, edge="age_start").sort("age_start")
    own = (
        deaths.filter(pl.col(VALUE) > 0)
        .select(*strata, "age_start", cause=pl.col(cause).cast(pl.String), deaths=VALUE)
        .sort("age_start")
        .join_asof(bands, on="age_start", by=strata, check_sortedness=False)
        .with_columns(age_start="edge")
        .group_by(*keys, "cause")
        .agg(pl.col("deaths").sort().sum())
    )
    rows = pl.concat([counts.drop("deaths"), own], how="diagonal")
    return rows.select(*keys, "cause", "deaths", "population").sort(*keys, "cause")


def with_population_rows_as_zeros(long: pl.DataFrame, cause: str) -> pl.DataFrame:
    """A row with neither a cause nor deaths is there for its population, as in staged counts."""
    is_bare = pl.col(cause).is_null() & pl.col(CELL).is_null()
    return long.with_columns(
        pl.when(is_bare).then(pl.lit(" ")).otherwise(cause).alias(cause),
        pl.when(is_bare).then(0.0).otherwise(VALUE).alias(VALUE),
    )


def one_population(
    long: pl.DataFrame, keys: Sequence[str], cause: str, problems: Problems
) -> pl.DataFrame:
    """Each cell's population once, whether every cause repeats it or one row alone gives it."""
    is_given = pl.col(CELL).is_not_null() & pl.col(VALUE).ne_missing(0)
    long = long.filter(is_given | ~is_given.any().over(keys))
    # A cause that is there twice stays so, for the test of duplicates to find.
    turn = pl.int_range(pl.len()).over(*keys, cause).alias(" turn")
    long = long.with_columns(turn).unique([*keys, " turn", VALUE], maintain_order=True)
    differs = pl.len().over(*keys, " turn") > 1
    name = cause.lstrip("+")
    problems.add_rows(
        long,
        differs,
        f'the population differs with "{name}", so that column divides it, which no cause does',
        remedy=f'In place of "cause", set dimensions = ["{name}"].',
    )
    return long.unique([*keys, " turn"], keep="first", maintain_order=True).drop(" turn", cause)


def like_all_causes(long: pl.DataFrame, cause: str, others: Sequence[str]) -> str | None:
    """The cause that never has fewer deaths than the rest together, as their total would not."""
    sizes = long.drop_nulls(cause).group_by(cause).agg(pl.sum(VALUE)).sort(VALUE, cause)
    if sizes.height < 2 or sizes[VALUE][-1] <= sizes[VALUE][:-1].sum():
        return None
    label = sizes[cause][-1]
    if re.search(_REMAINDER, plain(str(label))):
        return None
    own = pl.col(VALUE).filter(pl.col(cause) == label).sum()
    cells = long.group_by(others).agg(own=own, rest=pl.col(VALUE).sum() - own)
    is_telling = (cells["rest"] > 0).sum() >= _FEWEST_CELLS
    return str(label) if is_telling and (cells["own"] >= cells["rest"]).all() else None


def diagnose_largest(
    long: pl.DataFrame, cause: str, others: Sequence[str], origin: str
) -> list[Diagnostic]:
    has_total = (long[special(cause)] == ALL).any()
    if has_total or (label := like_all_causes(long, cause, others)) is None:
        return []
    name, label = (json.dumps(x, ensure_ascii=False) for x in (cause.lstrip("+"), label))
    said = (
        f"{origin}: in every cell, {label} has at least the deaths of the other causes together. "
        f"If it is all causes, deaths are counted twice: set keep = {{ {name} = {label} }}. If it "
        'is the remainder, call it "other" with "recode".'
    )
    return [Diagnostic("subtotals", 1, "warning", said)]


def with_other_causes(
    long: pl.DataFrame, cause: str, others: Sequence[str], origin: str, were_filtered: bool
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """Deaths that a row of all causes has, and no listed cause has, become a cause of their own."""
    flags = [pl.col(name).eq_missing(ALL) for name in others if name.startswith(special(""))]
    cells = long.filter(~pl.any_horizontal(flags))
    is_total = pl.col(special(cause)).eq_missing(ALL)
    listed = cells.filter(~is_total).group_by(others).agg(pl.col(VALUE).sum().alias(" listed"))
    totals = (
        cells.filter(is_total, pl.col(VALUE).is_not_null())
        .unique(others, keep="first", maintain_order=True)
        .join(listed, on=others, how="left", nulls_equal=True, maintain_order="left")
        .with_columns((pl.col(VALUE) - pl.col(" listed").fill_null(0)).round(6).alias(" left"))
    )
    left, margin = float(totals[" left"].sum()), _NEARLY * float(totals[VALUE].sum())
    over = totals.filter(pl.col(" left") < -_ROUNDING)
    if over.height and left < -margin:
        raise InputError(
            f"{place(over)}: the causes add up to more than all causes together, so some include "
            'others. Choose one level of the hierarchy with "keep" or "drop".'
        )
    rest = totals.filter(pl.col(" left") > _ROUNDING)
    if rest.is_empty() or (over.height and left < margin):
        return long, []
    rest = rest.with_columns(
        pl.col(" left").alias(VALUE),
        pl.lit(OTHER_CAUSES).alias(cause),
        pl.lit(None, pl.String).alias(special(cause)),
    )
    count = float(rest[VALUE].sum())
    said = (
        f"{origin}: {count:,.10g} deaths are in the rows of all causes and in no cause that was "
        f'read, so they were filed under "{OTHER_CAUSES}".'
    ) + " To leave them out, drop the rows of all causes too." * were_filtered
    note = Diagnostic("other_causes", count, "warning" if were_filtered else "ok", said)
    return pl.concat([long, rest.select(long.columns)]), [note]
