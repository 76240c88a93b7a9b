"""The standardised mortality ratio of a cohort against a life table."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import polars as pl

from lifeledger.estimation.lifetime.strata import strata_of
from lifeledger.estimation.mortality_ratio import Bands, band_totals, group_totals, pooled_ratio
from lifeledger.estimation.net.strata import Variable
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError, listing
from lifeledger.lifetable_models.grid import Integers
from lifeledger.schema.strata import (
    ALL,
    Levels,
    label_of,
    strata_frame,
    with_levels,
    without_levels,
)
from lifeledger.sections.cohorts.outcomes import outcomes_among
from lifeledger.sections.expected_mortality.api import Followed, as_followed
from lifeledger.sections.keywords import keywords_of
from lifeledger.sections.mortality_ratio.section import SECTION
from lifeledger.sections.mortality_ratio.settings import MortalityRatioOptions
from lifeledger.sections.result import Result, rows_of_table


@dataclass(frozen=True, repr=False)
class MortalityRatio(Result):
    """Observed over expected deaths, for the whole cohort and then each stratum."""

    frame: pl.DataFrame
    strata: pl.DataFrame
    diagnostics: Sequence[Diagnostic]

    _section: ClassVar = SECTION
    _promised: ClassVar = {
        "frame": rows_of_table("mortality_ratio"),
        "strata": rows_of_table("mortality_ratio_strata"),
    }

    def tables(self) -> Mapping[str, pl.DataFrame]:
        return {
            "mortality_ratio": without_levels("mortality_ratio", self.frame),
            "mortality_ratio_strata": self.strata,
        }


@keywords_of(MortalityRatioOptions)
def mortality_ratio(cohort: Any, life_table: Any = None, **settings: Any) -> MortalityRatio:
    """The standardised mortality ratio, with exact Poisson intervals.

    Leave out `life_table` if the cohort has `pop_cumhaz`. The keywords are the settings of
    `[mortality_ratio.NAME]`, such as `by=["sex"], age_bands=[65, 75]`.

    Example:
        >>> table = lifeledger.fit_life_table(lifeledger.read_counts("data/counts.csv"))
        >>> cohort = lifeledger.read_cohort("data/patients.csv", max_follow_up=5)
        >>> ratios = lifeledger.mortality_ratio(cohort, table, by=["sex"]).frame
    """
    options = MortalityRatioOptions.checked(settings)
    return compare_deaths(as_followed(cohort, life_table, options.all_groups), options)


def compare_deaths(followed: Followed, options: MortalityRatioOptions) -> MortalityRatio:
    if "pop_cumhaz" not in followed.hazards.columns:
        raise InputError(
            "The cohort has no pop_cumhaz, so nothing says how many deaths to expect. "
            'Give a "life_table".'
        )
    is_pooled = followed.needs_pooling(options.by)
    tallies = [
        _totals(each, options) for each in (followed.completed() if is_pooled else [followed])
    ]
    fullest = sorted((own for own, _ in tallies), key=len, reverse=True)
    levels = {label: each for own in fullest for label, each in own.items()}
    labels = pl.DataFrame({"stratum": list(levels)})
    # A rare stratum may have no patient in some imputations.
    aligned = [
        labels.join(own, on="stratum", how="left", maintain_order="left").fill_null(0)
        for _, own in tallies
    ]
    frame = labels.hstack(pooled_ratio(aligned, options.confidence))
    frame = frame.with_columns(
        confidence=options.confidence,
        converged=followed.flags.converged,
        at_boundary=followed.flags.at_boundary,
        suppressed=pl.col("n") < options.min_patients,
    )
    diagnostics = [*followed.diagnostics, *outcomes_among(followed.cohort.frame, options.by)]
    if followed.table is not None and (causes := followed.table.without_causes):
        message = (
            f"The life table leaves out deaths from {listing(causes)}, so the ratio is too high "
            "unless the cohort's status leaves them out too. Use a table of all causes."
        )
        diagnostics.append(Diagnostic("causes_left_out", None, "warning", message))
    if is_pooled:
        diagnostics += followed.cohort.imputation_notes(options.by)
    if (followed.cohort.frame["weight"] != 1).any():
        message = (
            "A weight counts as that many patients. If these are sampling weights, the Poisson "
            "intervals do not hold."
        )
        diagnostics.append(Diagnostic("weights", None, "warning", message))
    strata = strata_frame(levels)
    return MortalityRatio(with_levels(frame, strata), strata, tuple(diagnostics))


def _totals(
    followed: Followed, options: MortalityRatioOptions
) -> tuple[dict[str, Levels], pl.DataFrame]:
    """The levels of each stratum that has follow-up, and its totals."""
    cohort, expected = followed.cohort.frame, followed.hazards["pop_cumhaz"].to_numpy()
    groups, group = _groups(cohort, options.by)
    levels: list[tuple[str, Levels]] = [(ALL, {})]
    parts = [group_totals(cohort, expected, np.zeros_like(group))]
    if options.by:
        levels += [(label_of(own), own) for own in groups]
        parts.append(group_totals(cohort, expected, group))
    if options.has_bands:
        if (paths := followed.paths) is None:
            raise InputError('Splitting follow-up into bands needs a "life_table". Give one.')
        bands = Bands(options.age_bands, options.year_bands, options.follow_up_bands)
        totals = band_totals(cohort, paths, group, bands)
        visited = (totals["person_years"] > 0) | (totals["observed"] > 0) | (totals["n"] > 0)
        crossed = itertools.compress(itertools.product(groups, bands.levels()), visited)
        levels += [_crossed(own, band) for own, band in crossed]
        parts.append(totals.filter(visited))
    labels = pl.Series("stratum", [label for label, _ in levels])
    if labels.is_duplicated().any():
        raise InputError(
            'Two strata would have the same label. Rename the levels in "by" that are '
            '"(missing)" or hold "," or "=".'
        )
    return dict(levels), pl.concat(parts).insert_column(0, labels)


def _groups(cohort: pl.DataFrame, by: Sequence[str]) -> tuple[list[Levels], Integers]:
    """The levels of each combination that has patients, and each patient's position."""
    _, group = strata_of(cohort, by)
    variables = [Variable.of(cohort, name, "by") for name in dict.fromkeys(by)]
    _, first = np.unique(group, return_index=True)
    return [{each.name: each.levels[each.code[row]] for each in variables} for row in first], group


def _crossed(group: Levels, band: Levels) -> tuple[str, Levels]:
    """A column of the cohort may share its name with a time scale."""
    label = ",".join(label_of(each) for each in (group, band) if each)
    return label, {**group, **{name + "_band" * (name in group): band[name] for name in band}}
