"""Whether a life table suits a cohort: its edges, and the direction of deprivation."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lifeledger.estimation.expected_mortality import Coverage, Paths
from lifeledger.lifetable_models.diagnostics import Diagnostic

# Shares of person-time above which an edge of the table is worth a warning. Rates at the last
# age are some twenty times a cohort's average, so a small share of time there counts for much.
_YEARS_MATTER = 0.10
_LAST_AGE_MATTERS = 0.01


def coverage_diagnostics(coverage: Coverage, paths: Paths) -> Iterator[Diagnostic]:
    grid = paths.grid
    for name, person_years, matters, where, remedy in (
        (
            "coverage_carried_year",
            coverage.carried_year,
            _YEARS_MATTER,
            f"in years that took another year's rates (the table ends in {grid.last_listed_year})",
            "Add later counts, or compare with a projected table.",
        ),
        (
            "coverage_before_first_year",
            coverage.before_first_year,
            _YEARS_MATTER,
            f"before the table's first year, {grid.first_year}, whose rates it took",
            "Use a table that starts earlier.",
        ),
        (
            "coverage_last_age",
            coverage.last_age,
            _LAST_AGE_MATTERS,
            f"at the table's last age, {grid.last_age} and over",
            "Use a table that goes on to older ages.",
        ),
    ):
        share = person_years / coverage.total if coverage.total else 0.0
        message = f"{share:.1%} of person-time was {where}."
        if share > matters:
            yield Diagnostic(name, share, "warning", f"{message} {remedy}")
        else:
            yield Diagnostic(name, share, "ok", message)


def direction_diagnostics(
    cohort: pl.DataFrame, paths: Paths, in_cohort: int | None, in_table: int | None
) -> list[Diagnostic]:
    """Warn if the cohort and the table number deprivation in opposite directions."""
    remedy = (
        'Each patient then gets the wrong group\'s rates. Renumber the cohort with "derive", '
        'as in deprivation = "6 - deprivation" for five groups.'
    )
    if in_cohort is not None and in_table is not None:
        if in_cohort == in_table:
            return []
        message = (
            f"The most deprived group is {in_cohort} in the cohort but {in_table} in the life "
            f"table: they number deprivation in opposite directions. {remedy}"
        )
        return [Diagnostic("deprivation_direction", None, "warning", message)]
    if (z := _agreement(cohort, paths)) > -3:
        return []
    message = (
        "In the cohort, deaths are commonest in the deprivation groups to which the life table "
        f"gives the lowest rates: they may number deprivation in opposite directions. {remedy} "
        'If the numbering is right, state "most_deprived" for both.'
    )
    return [Diagnostic("deprivation_direction", z, "warning", message)]


def _agreement(cohort: pl.DataFrame, paths: Paths) -> float:
    """A score test, within five-year ages, of whether deaths rise where the table's rates do."""
    grid = paths.grid
    adult = slice(max(40 - grid.first_age, 0), max(80 - grid.first_age, 1))
    by_level = (
        grid.strata.with_columns(_rate=np.nansum(grid.rates[:, :, adult], axis=(1, 2)))
        .group_by("deprivation")
        .agg(pl.col("_rate").mean())
        .select(pl.col("deprivation"), score=pl.col("_rate").rank())
    )
    time = pl.col("time_years") - pl.col("entry_years")
    centred = pl.col("score") - ((pl.col("score") * time).sum() / time.sum()).over("band")
    expected = time * (pl.col("status").sum() / time.sum()).over("band")
    score, variance = (
        cohort.select(
            "time_years",
            "entry_years",
            pl.col("status").cast(pl.Float64),
            pl.col("deprivation").cast(by_level["deprivation"].dtype),
            band=pl.col("age_years") // 5,
        )
        .join(by_level, on="deprivation")
        .select(
            score=(pl.col("status") * centred).fill_nan(0).sum(),
            variance=(expected * centred**2).fill_nan(0).sum(),
        )
        .row(0)
    )
    return float(score / np.sqrt(variance)) if variance > 1e-9 else 0.0
