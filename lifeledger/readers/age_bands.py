"""Age bands that only the other rows explain: subtotals, an unnamed open band, and codes."""

from collections.abc import Sequence

import polars as pl

from lifeledger.lifetable_models.diagnostics import Diagnostic
from lifeledger.readers.ages import is_unnamed_open_band, parse_age
from lifeledger.readers.keys import BARE
from lifeledger.readers.labels import map_distinct
from lifeledger.readers.lengthen import VALUE
from lifeledger.readers.problems import Problems, counted, place, quoted

OPEN = 999  # stands for the last age of an open band


def with_open_band_named(
    long: pl.DataFrame, strata: Sequence[str], origin: str
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """Eurostat's open band starts after the last age with a figure, which varies by country."""
    if "age" not in long.columns:
        return long, []
    labels = long["age"]
    is_rest = map_distinct(labels, is_unnamed_open_band, pl.Boolean)
    if not is_rest.any():
        return long, []
    ends = map_distinct(labels, lambda label: (band := parse_age(label)) and band.end, pl.Int64)
    end = pl.col(" end")
    first = (end.filter(pl.col(VALUE).is_not_null()).max().fill_null(end.max()) + 1).over(strata)
    named = (
        long.with_columns(ends.alias(" end"))
        .with_columns(age=pl.when(is_rest).then(pl.format("{}+", first)).otherwise("age"))
        .filter((end < first).fill_null(True))
        .drop(" end")
    )
    gone = long.height - named.height
    said = (
        f"{origin}: the open band starts after the last age that has a figure. "
        f"Left out {counted(gone, 'empty cell')} within it."
    )
    return named, [Diagnostic("open_band", gone, "ok", said)]


def without_subtotals(
    cells: pl.DataFrame, strata: Sequence[str], origin: str
) -> tuple[pl.DataFrame, list[Diagnostic]]:
    """Without a band, such as 15-64, whose every age the same stratum also has in finer ones."""
    if "age" not in cells.columns:
        return cells, []
    band = ["age_start", " end"]
    rows = cells.with_columns(pl.col("age_end").fill_null(OPEN).alias(" end"))
    bands = rows.select(band).drop_nulls().unique()
    start, end = pl.col(" from"), pl.col(" to")
    nested = bands.join(bands.rename({"age_start": " from", " end": " to"}), how="cross").filter(
        start <= pl.col("age_start"),
        end >= pl.col(" end"),
        end - start > pl.col(" end") - pl.col("age_start"),
    )
    if nested.is_empty():
        return cells, []
    finest = nested.join(nested, left_on=band, right_on=[" from", " to"], how="anti")
    width = (pl.col(" end") - pl.col("age_start") + 1).filter(
        pl.col("age_start").is_first_distinct()
    )
    sums = (
        rows.join(finest, on=band)
        .group_by(*strata, start, end)
        .agg(width.sum().alias(" width"), pl.col(VALUE).sum().alias(" sum"))
        .filter(pl.col(" width") == end - start + 1)
        .select(*strata, start.alias("age_start"), end.alias(" end"), " sum")
    )
    rows = rows.join(sums, on=[*strata, *band], how="left", nulls_equal=True, maintain_order="left")
    # A band that is not even near its parts has a wrong label, and stays to be refused.
    own, parts = pl.col(VALUE).sum().over(*strata, *band), pl.col(" sum")
    rows = rows.with_columns(own.alias(VALUE))
    off = (pl.col(VALUE) - parts).abs()
    is_subtotal = parts.is_not_null() & (off.sum() <= 0.02 * parts.sum()).over(band)
    subtotals = rows.filter(is_subtotal)
    if subtotals.is_empty():
        return cells, []
    said = (
        f"{origin}: left out {counted(subtotals.height, 'subtotal')} of ages that are also given "
        f"in finer bands ({quoted(subtotals['age'], most=3)})."
    )
    diagnostics = [Diagnostic("age_subtotals", subtotals.height, "ok", said)]
    if (wrong := subtotals.filter(off > 0.5)).height:
        said = (
            f"{place(wrong)}: the parts do not add up to {counted(wrong.height, 'subtotal')} over "
            f"age; the first is {wrong[VALUE][0]:,.10g} and its parts come to "
            f"{wrong[' sum'][0]:,.10g}. The parts were used. Check the labels."
        )
        diagnostics.append(Diagnostic("totals_disagree", wrong.height, "warning", said))
    return cells.filter(rows.select(~is_subtotal).to_series()), diagnostics


def refuse_middle_ages(cells: pl.DataFrame, origin: str, problems: Problems) -> None:
    """Bare 2, 7, 12 or 4, 9, 14 name bands by their middle or last age, not by their first."""
    ages = cells.filter(BARE)["age_start"].drop_nulls().unique().sort()
    for offset, part in ((2, "middle"), (4, "last")):
        marked = ages.filter(ages % 5 == offset).to_list()
        if len(marked) >= max(4, len(ages) - 2):
            bands = {str(age): f"{age - offset}-{age - offset + 4}" for age in marked}
            if marked[-1] == ages[-1]:
                bands[str(marked[-1])] = f"{marked[-1] - offset}+"
            problems.likely["recode"] = {"age": bands}
            first, meant = next(iter(bands.items()))
            problems.add(
                f"the ages are {', '.join(map(str, marked[:3]))} and so on, so each seems to be "
                f"the {part} age of a band. Give each its ages: "
                f'recode = {{ age = {{ {first} = "{meant}", ... }} }}.',
                origin,
            )


def refuse_numbered_groups(cells: pl.DataFrame, origin: str, problems: Problems) -> None:
    """Registries number their age groups 1 to 18 or so, and those would pass for ages.

    Mortality at 18 is a few times that at 4. In the last groups it is hundreds of times.
    """
    if not cells[BARE].all():
        return
    by_age = cells.drop_nulls("age_start").group_by("age_start").agg(pl.sum(VALUE))
    ages, figures = by_age.sort("age_start")
    if not 16 <= len(ages) <= 24 or ages[0] > 1 or ages[-1] > 24:
        return
    if figures[-5:].sum() > 20 * figures[1:6].sum() > 0:
        problems.add(
            f"the ages run from {ages[0]} to {ages[-1]}, but mortality rises as over a whole "
            "life, so they seem to be the numbers of age groups. Give each its ages: "
            f'recode = {{ age = {{ {ages[0]} = "0-4", {ages[1]} = "5-9", ... }} }}.',
            origin,
        )
