"""Whose lives an extrapolation follows."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np
import polars as pl

from lifeledger.estimation.excess.model import FittedModel
from lifeledger.estimation.excess.small_levels import SmallLevels
from lifeledger.estimation.expected_mortality import Paths
from lifeledger.estimation.lifetime.projection import ProjectedPatients
from lifeledger.lifetable_models.diagnostics import Diagnostic, InputError
from lifeledger.lifetable_models.grid import RateGrid
from lifeledger.sections.excess_hazard import prediction_diagnostics as warn
from lifeledger.sections.excess_hazard.fits import Fits
from lifeledger.sections.excess_hazard.prediction_reference import (
    CELL,
    NO_REFERENCE,
    PredictedGroup,
    ReferencePatients,
)
from lifeledger.sections.excess_hazard.prediction_values import DerivedColumns
from lifeledger.sections.excess_hazard.predictions import at_place, check_in_table, look_up_columns
from lifeledger.sections.extrapolation.settings import ExtrapolationOptions


@dataclass(frozen=True)
class ExtrapolatedPatients:
    strata: Sequence[ProjectedPatients]
    # Those that have rows, by the position of their curve: 0 is the whole, and 1 the first stratum.
    groups: dict[int, PredictedGroup]
    diagnostics: tuple[Diagnostic, ...]

    @classmethod
    def of(
        cls,
        fits: Fits,
        model: FittedModel,
        grid: RateGrid,
        options: ExtrapolationOptions,
        derive: Mapping[str, str],
    ) -> Self:
        """The analysis's patients at diagnosis, in all their imputations, with the profile set."""
        settings, covariates = fits.settings, model.design.variables
        read = [
            *covariates,
            *look_up_columns(grid, settings.all_groups),
            *model.correction.variables,
        ]
        needed = [name for name in dict.fromkeys(read) if name in fits.cohort.frame.columns]
        is_imputed = not {*fits.cohort.imputed}.isdisjoint([*needed, *options.by])
        is_imputed |= bool(fits.cohort.imputed and settings.reference)
        frames = [each.frame for each in (fits.cohort.completed() if is_imputed else [fits.cohort])]
        cohort = pl.concat(frames)

        reference = ReferencePatients.of(cohort, options.by, settings.reference, len(frames))
        grouping = reference.grouping(settings.min_patients)
        with at_place('"profile"'):
            columns = DerivedColumns(frames[0], derive)
            altered = columns.altered(grouping.people, options.profile, needed)
            check_in_table(altered, grid, settings.all_groups)
        if {*altered.changed} & {*covariates}:
            fitted, weight = model.covariates(grouping.people).every, grouping.people["weight"]
            small = SmallLevels.of(fitted, weight.to_numpy(), settings.min_patients)
            with at_place('"profile"'):
                if small.holds(model.covariates(altered.people).every).all():
                    hidden = tuple(replace(each, suppressed=True) for each in grouping.groups)
                    grouping = replace(grouping, groups=hidden)
        grouping = replace(grouping, people=altered.people)
        if not reference.is_known and grouping.people.n_unique(needed) > 1:
            raise InputError(NO_REFERENCE.format('"profile", with age, sex and date'))

        people = grouping.merged(needed)
        everyone = ProjectedPatients(
            Paths.of(grid, people, settings.all_groups),
            model.covariates(people),
            model.levels(people),
            people["weight"].to_numpy(),
        )
        starts = np.flatnonzero(np.diff(people[CELL].to_numpy())) + 1
        cells = grouping.shares.indices[grouping.shares.indptr[:-1]]
        curves = [0, *(cells[1:] + 1).tolist()]
        diagnostics = (
            *reference.diagnostics(grouping, None),
            *warn.strata_not_in_the_model(frames[0], options.by, covariates),
            *warn.of_values('"profile"', "profile", frames[0], altered, covariates, needed),
            *_idle(options, {*chain(*map(columns.reach, needed))}, altered.changed),
            *(fits.cohort.imputation_notes([*covariates, *options.by]) if is_imputed else ()),
        )
        return cls(
            [everyone.take(rows) for rows in np.split(np.arange(people.height), starts)],
            dict(zip(curves, grouping.groups, strict=True)),
            diagnostics,
        )


def _idle(
    options: ExtrapolationOptions, used: Collection[str], changed: Collection[str]
) -> Iterator[Diagnostic]:
    """Of labels that the figures do not bear out."""
    for name in (each for each in options.profile if each not in used):
        message = (
            f'"profile" sets {name}, which neither the model nor the life table reads, so it '
            'changes nothing. Add it to "formula", or leave it out.'
        )
        yield Diagnostic("profile_not_in_model", None, "warning", message)
    for name in (each for each in options.by if each in changed):
        message = (
            f'"profile" gives everyone one {name}, so the strata of "by" are named for values '
            "that their patients no longer have. Leave it out of one of them."
        )
        yield Diagnostic("profile_overrides_by", None, "warning", message)
