"""The standardised mortality ratio of a cohort against a life table."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lifeledger.api.cohort import as_cohort
from lifeledger.api.expected_mortality import follow, in_rows_of
from lifeledger.api.life_table import as_life_table
from lifeledger.api.result import Result
from lifeledger.api.table_uncertainty import TableFlags
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.lifetime.strata import strata_of
from lifeledger.estimation.mortality_ratio import Bands, band_totals, group_totals, with_ratio
from lifeledger.lifetable_models.findings import Diagnostic, InputError
from lifeledger.lifetable_models.grid import Floats
from lifeledger.settings.mortality_ratio import MortalityRatioOptions


@dataclass(frozen=True, repr=False)
class MortalityRatio(Result):
    """Observed over expected deaths, for the whole cohort and then each stratum."""

    frame: pl.DataFrame
    diagnostics: Sequence[Diagnostic]

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {"mortality_ratio": self.frame}


def mortality_ratio(cohort: Any, life_table: Any = None, **settings: Any) -> MortalityRatio:
    """The standardised mortality ratio, with exact Poisson intervals.

    Leave out `life_table` if the cohort has `pop_cumhaz`. The keywords are the settings of
    `[mortality_ratio.NAME]`, such as `by=["sex"], age_bands=[65, 75]`.
    """
    options = MortalityRatioOptions.checked(settings)
    staged = as_cohort(cohort)
    if life_table is None:
        result = compare_deaths(
            staged.frame, given_hazard(staged.frame), None, options, TableFlags()
        )
        return MortalityRatio(result.frame, (*staged.diagnostics, *result.diagnostics))
    table = as_life_table(life_table)
    with in_rows_of(staged):
        followed = follow(staged.frame, table, options.all_groups)
    result = compare_deaths(
        staged.frame, followed.expected.cumulative, followed.paths, options, TableFlags.of(table)
    )
    return MortalityRatio(
        result.frame, (*staged.diagnostics, *followed.diagnostics, *result.diagnostics)
    )


def given_hazard(cohort: pl.DataFrame) -> Floats:
    """The population hazard that a cohort without a life table brings with it."""
    if "pop_cumhaz" not in cohort.columns:
        raise InputError(
            "The cohort has no pop_cumhaz, so nothing says how many deaths to expect. "
            'Give a "life_table".'
        )
    return cohort["pop_cumhaz"].to_numpy()


def compare_deaths(
    cohort: pl.DataFrame,
    expected: Floats,
    paths: Paths | None,
    options: MortalityRatioOptions,
    flags: TableFlags,
) -> MortalityRatio:
    """The ratio for a staged cohort, from each patient's accrued population hazard."""
    labels, group = strata_of(cohort, options.by)
    parts = [
        group_totals(cohort, expected, np.zeros_like(group)).with_columns(stratum=pl.lit("all"))
    ]
    if options.by:
        parts.append(group_totals(cohort, expected, group).with_columns(stratum=pl.Series(labels)))
    if options.has_bands:
        if paths is None:
            raise InputError('Splitting follow-up into bands needs a "life_table". Give one.')
        bands = Bands(options.age_bands, options.year_bands, options.follow_up_bands)
        crossed = [
            f"{label},{band}" if options.by else band
            for label, band in itertools.product(labels, bands.labels())
        ]
        totals = band_totals(cohort, paths, group, bands).with_columns(stratum=pl.Series(crossed))
        parts.append(totals.filter(pl.col("n") > 0))
    frame = with_ratio(
        pl.concat(parts).select("stratum", pl.exclude("stratum")), options.confidence
    )
    frame = frame.with_columns(
        confidence=options.confidence,
        converged=flags.converged,
        at_boundary=flags.at_boundary,
        suppressed=pl.col("n") < options.min_patients,
    )
    diagnostics = []
    if (cohort["weight"] != 1).any():
        message = (
            "A weight counts as that many patients. If these are sampling weights, the Poisson "
            "intervals do not hold."
        )
        diagnostics.append(Diagnostic("weights", None, "warning", message))
    return MortalityRatio(frame, tuple(diagnostics))
