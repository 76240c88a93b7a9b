"""Blank the small cells of a result table before it leaves the warehouse."""

import polars as pl
import polars.selectors as cs

# Numbers that say which cell a row is, and nothing about the patients in it.
_KEYS = ("time", "given", "confidence", "year", "age", "deprivation", "most_deprived")


def suppress(table: pl.DataFrame) -> pl.DataFrame:
    """Blank every figure in the rows whose `suppressed` is true; the rows themselves stay.

    All numeric columns but the keys are blanked, so one that a user's own model adds is covered
    too, and so is `note`, which can say that everyone died. A null flag counts as true. A table
    with no `suppressed` column is returned as it is.
    """
    if "suppressed" not in table.columns:
        return table
    shown = ~pl.col("suppressed").cast(pl.Boolean).fill_null(True)
    figures = cs.expand_selector(table, cs.numeric() | cs.by_name("note", require_all=False))
    return table.with_columns(
        pl.when(shown).then(table[name]).alias(name)
        for name in figures
        if name not in (*_KEYS, "suppressed")
    )
