"""A cohort's expected mortality under a life table, and whether the table suits the cohort."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lifeledger.api.cohort import Cohort, as_cohort
from lifeledger.api.life_table import LifeTable, as_life_table
from lifeledger.api.table_uncertainty import TableFlags
from lifeledger.estimation import expected_mortality as diagonal
from lifeledger.estimation.expected_mortality import Coverage, ExpectedMortality, Paths
from lifeledger.lifetable_models.findings import Diagnostic, InputError, listing
from lifeledger.lifetable_models.grid import NotInTableError

# Shares of person-time above which an edge of the table is worth a warning. Rates at the last
# age are some twenty times a cohort's average, so a small share of time there counts for much.
_YEARS_MATTER = 0.10
_LAST_AGE_MATTERS = 0.01


@dataclass(frozen=True)
class Followed:
    """A staged cohort placed in a table."""

    paths: Paths
    expected: ExpectedMortality  # from entry to exit
    diagnostics: tuple[Diagnostic, ...]


def follow(
    cohort: pl.DataFrame,
    life_table: LifeTable,
    all_groups: Collection[str] = (),
    most_deprived: int | None = None,
) -> Followed:
    """Walk a staged cohort through a table. `most_deprived` is the cohort's own numbering."""
    grid = life_table.grid()
    if unknown := [name for name in all_groups if name not in (*grid.dimensions, *cohort.columns)]:
        raise InputError(
            f'"all_groups" has {listing(unknown)}, but the life table is by '
            f"{listing(grid.dimensions) or 'nothing but age and year'}. Correct the name."
        )
    paths = Paths.of(grid, cohort, all_groups)
    entry, exit_ = cohort["entry_years"].to_numpy(), cohort["time_years"].to_numpy()
    expected = diagonal.expected_mortality(paths, entry, exit_)
    findings = list(_coverage_findings(expected.coverage, paths))
    if "deprivation" in grid.dimensions and "deprivation" not in all_groups:
        findings += _direction_findings(cohort, paths, most_deprived, life_table.most_deprived)
    findings += TableFlags.of(life_table).findings()
    return Followed(paths, expected, tuple(findings))


def expected_mortality(
    cohort: Any, life_table: Any, *, all_groups: Sequence[str] = (), cells: bool = False
) -> pl.DataFrame:
    """Each patient's population hazard: `pop_rate` at exit, and `pop_cumhaz` from entry to exit.

    `row` is the patient's row in `cohort`, counted from 1. With `cells=True` there is a row for
    each cell that a patient crosses, with its `age`, `year`, `rate` and `person_years`.
    """
    staged = as_cohort(cohort)
    rows = np.asarray(staged.rows)
    with in_rows_of(staged):
        followed = follow(staged.frame, as_life_table(life_table), all_groups)
    if not cells:
        expected = followed.expected
        columns = {"row": rows, "pop_rate": expected.at_exit, "pop_cumhaz": expected.cumulative}
        return pl.DataFrame(columns).sort("row")
    entry, exit_ = (staged.frame[name].to_numpy() for name in ("entry_years", "time_years"))
    return pl.concat(
        pl.DataFrame(
            {
                "row": rows[pieces.patient],
                "age": pieces.age,
                "year": pieces.year,
                "rate": pieces.rate,
                "person_years": pieces.stop - pieces.start,
            }
        )
        for pieces in diagonal.walk(followed.paths, entry, exit_)
    ).sort("row", "age", "year")


@contextmanager
def in_rows_of(cohort: Cohort) -> Iterator[None]:
    """Add the cohort's own row numbers to a refusal of patients whom the table lacks."""
    try:
        yield
    except NotInTableError as error:
        raise located(error, "The cohort", sorted(cohort.rows.gather(list(error.rows)))) from None


def located(error: NotInTableError, source: str, rows: Sequence[int]) -> InputError:
    """The same refusal, with the first of its rows as the user numbers them."""
    first, others = rows[0], len(rows) - 1
    more = f" (and {others:,} more)" if others else ""
    return InputError(f"{source}, row {first}{more}: {error}")


def _coverage_findings(coverage: Coverage, paths: Paths) -> Iterator[Diagnostic]:
    grid = paths.grid
    for name, person_years, matters, where, remedy in (
        (
            "coverage_carried_year",
            coverage.carried_year,
            _YEARS_MATTER,
            f"in years that took another year's rates (the table ends in {grid.last_year})",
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


def _direction_findings(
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
